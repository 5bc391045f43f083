#include "scoria/base/thread_pool.hpp"

#include <oneapi/tbb/info.h>
#include <oneapi/tbb/task_arena.h>
#include <oneapi/tbb/task_group.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <limits>
#include <optional>
#include <thread>
#include <vector>

#include "scoria/base/float_mode.hpp"
#include "scoria/base/headroom.hpp"

namespace scoria {
namespace {

using Clock = std::chrono::steady_clock;

// Longer than the serial stretches inside a graph, and short enough that an idle driver sleeps at once.
constexpr auto kLinger = std::chrono::microseconds(400);
// Time for the submitting thread to reach its wait and take a seat, before a sleeping worker is woken for it.
constexpr auto kRecruitDelay = std::chrono::microseconds(15);
// About 0.1 ms. On a busy machine a yield gives away a whole time slice, so an ordinary wait must end before it.
constexpr unsigned kPollsPerYield = 4096;
// A worker's stack, and what oneTBB allocates for it.
constexpr size_t kWorkerBytes = size_t{8} << 20;

/// Waits a little. Yielding now and then lets the thread that we wait for run if it shares our CPU.
void relax(unsigned& polls) {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#else
  asm volatile("yield");
#endif
  if (++polls % kPollsPerYield == 0) std::this_thread::yield();
}

/// One thread's place in the pool, and its share of the current loop. A thread gets the same share of each loop, so
/// the rows that it wrote in one layer are in its cache for the next. Others steal from the far end.
struct alignas(128) Seat {
  std::atomic<uint64_t> share{0};        // The end index in the high half, and the next index in the low half.
  std::optional<ThreadPool::Body> body;  // Valid while a task of the share is claimed and not yet finished.
  std::atomic<bool> taken{false};

  bool hasTasks() const {
    const uint64_t seen = share.load(std::memory_order_relaxed);
    return static_cast<uint32_t>(seen) < seen >> 32;
  }

  bool claim(bool fromFront, size_t& index) {
    uint64_t seen = share.load(std::memory_order_relaxed);
    while (static_cast<uint32_t>(seen) < seen >> 32) {
      const uint64_t rest = fromFront ? seen + 1 : seen - (uint64_t{1} << 32);
      if (share.compare_exchange_weak(seen, rest, std::memory_order_acquire, std::memory_order_relaxed)) {
        index = fromFront ? static_cast<uint32_t>(seen) : rest >> 32;
        return true;
      }
    }
    return false;
  }
};

/// What the threads share.
struct Board {
  explicit Board(unsigned threadCount) : seats(threadCount) {}

  /// Runs tasks until none is left to claim, and returns whether there was any.
  bool work(unsigned worker, FunctionRef<bool()> carryOn) {
    bool worked = false;
    for (size_t step = 0; step < seats.size(); ++step) {
      Seat& seat = seats[(worker + step) % seats.size()];
      size_t done = 0;
      for (size_t index = 0; carryOn() && seat.claim(step == 0, index); ++done) (*seat.body)(index, worker);
      if (done != 0) unfinished.fetch_sub(done, std::memory_order_release);
      worked |= done != 0;
    }
    return worked;
  }

  void help(FunctionRef<bool()> carryOn) {
    unsigned worker = 1;
    while (worker < seats.size() && seats[worker].taken.exchange(true, std::memory_order_acquire)) ++worker;
    if (worker >= seats.size()) return;
    seated.fetch_add(1, std::memory_order_relaxed);
    const DefaultFloatMode floatMode;
    auto idleSince = Clock::now();
    bool worked = false;
    for (unsigned polls = 0; carryOn(); relax(polls)) {
      // Looking at another seat takes its cache line from its owner, which between two dies costs a quarter of a
      // microsecond.
      const bool looksAround = polls % 64 == 0;
      if (looksAround || seats[worker].hasTasks()) worked |= work(worker, carryOn);
      if (!looksAround) continue;
      const auto now = Clock::now();
      if (worked) idleSince = now;
      if (now - idleSince > kLinger) break;
      worked = false;
    }
    seated.fetch_sub(1, std::memory_order_relaxed);
    seats[worker].taken.store(false, std::memory_order_release);
  }

