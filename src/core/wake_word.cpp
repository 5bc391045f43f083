#include "scoria/driver/wake_word.hpp"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <climits>
#include <ctime>

namespace scoria::driver {
namespace {

constexpr uint64_t kNanosecondsPerSecond = 1'000'000'000;

}  // namespace

uint64_t nowNanoseconds() {
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC, &now);
  return static_cast<uint64_t>(now.tv_sec) * kNanosecondsPerSecond + static_cast<uint64_t>(now.tv_nsec);
}

void WakeWord::sleep(uint32_t ticket, uint64_t deadline) {
  const timespec until{static_cast<time_t>(deadline / kNanosecondsPerSecond),
                       static_cast<long>(deadline % kNanosecondsPerSecond)};
  ++sleepers_;
  syscall(SYS_futex, &ticket_, FUTEX_WAIT_BITSET, ticket, deadline == kNever ? nullptr : &until, nullptr,
          FUTEX_BITSET_MATCH_ANY);
  --sleepers_;
}

void WakeWord::wakeAll() {
  ++ticket_;
  if (sleepers_.load() != 0) syscall(SYS_futex, &ticket_, FUTEX_WAKE, INT_MAX, nullptr, nullptr, 0);
}

}  // namespace scoria::driver
