#pragma once

#include <atomic>
#include <span>

#include "scoria/driver/object.hpp"

namespace scoria::driver {

/// Timestamps, in nanoseconds of the monotonic clock, or counts of samples.
class QueryPool : public ObjectOf<QueryPool, VkQueryPool, VK_OBJECT_TYPE_QUERY_POOL> {
 public:
  QueryPool(Device& device, const VkQueryPoolCreateInfo& info, const VkAllocationCallbacks* callbacks);

  /// Throws Error unless the pool has those queries. The other members rely on that.
  void checkRange(uint32_t first, uint32_t count) const;
  /// How many bytes readResults() spans.
  static VkDeviceSize resultBytes(uint32_t count, VkDeviceSize stride, VkQueryResultFlags flags);

  void reset(uint32_t first, uint32_t count);
  /// A pass with several views takes a query for each. The others get `rest`.
  void write(uint32_t query, uint64_t value, uint32_t viewCount, uint64_t rest);
  VkResult readResults(uint32_t first, uint32_t count, std::byte* out, VkDeviceSize stride,
                       VkQueryResultFlags flags) const;

 private:
  /// One more than the value, or zero while that is not available.
  std::atomic_ref<uint64_t> result(uint32_t query) const;

  uint32_t count_;
  HostBlock results_;
};

}  // namespace scoria::driver
