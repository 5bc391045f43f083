#include "pipeline/cache_entries.hpp"

#include <algorithm>
#include <cstring>

namespace scoria::driver {
namespace {

struct EntryHeader {
  Digest key;
  Digest checksum;
  uint64_t bytes;
};

Digest checksum(const Digest& key, std::span<const std::byte> blob) {
  return Hasher().add(key).addBytes(blob).digest();
}

}  // namespace

size_t cacheEntryBytes(std::span<const std::byte> blob) { return sizeof(EntryHeader) + blob.size(); }

void writeCacheEntry(const Digest& key, std::span<const std::byte> blob, std::byte* out) {
  const EntryHeader entry{key, checksum(key, blob), blob.size()};
  std::memcpy(out, &entry, sizeof(entry));
  std::copy(blob.begin(), blob.end(), out + sizeof(entry));
}

size_t readCacheEntries(std::span<const std::byte> data,
                        FunctionRef<void(const Digest&, std::span<const std::byte>)> accept) {
  while (data.size() >= sizeof(EntryHeader)) {
    EntryHeader entry{};
    std::memcpy(&entry, data.data(), sizeof(entry));
    const std::span<const std::byte> rest = data.subspan(sizeof(entry));
    if (entry.bytes > rest.size() || checksum(entry.key, rest.first(entry.bytes)) != entry.checksum) break;
    accept(entry.key, rest.first(entry.bytes));
    data = rest.subspan(entry.bytes);
  }
  return data.size();
}

}  // namespace scoria::driver
