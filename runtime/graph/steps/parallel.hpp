#pragma once

#include <algorithm>
#include <cstddef>

#include "scoria/base/thread_pool.hpp"

namespace scoria::graph {

/// The least work that pays for a task of its own, in bytes copied or in what takes about as long.
constexpr size_t kTaskCost = size_t{64} << 10;

inline size_t taskCount(const ThreadPool& pool, size_t cost) {
  return pool.threadCount() == 1 ? 1 : std::clamp<size_t>(cost / kTaskCost, 1, size_t{4} * pool.threadCount());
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
