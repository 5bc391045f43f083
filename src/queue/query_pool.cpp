#include "scoria/driver/query_pool.hpp"

#include <cstring>

#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/wait.hpp"

namespace scoria::driver {
namespace {

size_t valueBytes(VkQueryResultFlags flags) { return (flags & VK_QUERY_RESULT_64_BIT) != 0 ? 8 : 4; }

bool wantsAvailability(VkQueryResultFlags flags) { return (flags & VK_QUERY_RESULT_WITH_AVAILABILITY_BIT) != 0; }

}  // namespace

QueryPool::QueryPool(Device& device, const VkQueryPoolCreateInfo& info, const VkAllocationCallbacks* callbacks)
    : ObjectOf(device),
      count_(info.queryCount),
      results_(HostAllocator(callbacks, device.allocator()), size_t{count_} * sizeof(uint64_t)) {
  if (info.queryType != VK_QUERY_TYPE_TIMESTAMP && info.queryType != VK_QUERY_TYPE_OCCLUSION) {
    failWith(device, VK_ERROR_FEATURE_NOT_PRESENT, "the query type ", static_cast<int>(info.queryType),
             " is not supported, only timestamps and occlusion");
  }
}

std::atomic_ref<uint64_t> QueryPool::result(uint32_t query) const {
  return std::atomic_ref(reinterpret_cast<uint64_t*>(results_.data())[query]);
}

void QueryPool::checkRange(uint32_t first, uint32_t count) const {
  if (uint64_t{first} + count > count_) {
    fail(*this, " has ", count_, " queries, but ", count, " are used from query ", first, " on");
  }
}

VkDeviceSize QueryPool::resultBytes(uint32_t count, VkDeviceSize stride, VkQueryResultFlags flags) {
  if (count == 0) return 0;
  if (count > 1 && stride > UINT32_MAX) fail("the stride of ", stride, " bytes between query results is too large");
  return (count - 1) * stride + valueBytes(flags) * (wantsAvailability(flags) ? 2 : 1);
}

void QueryPool::reset(uint32_t first, uint32_t count) {
  for (uint32_t query = first; query < first + count; ++query) result(query).store(0);
}

void QueryPool::write(uint32_t query, uint64_t value, uint32_t viewCount, uint64_t rest) {
  WakeWord& progress = device().progress();
  for (uint32_t view = std::min(viewCount, count_ - query); view-- > 0;)
    result(query + view).store((view == 0 ? value : rest) + 1);
  progress.wakeAll();
}

VkResult QueryPool::readResults(uint32_t first, uint32_t count, std::byte* out, VkDeviceSize stride,
                                VkQueryResultFlags flags) const {
  VkResult outcome = VK_SUCCESS;
  const size_t bytes = valueBytes(flags);
  for (uint32_t index = 0; index < count; ++index) {
    const auto isAvailable = [&] { return result(first + index).load() != 0; };
    if ((flags & VK_QUERY_RESULT_WAIT_BIT) != 0 && !sleepUntil(device(), isAvailable)) return VK_ERROR_DEVICE_LOST;
    const uint64_t stored = result(first + index).load();
    const uint64_t available = stored != 0 ? 1 : 0, value = stored - available;
    if (available == 0) outcome = VK_NOT_READY;
    // The low bytes come first on every supported processor.
    std::byte* slot = out + index * stride;
    if (available != 0 || (flags & VK_QUERY_RESULT_PARTIAL_BIT) != 0) std::memcpy(slot, &value, bytes);
    if (wantsAvailability(flags)) std::memcpy(slot + bytes, &available, bytes);
  }
  return outcome;
}

}  // namespace scoria::driver
