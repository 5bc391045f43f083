#pragma once

// Products by matrices as they are stored, where packing would cost more than multiplying does.

#include "scoria/kernels/convert.hpp"
#include "scoria/kernels/gemm.hpp"

namespace scoria::kernels {

/// Adds A, a few rows, times B to `sums`. Nothing outside the three is touched. For a B of int8, A is int16 and the
/// sums are int32; otherwise both are floats.
struct UnpackedArgs {
  const std::byte* a;
  const ptrdiff_t* rowOffsets;
  size_t rows, depth, columns;
  const std::byte* b;
  size_t bStride;  // In bytes, along the axis of B whose elements are not adjacent.
  int32_t bZeroPoint;
  uint32_t* sums;
  size_t sumStride;  // In words.
};

/// `count` products of dense matrices that follow each other. A vector after B may be read, and one after the output
/// written.
struct TinyProductArgs {
  const float *a, *b;
  uint32_t* output;
  size_t count, rows, depth, columns;
  bool integerOutput;
};

/// Whether such a product has its lanes along the depth, and not along the columns.
[[gnu::always_inline]] constexpr bool tinyRunsAlongDepth(size_t depth, size_t columns) {
  return columns == 1 && depth >= 6;
}

/// Each output is the sum over the planes of the product of what A and B have in its place. A plane of int8 has two
/// steps of the depth side by side. Everything is read and written in whole grains.
struct LaneProductArgs {
  static constexpr size_t kGrain = 4 * kMaxLanes;

  const std::byte *a, *b;
  size_t planeBytes, depth, count;
  int32_t aZeroPoint, bZeroPoint;
  const uint32_t* bias;  // Optional; one for each output.
  uint32_t* output;
};

struct UnpackedKernels {
  using Kernel = void (*)(const UnpackedArgs&);
  /// By the storage of B, and by the axis along which its elements are adjacent. Null where there is none.
  Kernel adjacentColumns[kStorageCount], adjacentDepth[kStorageCount];
  /// These take sums, in rows of whole vectors, through the bias and the finish of `args` to its output.
  void (*finishFloats)(const GemmArgs& args, const uint32_t* sums, size_t sumStride);
  void (*finishIntegers)(const GemmArgs& args, const uint32_t* sums, size_t sumStride);
  void (*multiplyTiny)(const TinyProductArgs&);
  void (*multiplyLanes[kStorageCount])(const LaneProductArgs&);
};

const UnpackedKernels& unpackedKernels(Isa isa);

}  // namespace scoria::kernels