  std::vector<Seat> seats;
  alignas(128) std::atomic<size_t> unfinished{0};
  alignas(128) std::atomic<unsigned> seated{0};
  std::atomic<unsigned> invited{0};
  std::atomic<bool> closing{false};
};

/// Marks each side of a hand-over through oneTBB, whose own synchronisation a thread sanitizer cannot see.
void markHandOver() {
  static constinit std::atomic<unsigned> count{0};
  count.fetch_add(1, std::memory_order_acq_rel);
}

constinit std::atomic<bool> exiting{false};
constinit std::atomic<unsigned> recruiters{0};

/// oneTBB aborts if it is first used after exit() has destroyed its static objects. This object is made after those, so
/// it is destroyed before them, and from then on loops get no new helpers.
const struct ExitWatch {
  ~ExitWatch() {
    exiting.store(true);
    // Not for ever: a fork may have copied the count without its thread.
    const auto deadline = Clock::now() + std::chrono::seconds(1);
    while (recruiters.load() != 0 && Clock::now() < deadline) std::this_thread::yield();
  }
} exitWatch;

}  // namespace

struct ThreadPool::State {
  explicit State(unsigned threadCount)
      : board(threadCount),
        // TBB prints a warning for an arena that is larger than the machine.
        arena(std::min(static_cast<int>(threadCount), tbb::info::default_concurrency()), 1) {}

  /// Invites arena workers to the seats that stay empty. Failing to is harmless: the caller does the work.
  void recruit() noexcept {
    const auto wanted = static_cast<unsigned>(board.seats.size() - 1);
    const unsigned coming =
        board.seated.load(std::memory_order_relaxed) + board.invited.load(std::memory_order_relaxed);
    if (coming >= wanted || arenaFailed) return;
    const auto now = Clock::now();
    if (vacantSince == Clock::time_point{}) vacantSince = now;
    if (wanted - coming == 1 && now - vacantSince < kRecruitDelay) return;
    if (!everRecruited && !hasHeadroom(wanted * kWorkerBytes)) return;
    ++recruiters;
    for (unsigned count = coming; count < wanted && !exiting.load(); ++count) {
      board.invited.fetch_add(1, std::memory_order_relaxed);
      try {
        markHandOver();
        tbb::task_handle invitation = helpers.defer([this] {
          markHandOver();
          board.invited.fetch_sub(1, std::memory_order_relaxed);
          board.help([&] { return !board.closing.load(std::memory_order_relaxed); });
          markHandOver();
        });
        markHandOver();
        arena.enqueue(std::move(invitation));
        everRecruited = true;
      } catch (const std::exception&) {
        arenaFailed = true;
        break;
      }
    }
    --recruiters;
  }

  Board board;
  tbb::task_arena arena;
  tbb::task_group helpers;
  bool everRecruited = false, arenaFailed = false;
  std::atomic<bool> busy{false};
  Clock::time_point vacantSince;
};

ThreadPool::ThreadPool(unsigned threadCount)
    : threadCount_(std::max(threadCount, 1U)), state_(std::make_unique<State>(threadCount_)) {}

ThreadPool::~ThreadPool() {
  state_->board.closing.store(true, std::memory_order_relaxed);
  if (state_->arenaFailed) {
    // oneTBB may have lost the invitation, or may yet run it, so the state can be neither waited for nor freed.
    [[maybe_unused]] const State* abandoned = state_.release();
    return;
  }
  // This thread runs the invitations that no worker has taken up, so it never waits for one to start.
  if (state_->everRecruited) state_->arena.execute([this] { state_->helpers.wait(); });
  markHandOver();
}

void ThreadPool::parallelFor(size_t count, Body body) {
  const DefaultFloatMode floatMode;
  if (count < 2 || threadCount_ == 1 || count > std::numeric_limits<uint32_t>::max() ||
      state_->busy.exchange(true, std::memory_order_acquire)) {
    for (size_t index = 0; index < count; ++index) body(index, 0);
    return;
  }
  Board& board = state_->board;

  board.unfinished.store(count, std::memory_order_relaxed);
  for (size_t worker = threadCount_; worker-- > 0;) {
    const uint64_t first = (count * worker + threadCount_ - 1) / threadCount_;
    const uint64_t end = (count * (worker + 1) + threadCount_ - 1) / threadCount_;
    board.seats[worker].body = body;
    board.seats[worker].share.store(end << 32 | first, std::memory_order_release);
  }
  if (board.seated.load(std::memory_order_relaxed) + 1 == threadCount_) state_->vacantSince = {};
  board.work(0, [&] {
    state_->recruit();
    return true;
  });
  for (unsigned polls = 0; board.unfinished.load(std::memory_order_acquire) != 0;) relax(polls);
  state_->busy.store(false, std::memory_order_release);
}

void ThreadPool::assistWhile(FunctionRef<bool()> waiting) { state_->board.help(waiting); }

}  // namespace scoria
