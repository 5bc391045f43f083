#pragma once

// Waiting on the host and on queues. queue.hpp explains what a waiting thread does meanwhile.

#include "scoria/base/function_ref.hpp"
#include "scoria/driver/sync.hpp"

namespace scoria::driver {

/// Waits for all of `count` points, or for any. Returns VK_SUCCESS, VK_TIMEOUT or VK_ERROR_DEVICE_LOST.
VkResult waitOnHost(Device& device, size_t count, FunctionRef<SyncPoint(size_t index)> pointAt, bool all,
                    uint64_t timeoutNanoseconds);

VkResult waitOnHost(Device& device, SyncPoint point, uint64_t timeoutNanoseconds = kNever);

/// Each sleeps without helping, and returns false if the device is lost first. Whoever changes the condition of the
/// second must wake Device::progress().
bool sleepUntilReached(Device& device, SyncPoint point);
bool sleepUntil(Device& device, FunctionRef<bool()> condition);

/// For the host: whether the point is reached. If so, the application may count on all that came before it.
bool seeIfReached(Device& device, SyncPoint point);

}  // namespace scoria::driver
