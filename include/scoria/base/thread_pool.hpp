#pragma once

#include <cstddef>
#include <memory>

#include "scoria/base/function_ref.hpp"

namespace scoria {

/// Runs loops on a private oneTBB arena.
///
/// Waking a thread costs as much as a small layer, so helpers stay in the pool and poll between the loops of one
/// dispatch, and go back to sleep shortly after the last. The caller always works too and never waits for a helper to
/// arrive. A thread that has nothing to do but wait for the result can take a helper's place through assistWhile().
class ThreadPool {
 public:
  /// `worker` is below threadCount() and differs between the threads that run one loop, so it can index scratch.
  using Body = FunctionRef<void(size_t index, unsigned worker)>;

  /// Starts no thread before the first loop that needs one.
  explicit ThreadPool(unsigned threadCount);
  ~ThreadPool();
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;

  unsigned threadCount() const { return threadCount_; }

  /// Calls `body` once for each index below `count`, in the default floating-point mode. `body` must not throw.
  /// Any thread may call this; while the helpers serve one loop, another runs on its caller alone.
  void parallelFor(size_t count, Body body);

  /// Helps with the loops of other threads, polling `waiting` between tasks. Returns when that turns false, or when
  /// there has been nothing to do for a moment: the caller then goes to sleep in its own way.
  void assistWhile(FunctionRef<bool()> waiting);

 private:
  struct State;
  unsigned threadCount_;
  std::unique_ptr<State> state_;
};

}  // namespace scoria
