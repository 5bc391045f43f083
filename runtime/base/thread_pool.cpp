#include "scoria/base/thread_pool.hpp"

#include <algorithm>
#include <chrono>

#include "board.hpp"
#include "scoria/base/float_mode.hpp"
#include "scoria/base/rehearsal.hpp"
#include "workers.hpp"

namespace scoria {
namespace {

using Clock = std::chrono::steady_clock;

// Time for the submitting thread to reach its wait and take a seat, before a sleeping worker is woken for it.
constexpr auto kRecruitDelay = std::chrono::microseconds(15);

constinit const std::atomic<bool> never{false};
alignas(128) constinit std::atomic<unsigned> turns{0};

}  // namespace

struct ThreadPool::State {
  explicit State(unsigned threadCount) : board(threadCount), workers(Workers::make(threadCount, [this] { help(); })) {}

  void help() {
    invited.fetch_sub(1, std::memory_order_relaxed);
    board.help([&] { return !closing.load(std::memory_order_relaxed); }, turns);
  }

  /// Invites workers to those of the first `seats` that stay empty.
  void recruit(size_t seats, bool atOnce) noexcept {
    const size_t wanted = std::min<size_t>(seats, board.fairShare(turns.load(std::memory_order_relaxed))) - 1;
    size_t coming = board.helperCount() + invited.load(std::memory_order_relaxed);
    if (coming >= wanted) {
      vacantSince = {};
      return;
    }
    const auto now = Clock::now();
    if (vacantSince == Clock::time_point{}) vacantSince = now;
    if (wanted - coming == 1 && now - vacantSince < kRecruitDelay && !atOnce) return;
    for (; coming < wanted; ++coming) {
      invited.fetch_add(1, std::memory_order_relaxed);
      if (workers->invite()) continue;
      invited.fetch_sub(1, std::memory_order_relaxed);
      break;
    }
  }

  Board board;
  std::unique_ptr<Workers> workers;
  std::atomic<unsigned> invited{0};
  std::atomic<bool> closing{false};
  alignas(128) std::atomic<bool> busy{false};
  Clock::time_point vacantSince;
};

ThreadPool::Turn::Turn() { turns.fetch_add(1, std::memory_order_relaxed); }

ThreadPool::Turn::~Turn() { turns.fetch_sub(1, std::memory_order_relaxed); }

ThreadPool::ThreadPool(unsigned threadCount, const std::atomic<bool>* stop)
    : threadCount_(std::max(threadCount, 1U)),
      stop_(stop != nullptr ? *stop : never),
      state_(std::make_unique<State>(threadCount_)) {}

ThreadPool::~ThreadPool() {
  state_->closing.store(true, std::memory_order_relaxed);
  if (state_->workers->finish()) return;
  [[maybe_unused]] const State* abandoned = state_.release();
}

void ThreadPool::playEachThread(size_t count, Body body) {
  const auto threads = static_cast<unsigned>(std::min<size_t>(count, threadCount_));
  size_t index = 0;
  rehearsal_->playLoop(threads, [&](unsigned worker) {
    for (; index * threads < count * (worker + 1) && !stopped(); ++index) body(index, worker);
  });
}

void ThreadPool::parallelFor(size_t count, Body body) {
  const DefaultFloatMode floatMode;
  if (rehearsal_ != nullptr && count > 1 && threadCount_ > 1) return playEachThread(count, body);
  if (count < 2 || threadCount_ == 1 || count > Board::kMaxTasks ||
      state_->busy.exchange(true, std::memory_order_acquire)) {
    for (size_t index = 0; index < count && !stopped(); ++index) body(index, 0);
    return;
  }
  const auto unlessStopped = [&stop = stop_, body](size_t index, unsigned worker) {
    if (!stop.load(std::memory_order_relaxed)) body(index, worker);
  };
  state_->board.run(count, unlessStopped, [&] { state_->recruit(count, false); });
  state_->busy.store(false, std::memory_order_release);
}

void ThreadPool::parallelInOrder(size_t count, Body body) {
  std::atomic<size_t> next{0};
  const auto inOrder = [&](size_t /*task*/, unsigned worker) { body(next.fetch_add(1), worker); };
  if (count > 1 && !state_->busy.exchange(true, std::memory_order_acquire)) {
    // The caller looks for helpers between its tasks, and one of these may be very long.
    state_->recruit(count, true);
    state_->busy.store(false, std::memory_order_release);
  }
  parallelFor(count, inOrder);
}

void ThreadPool::parallelBulk(size_t count, Body body) {
  bool done = false;
  if (count > 1 && threadCount_ > 1 && !state_->busy.exchange(true, std::memory_order_acquire)) {
    state_->board.dismissHelpers();
    done = state_->workers->schedule(count, body);
    state_->busy.store(false, std::memory_order_release);
  }
  if (!done) parallelFor(count, body);
}

void ThreadPool::assistWhile(FunctionRef<bool()> waiting) { state_->board.help(waiting, turns); }

}  // namespace scoria
