#include "scoria/driver/pipeline_cache.hpp"

#include <cstring>

#include "pipeline/cache_entries.hpp"
#include "scoria/base/log.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/physical_device.hpp"

namespace scoria::driver {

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
  const size_t ignored = readCacheEntries(
      data.subspan(sizeof(expected)),
      [&](const Digest& key, std::span<const std::byte> blob) { insert(key, Blob(blob.begin(), blob.end())); });
  if (ignored != 0) logMessage(LogLevel::Info, "ignoring the last ", ignored, " bytes of a damaged pipeline cache");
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
  auto* out = static_cast<std::byte*>(data);
  const size_t capacity = out != nullptr ? size : SIZE_MAX;
  const VkPipelineCacheHeaderVersionOne first = header();
  size = 0;
  if (capacity < sizeof(first)) return VK_INCOMPLETE;
  if (out != nullptr) std::memcpy(out, &first, sizeof(first));
  size = sizeof(first);
  for (const auto& [key, blob] : entries()) {
    if (cacheEntryBytes(*blob) > capacity - size) return VK_INCOMPLETE;
    if (out != nullptr) writeCacheEntry(key, *blob, out + size);
    size += cacheEntryBytes(*blob);
  }
  return VK_SUCCESS;
}

}  // namespace scoria::driver
