// Reads the input as the entries of a pipeline cache: on its own, and after entries that are intact.

#include <cstdlib>
#include <vector>

#include "pipeline/cache_entries.hpp"

namespace {

using namespace scoria::driver;
using Bytes = std::vector<std::byte>;

void append(Bytes& cache, const Digest& key, std::span<const std::byte> blob) {
  const size_t start = cache.size();
  cache.resize(start + cacheEntryBytes(blob));
  writeCacheEntry(key, blob, &cache[start]);
}

/// What is accepted must be, once written again, just the bytes that it was read from. Returns how many those are.
size_t checkRoundTrip(const Bytes& cache) {
  Bytes again;
  const size_t left =
      readCacheEntries(cache, [&](const Digest& key, std::span<const std::byte> blob) { append(again, key, blob); });
  if (again != Bytes(cache.begin(), cache.end() - static_cast<ptrdiff_t>(left))) std::abort();
  return again.size();
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::span<const std::byte> input = std::as_bytes(std::span(data, size));
  checkRoundTrip({input.begin(), input.end()});

  Bytes cache;
  append(cache, {1}, input.first(size / 2));
  append(cache, {2}, input.subspan(size / 2));
  const size_t intact = cache.size();
  cache.insert(cache.end(), input.begin(), input.end());
  if (checkRoundTrip(cache) < intact) std::abort();

  if (size < 2) return 0;
  const size_t damaged = (data[0] | data[1] << 8) % intact;
  cache[damaged] ^= std::byte{1} << (size % 8);
  if (checkRoundTrip(cache) > damaged) std::abort();
  return 0;
}
