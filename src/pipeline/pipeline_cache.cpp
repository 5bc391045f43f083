#include "scoria/driver/pipeline_cache.hpp"

#include <cstring>

#include "scoria/base/log.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/physical_device.hpp"

namespace scoria::driver {
namespace {

/// The data is Vulkan's header, and then for each entry one of these followed by its blob.
struct EntryHeader {
  Digest key;
  Digest checksum;
  uint64_t bytes;
};

Digest checksum(const Digest& key, std::span<const std::byte> blob) {
  return Hasher().add(key).addBytes(blob).digest();
}

}  // namespace

PipelineCache::PipelineCache(Device& device, const VkPipelineCacheCreateInfo& info) : ObjectOf(device) {
  if (info.initialDataSize != 0 && info.pInitialData != nullptr) {
    load({static_cast<const std::byte*>(info.pInitialData), info.initialDataSize});
  }
}

VkPipelineCacheHeaderVersionOne PipelineCache::header() const {
  const VkPhysicalDeviceProperties& properties = device().physicalDevice().coreProperties();
  VkPipelineCacheHeaderVersionOne header{sizeof(header), VK_PIPELINE_CACHE_HEADER_VERSION_ONE, properties.vendorID,
                                         properties.deviceID};
  std::memcpy(header.pipelineCacheUUID, properties.pipelineCacheUUID, VK_UUID_SIZE);
  return header;
}

void PipelineCache::load(std::span<const std::byte> data) {
  const VkPipelineCacheHeaderVersionOne expected = header();
  if (data.size() < sizeof(expected) || std::memcmp(data.data(), &expected, sizeof(expected)) != 0) {
    return logMessage(LogLevel::Info, "ignoring a pipeline cache from another build, processor or driver");
  }
  data = data.subspan(sizeof(expected));
  while (data.size() >= sizeof(EntryHeader)) {
    EntryHeader entry{};
    std::memcpy(&entry, data.data(), sizeof(entry));
    const std::span<const std::byte> rest = data.subspan(sizeof(entry));
    if (entry.bytes > rest.size()) break;
    const std::span<const std::byte> blob = rest.first(entry.bytes);
    if (checksum(entry.key, blob) != entry.checksum) break;
    insert(entry.key, Blob(blob.begin(), blob.end()));
    data = rest.subspan(entry.bytes);
  }
  if (!data.empty())
    logMessage(LogLevel::Info, "ignoring the last ", data.size(), " bytes of a damaged pipeline cache");
}

std::shared_ptr<const PipelineCache::Blob> PipelineCache::find(const Digest& key) const {
  const std::lock_guard lock(mutex_);
  const auto found = entries_.find(key);
  return found != entries_.end() ? found->second : nullptr;
}

void PipelineCache::insert(const Digest& key, Blob blob) {
  auto shared = std::make_shared<const Blob>(std::move(blob));
  const std::lock_guard lock(mutex_);
  entries_[key] = std::move(shared);
}

PipelineCache::Entries PipelineCache::entries() const {
  const std::lock_guard lock(mutex_);
  return entries_;
}

void PipelineCache::merge(const PipelineCache& other) {
  Entries added = other.entries();
  const std::lock_guard lock(mutex_);
  entries_.merge(added);
}

VkResult PipelineCache::serialize(size_t& size, void* data) const {
  const size_t capacity = data != nullptr ? size : SIZE_MAX;
  const auto append = [&](const void* bytes, size_t count) {
    if (data != nullptr && count != 0) std::memcpy(static_cast<std::byte*>(data) + size, bytes, count);
    size += count;
  };
  size = 0;
  const VkPipelineCacheHeaderVersionOne first = header();
  if (capacity < sizeof(first)) return VK_INCOMPLETE;
  append(&first, sizeof(first));
  for (const auto& [key, blob] : entries()) {
    if (sizeof(EntryHeader) + blob->size() > capacity - size) return VK_INCOMPLETE;
    const EntryHeader entry{key, data != nullptr ? checksum(key, *blob) : Digest{}, blob->size()};
    append(&entry, sizeof(entry));
    append(blob->data(), blob->size());
  }
  return VK_SUCCESS;
}

}  // namespace scoria::driver
