#pragma once

#include <algorithm>
#include <map>

#include "lowering/buffers.hpp"
#include "scoria/graph/program.hpp"

namespace scoria::graph {

/// Memory for the packed weights of one graph. Every run reads them all, so unless they are few they go into huge
/// pages, which saves misses in the TLB, most of the page faults of compiling, and the gaps of the heap. Buffers may
/// outlive this.
class WeightMemory {
 public:
  WeightMemory(size_t constantBytes, const Machine& machine)
      : constantBytes_(constantBytes),
        cachedBytes_(machine.cachedWeightBytes),
        allowance_(std::max(constantBytes / 24, machine.spareWeightBytes)) {}
  WeightMemory(const WeightMemory&) = delete;
  WeightMemory& operator=(const WeightMemory&) = delete;
  ~WeightMemory();

  /// Whether a product of so many rows takes less time than its weights need to arrive.
  bool bounds(size_t rows) const { return isLarge() && rows <= 8; }
  bool isLarge() const { return constantBytes_ > cachedBytes_; }

  /// Asks to hold a filter in a faster form that is `extraBytes` larger. All that is granted stays a small share of the
  /// graph's weights.
  bool grants(size_t extraBytes);

  AlignedBuffer allocate(size_t bytes);

  /// Takes the latest allocation once it is filled. Where an earlier one has the same bytes, as in an unrolled loop,
  /// returns that and reuses the memory.
  AlignedBuffer share(AlignedBuffer filled, size_t bytes);

 private:
  size_t constantBytes_, cachedBytes_, allowance_, granted_ = 0;
  std::multimap<std::pair<size_t, uint64_t>, AlignedBuffer> shared_;  // By size and a sample of the bytes.
  std::shared_ptr<std::byte[]> chunk_;
  std::byte* next_ = nullptr;
  size_t left_ = 0, allocated_ = 0;
};

/// Calls `prepare` for each of `parts` of `bytes` of weights, with `workBytes` of memory. It must not throw.
void prepareInParallel(const Target& target, size_t parts, size_t bytes, size_t workBytes,
                       FunctionRef<void(size_t part, std::byte* work)> prepare);

}  // namespace scoria::graph
