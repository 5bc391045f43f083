#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "scoria/base/thread_pool.hpp"
#include "scoria/graph/tensor_type.hpp"
#include "scoria/kernels/reference.hpp"
#include "steps/periodic_copy.hpp"

namespace scoria::graph {

/// Where the elements of a box lie in memory, in bytes.
struct Placement {
  Shape strides;
  int64_t offset = 0;

  static Placement packed(const Shape& shape, size_t elementBytes);
  static Placement packed(const TensorType& type) { return packed(type.shape, elementSize(type.element)); }
};

/// Copies a box of elements from one placement to another. With source strides that are permuted, zero or negative,
/// that is every data-layout operator and broadcasting too. It merges what dimensions it can when it is made.
class StridedCopy {
 public:
  StridedCopy(const Shape& extents, size_t elementBytes, const Placement& destination, const Placement& source,
              kernels::Isa isa);

  size_t bytes() const { return bytes_; }

  /// Copies one of `parts` pieces of about equal size, cut as far out as possible.
  void run(std::byte* destination, const std::byte* source, size_t part = 0, size_t parts = 1) const;
  void run(std::byte* destination, const std::byte* source, ThreadPool& pool) const;

 private:
  struct Dimension {
    int64_t extent, destinationStride, sourceStride;
  };

  bool transposesInVectors() const;
  void choosePlane();
  bool repeatItemsAlong(size_t along, kernels::Isa isa);
  size_t dimensionToCut(size_t parts) const;
  void copyPlanes(const Dimension* dimensions, size_t count, std::byte* destination, const std::byte* source) const;

  std::vector<Dimension> dimensions_;  // The last three are a plane's rows, its columns, and the bytes of its unit.
  int64_t destinationOffset_, sourceOffset_;
  size_t bytes_;
  void (*copyPlane_)(const kernels::Plane&);
  std::shared_ptr<const PeriodicCopy> items_;  // If there is one, a plane's rows are its items.
};

}  // namespace scoria::graph
