#include "scoria/driver/wait.hpp"

#include <algorithm>

#include "scoria/base/threads.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/queue.hpp"

namespace scoria::driver {
namespace {

// Work takes as long as it takes, so only a thread does any whose timeout is a way to say "never".
constexpr uint64_t kTimeoutToWork = kMillisecond * 1000 * 3600 * 24 * 365;
// A shader's frame may take 1 MiB.
constexpr size_t kStackBytesToWork = size_t{3} << 19;
// A thread can sleep on one futex only, so it looks up now and then for news that would come through another.
constexpr uint64_t kLookForOtherProcesses = kMillisecond;
constexpr uint64_t kLookForLostDevice = 250 * kMillisecond;

uint64_t deadlineAfter(uint64_t nanoseconds) {
  if (nanoseconds == kNever) return kNever;
  const uint64_t now = nowNanoseconds();
  return nanoseconds < kNever - now ? now + nanoseconds : kNever;
}

bool passed(uint64_t deadline) { return deadline != kNever && nowNanoseconds() >= deadline; }

/// What a thread waits for, and where it will hear of it.
struct Wait {
  FunctionRef<bool()> done;
  WakeWord& word;
  uint64_t lookEvery = kNever;
};

Wait waitFor(Device& device, SyncPoint point, FunctionRef<bool()> done) {
  WakeWord* shared = point.timeline->sharedWakeWord();
  return shared != nullptr ? Wait{done, *shared, kLookForLostDevice} : Wait{done, device.progress()};
}

/// Calls `beforeSleep` each time that it is about to sleep.
VkResult sleepUntilDone(const Device& device, const Wait& wait, uint64_t deadline, FunctionRef<void()> beforeSleep) {
  while (true) {
    const uint32_t ticket = wait.word.ticket();
    const bool done = wait.done();
    if (device.lost()) return VK_ERROR_DEVICE_LOST;
    if (done) return VK_SUCCESS;
    if (passed(deadline)) return VK_TIMEOUT;
    beforeSleep();
    if (!wait.done()) wait.word.sleep(ticket, std::min(deadline, deadlineAfter(wait.lookEvery)));
  }
}

VkResult waitForOne(Device& device, SyncPoint point, uint64_t timeout, uint64_t deadline) {
  const auto done = [&] { return seeIfReached(device, point); };
  return sleepUntilDone(device, waitFor(device, point, done), deadline, [&] {
    if (timeout < kTimeoutToWork || stackBytesLeft() < kStackBytesToWork) return;
    for (const Owned<Queue>& queue : device.queues()) queue->workToward(point);
  });
}

VkResult waitForAny(Device& device, size_t count, FunctionRef<SyncPoint(size_t)> pointAt, uint64_t deadline) {
  const auto done = [&] {
    bool isAnyReached = false;
    for (size_t index = 0; index < count; ++index) isAnyReached |= seeIfReached(device, pointAt(index));
    return isAnyReached;
  };
  Wait wait{done, device.progress()};
  for (size_t index = 0; index < count; ++index) {
    if (pointAt(index).timeline->sharedWakeWord() != nullptr) wait.lookEvery = kLookForOtherProcesses;
  }
  return sleepUntilDone(device, wait, deadline, [] {});
}

}  // namespace

bool seeIfReached(Device& device, SyncPoint point) {
  if (!point.reached()) return false;
  if (Hazards* hazards = device.hazards()) hazards->seeOnHost(point);
  return true;
}

VkResult waitOnHost(Device& device, size_t count, FunctionRef<SyncPoint(size_t)> pointAt, bool all,
                    uint64_t timeoutNanoseconds) {
  const uint64_t deadline = deadlineAfter(timeoutNanoseconds);
  if (!all && count > 1) return waitForAny(device, count, pointAt, deadline);
  VkResult result = VK_SUCCESS;
  for (size_t index = 0; index < count && result == VK_SUCCESS; ++index) {
    result = waitForOne(device, pointAt(index), timeoutNanoseconds, deadline);
  }
  return result;
}

VkResult waitOnHost(Device& device, SyncPoint point, uint64_t timeoutNanoseconds) {
  return waitForOne(device, point, timeoutNanoseconds, deadlineAfter(timeoutNanoseconds));
}

bool sleepUntilReached(Device& device, SyncPoint point) {
  const auto done = [&] { return point.reached(); };
  return sleepUntilDone(device, waitFor(device, point, done), kNever, [] {}) == VK_SUCCESS;
}

bool sleepUntil(Device& device, FunctionRef<bool()> condition) {
  return sleepUntilDone(device, {condition, device.progress()}, kNever, [] {}) == VK_SUCCESS;
}

}  // namespace scoria::driver
