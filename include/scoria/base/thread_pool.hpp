#pragma once

#include <atomic>
#include <cstddef>
#include <memory>

#include "scoria/base/function_ref.hpp"

namespace scoria {

class Rehearsal;

/// Runs the loops of one queue, with the workers of a private oneTBB arena. Pools that are busy at once share the
/// workers. The caller always works too, and never waits for a helper to arrive.
class ThreadPool {
 public:
  /// `worker` is below threadCount() and differs between the threads that run one loop, so it can index scratch.
  using Body = FunctionRef<void(size_t index, unsigned worker)>;

  /// Starts no thread before the first loop that needs one. Once `stop` is set, loops skip what they have not begun.
  explicit ThreadPool(unsigned threadCount, const std::atomic<bool>* stop = nullptr);
  ~ThreadPool();
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;

  unsigned threadCount() const { return threadCount_; }
  const std::atomic<bool>& stopFlag() const { return stop_; }
  bool stopped() const { return stop_.load(std::memory_order_relaxed); }

  // Each of these calls `body` once for each index below `count`, in the default floating-point mode. `body` must not
  // throw. Any thread may call them; while the helpers serve one loop, another runs on its caller alone.

  /// For one of many short loops, such as the steps of a graph. Waking a thread costs as much as a small layer, so the
  /// helpers poll for the next loop, and go back to sleep shortly after the last. It allocates nothing.
  void parallelFor(size_t count, Body body);

  /// The same, but indices begin in ascending order, so that one may wait for an earlier one.
  void parallelInOrder(size_t count, Body body);

  /// For a loop that is long beside waking a thread, and that surely ends. oneTBB schedules it.
  void parallelBulk(size_t count, Body body);

  /// From now on the caller of parallelFor() plays each thread in turn.
  void rehearse(Rehearsal& rehearsal) { rehearsal_ = &rehearsal; }

  /// Helps with this pool's polled loops while `waiting` holds, and with no task that is begun after it has stopped
  /// holding. Also returns when there has been nothing to do for a moment: the caller then sleeps in its own way.
  void assistWhile(FunctionRef<bool()> waiting);

  /// Claims a pool's share of the process's threads for a scope. Other pools then give up the helpers beyond theirs.
  class Turn {
   public:
    Turn();
    ~Turn();
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;
  };

 private:
  struct State;

  void playEachThread(size_t count, Body body);

  Rehearsal* rehearsal_ = nullptr;
  unsigned threadCount_;
  const std::atomic<bool>& stop_;
  std::unique_ptr<State> state_;
};

}  // namespace scoria
