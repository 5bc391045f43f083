#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "scoria/driver/digest.hpp"
#include "scoria/driver/object.hpp"

namespace scoria::driver {

/// Compiled pipelines by key. Data from another build or processor, and entries that are damaged, are ignored.
class PipelineCache : public ObjectOf<PipelineCache, VkPipelineCache, VK_OBJECT_TYPE_PIPELINE_CACHE> {
 public:
  using Blob = std::vector<std::byte>;

  PipelineCache(Device& device, const VkPipelineCacheCreateInfo& info);

  /// Null if there is none.
  std::shared_ptr<const Blob> find(const Digest& key) const;
  /// Replaces any entry of that key.
  void insert(const Digest& key, Blob blob);
  void merge(const PipelineCache& other);

  /// Answers vkGetPipelineCacheData.
  VkResult serialize(size_t& size, void* data) const;

 private:
  using Entries = std::map<Digest, std::shared_ptr<const Blob>>;

  VkPipelineCacheHeaderVersionOne header() const;
  void load(std::span<const std::byte> data);
  Entries entries() const;

  mutable std::mutex mutex_;
  Entries entries_;
};

}  // namespace scoria::driver
