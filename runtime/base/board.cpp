#include "board.hpp"

#include <algorithm>
#include <chrono>
#include <thread>

#include "scoria/base/float_mode.hpp"

namespace scoria {
namespace {

using Clock = std::chrono::steady_clock;

// Longer than the serial stretches inside a graph, and short enough that an idle driver sleeps at once.
constexpr auto kLinger = std::chrono::microseconds(400);
// About 0.1 ms. On a busy machine a yield gives away a whole time slice, so an ordinary wait must end before it.
constexpr unsigned kPollsPerYield = 4096;
constexpr unsigned kIndexBits = 24;

/// Waits a little. Yielding now and then lets the thread that we wait for run if it shares our CPU.
void relax(unsigned& polls) {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#else
  asm volatile("yield");
#endif
  if (++polls % kPollsPerYield == 0) std::this_thread::yield();
}

size_t nextOf(uint64_t share) { return share & Board::kMaxTasks; }
size_t endOf(uint64_t share) { return share >> kIndexBits & Board::kMaxTasks; }
bool hasTasks(uint64_t share) { return nextOf(share) < endOf(share); }

}  // namespace

bool Board::Seat::claim(bool fromFront, FunctionRef<bool()> carryOn, size_t& index) {
  // Asking after the share has been seen means that the task is of a loop that began while the answer was yes.
  for (uint64_t seen = share.load(std::memory_order_acquire); hasTasks(seen) && carryOn();) {
    const uint64_t rest = fromFront ? seen + 1 : seen - (uint64_t{1} << kIndexBits);
    if (share.compare_exchange_weak(seen, rest, std::memory_order_acquire)) {
      index = fromFront ? nextOf(seen) : endOf(rest);
      return true;
    }
  }
  return false;
}

bool Board::work(unsigned worker, FunctionRef<bool()> carryOn) {
  bool worked = false;
  const unsigned inUse = seatsInUse_.load(std::memory_order_relaxed);
  for (unsigned step = 0; step <= inUse; ++step) {
    Seat& seat = seats_[step == 0 ? worker : (worker + step) % inUse];
    size_t done = 0;
    for (size_t index = 0; seat.claim(step == 0, carryOn, index); ++done) (*seat.body)(index, worker);
    if (done != 0) unfinished_.fetch_sub(done, std::memory_order_release);
    worked |= done != 0;
  }
  return worked;
}

void Board::awaitHelpers() {
  // A task that lasts this long may be a shader's, and last for ever.
  constexpr unsigned kPollsBeforeNaps = 32 * kPollsPerYield;
  for (unsigned polls = 0; unfinished_.load(std::memory_order_acquire) != 0;) {
    if (polls < kPollsBeforeNaps) {
      relax(polls);
    } else {
      std::this_thread::sleep_for(std::chrono::microseconds(50));
    }
  }
}

void Board::run(size_t count, ThreadPool::Body body, FunctionRef<void()> betweenTasks) {
  // A small loop leaves the other seats, and their threads' caches, alone.
  const auto seats = static_cast<unsigned>(std::min(count, seats_.size()));
  if (seatsInUse_.load(std::memory_order_relaxed) != seats) seatsInUse_.store(seats, std::memory_order_relaxed);
  unfinished_.store(count, std::memory_order_relaxed);
  const uint64_t number = ++loopNumber_;
  for (size_t worker = seats; worker-- > 0;) {
    const uint64_t first = (count * worker + seats - 1) / seats, end = (count * (worker + 1) + seats - 1) / seats;
    seats_[worker].body = body;
    seats_[worker].share.store((number << kIndexBits | end) << kIndexBits | first, std::memory_order_release);
  }
  work(0, [&] {
    betweenTasks();
    return true;
  });
  awaitHelpers();
}

void Board::help(FunctionRef<bool()> carryOn, const std::atomic<unsigned>& rivals) {
  const unsigned dismissals = dismissals_.load(std::memory_order_relaxed);
  unsigned worker = 1;
  while (worker < seats_.size() && seats_[worker].taken.exchange(true, std::memory_order_acquire)) ++worker;
  if (worker >= seats_.size()) return;
  seated_.fetch_add(1, std::memory_order_relaxed);
  const auto stays = [&] {
    return carryOn() && worker < fairShare(rivals.load(std::memory_order_relaxed)) &&
           dismissals_.load(std::memory_order_relaxed) == dismissals;
  };
  const DefaultFloatMode floatMode;
  auto idleSince = Clock::now();
  bool worked = false;
  for (unsigned polls = 0; carryOn(); relax(polls)) {
    // Looking at another seat takes its cache line from its owner, which between two dies costs a quarter of a
    // microsecond.
    const bool looksAround = polls % 64 == 0;
    if (looksAround || hasTasks(seats_[worker].share.load(std::memory_order_relaxed))) worked |= work(worker, stays);
    if (!looksAround) continue;
    const auto now = Clock::now();
    if (worked) idleSince = now;
    if (now - idleSince > kLinger || !stays()) break;
    worked = false;
  }
  seated_.fetch_sub(1, std::memory_order_relaxed);
  seats_[worker].taken.store(false, std::memory_order_release);
}

}  // namespace scoria
