#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace scoria::graph {

/// Memory that is needed from one step to another, both included.
struct Lifetime {
  size_t bytes = 0;
  size_t first = 0, last = 0;
};

struct MemoryPlan {
  std::vector<size_t> offsets;  // Multiples of a cache line.
  size_t bytes = 0;
};

/// Places the largest first, each at the lowest offset that is free for its whole life. So the low addresses are used
/// again and again, and stay in the cache. Takes O(n log n) time.
MemoryPlan planMemory(std::span<const Lifetime> lifetimes);

}  // namespace scoria::graph
