#pragma once

#include <algorithm>
#include <cstddef>

#include "scoria/base/thread_pool.hpp"
#include "scoria/graph/machine.hpp"

namespace scoria::graph {

/// How many tasks work of this many cycles is worth: one, or a multiple of the threads that it can keep busy.
inline size_t tasksFor(double cycles, unsigned threads) {
  // Several tasks each let threads that start late or run slowly give work up.
  constexpr double kStealableTaskCycles = 30000;
  constexpr size_t kMaxTasksPerThread = 16;
  if (threads == 1) return 1;
  const double worthwhile = std::max(std::clamp<double>(cycles / Machine::kMinTaskCycles, 1, Machine::kFewThreads),
                                     cycles / Machine::kMinTaskCyclesOfMany);
  if (worthwhile < threads) return static_cast<size_t>(worthwhile);
  return threads *
         static_cast<size_t>(std::clamp<double>(cycles / kStealableTaskCycles / threads, 1, kMaxTasksPerThread));
}

inline double movingCycles(size_t bytes, unsigned threads) {
  return static_cast<double>(bytes) /
         (threads > Machine::kFewThreads ? Machine::kRemoteBytesPerCycle : Machine::kCopiedBytesPerCycle);
}

/// The same as tasksFor(), for a cost in bytes copied, or in what takes about as long.
inline size_t taskCount(const ThreadPool& pool, size_t cost) {
  return tasksFor(movingCycles(cost, pool.threadCount()), pool.threadCount());
}

/// Splits the items below `count` among the pool's threads, or runs them inline where they are too little work.
inline void forRanges(ThreadPool& pool, size_t count, size_t itemCost,
                      FunctionRef<void(size_t begin, size_t end, unsigned worker)> body) {
  const size_t tasks = std::min(count, taskCount(pool, count * itemCost));
  if (tasks <= 1) return body(0, count, 0);
  pool.parallelFor(
      tasks, [&](size_t task, unsigned worker) { body(count * task / tasks, count * (task + 1) / tasks, worker); });
}

}  // namespace scoria::graph
