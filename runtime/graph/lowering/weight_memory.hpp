#pragma once

#include "lowering/buffers.hpp"

namespace scoria::graph {

/// Memory for the packed weights of one graph. Every run reads them all, so beyond the first few they go into huge
/// pages, which saves misses in the TLB and most of the page faults of compiling. Buffers may outlive this.
class WeightMemory {
 public:
  AlignedBuffer allocate(size_t bytes);

 private:
  std::shared_ptr<std::byte[]> chunk_;
  std::byte* next_ = nullptr;
  size_t left_ = 0, allocated_ = 0;
};

}  // namespace scoria::graph
