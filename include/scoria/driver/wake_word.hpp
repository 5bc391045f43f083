#pragma once

#include <atomic>
#include <cstdint>

namespace scoria::driver {

/// Nanoseconds of the monotonic clock, which timestamp queries use too.
uint64_t nowNanoseconds();
constexpr uint64_t kMillisecond = 1'000'000;

constexpr uint64_t kNever = UINT64_MAX;

/// A futex on which threads sleep until something changes. It also works in memory that processes share.
///
/// A sleeper reads ticket(), then checks its condition, then calls sleep(). A waker changes the condition and then
/// calls wakeAll(), which makes a system call only if somebody sleeps.
class WakeWord {
 public:
  uint32_t ticket() const { return ticket_.load(); }
  /// Returns once wakeAll() has been called since `ticket` was read, at the deadline, or for no reason.
  void sleep(uint32_t ticket, uint64_t deadline = kNever);
  void wakeAll();

 private:
  std::atomic<uint32_t> ticket_{0};
  std::atomic<uint32_t> sleepers_{0};
};

}  // namespace scoria::driver
