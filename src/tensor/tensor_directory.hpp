#pragma once

#include <mutex>
#include <set>
#include <string>
#include <unordered_map>

#include "scoria/driver/tensor.hpp"

namespace scoria::driver {

/// Finds the tensor and the memory behind an address. A descriptor cannot point to either: it may outlive them, and
/// must be the same in a replay.
class TensorDirectory {
 public:
  void add(const Tensor& tensor);
  void remove(const Tensor& tensor);
  /// Records the address of a tensor that was added. Cannot fail, so that a batch of binds is all or nothing.
  void bind(const Tensor& tensor) noexcept;

  /// `tensor "logits"`, or "a tensor" if there is none like that any more.
  std::string describe(const shader::TensorDescriptor& descriptor) const;

  void addMemory(std::span<const std::byte> memory);
  void removeMemory(std::span<const std::byte> memory);
  /// Whether the bytes lie in memory that has not been freed. A later allocation may have taken its place.
  bool isAllocated(const std::byte* start, uint64_t bytes) const;

 private:
  mutable std::mutex mutex_;
  std::unordered_map<const Tensor*, const std::byte*> addresses_;
  std::multiset<std::pair<uintptr_t, uintptr_t>> memories_;  // Starts and ends. Imported pointers may overlap.
};

}  // namespace scoria::driver
