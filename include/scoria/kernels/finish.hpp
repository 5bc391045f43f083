#pragma once

// What happens to a block of 32-bit sums on its way to the output tensor.

#include <cstddef>
#include <cstdint>

namespace scoria::kernels {

/// The widest vector of any instruction set, in 32-bit lanes. Buffers that kernels read in whole vectors are padded
/// by this much.
constexpr size_t kMaxLanes = 16;

/// Adds a residual, multiplies what is negative by a slope, and clamps. A NaN stays a NaN.
struct FloatFinish {
  const float* residual = nullptr;
  size_t residualStride = 0;
  size_t residualColumns = 0;     // Later columns have no residual.
  const float* slopes = nullptr;  // Optional; by column, and readable to a whole vector.
  bool clamps = false;
  float min = -__builtin_inff(), max = __builtin_inff();
};

struct FinishFloatArgs {
  const float* sums;  // Rows are readable to a whole vector.
  size_t sumStride;
  size_t rows, columns;
  float* output;
  size_t outputStride;
  FloatFinish finish;
};

/// Where int8 results lie.
struct ByteRange {
  int32_t zeroPoint = 0, min = -128, max = 127;

  bool operator==(const ByteRange&) const = default;
};

/// TOSA's RESCALE from int32 to int8 as floor(sum * high + (sum * low + offset)), which takes half the instructions.
/// The caller picks factors for which that is exact, and makes floats round down. The arrays are by column, and are
/// readable to two whole vectors.
struct FloatScaling {
  const float *high = nullptr, *low = nullptr, *offset = nullptr;
  const float* negativeOffset = nullptr;  // For negative sums.
  ByteRange range;
  uint32_t columnMask = UINT32_MAX;  // Zero where all columns take the first vector of each array.

  FloatScaling fromColumn(size_t column) const {
    column &= columnMask;
    return {high + column, low + column, offset + column, negativeOffset + column, range, columnMask};
  }
};

/// One column of a FloatScaling.
struct FloatFactors {
  float high = 0, low = 0, offset = 0, negativeOffset = 0;

  bool operator==(const FloatFactors&) const = default;
};

/// Rows of sums are readable to two whole vectors.
struct SumsToBytes {
  const int32_t* sums;
  size_t sumStride;
  size_t rows, columns;
  int8_t* output;
  size_t outputStride;
};

/// Any such RESCALE, with the shift split so that the result is in the product's high half:
/// (((sum << leftShift) * multiplier + rounding) >> 32) >> rightShift. The caller shows that the left shift cannot
/// overflow.
struct IntegerScaling {
  const int32_t* multipliers;  // The arrays are by column, and are readable to two whole vectors.
  const int32_t* rightShifts;
  const int32_t* leftShifts;  // Null where all are zero.
  bool doubleRound;
  ByteRange range;
};

/// Sums of 48 bits. Rows are read and written in whole vectors of 32-bit lanes.
struct WideSums {
  int64_t* data;
  size_t stride, rows, columns;
};

/// earlier + (partial << shift).
struct WideAddends {
  const int32_t* partial;  // Its rows follow each other.
  uint32_t shift;
  const int64_t* earlier;  // Null for zeros. It may be the sums themselves.
  size_t earlierStride;
};

/// TOSA's RESCALE from int48. The arrays are readable to a whole vector.
struct WideScaling {
  const int64_t *multipliers, *shifts;
  bool byColumn;  // Otherwise all columns take the first vector of each.
  int32_t zeroPoint, min, max;
};

/// AVG_POOL2D's division of sums of int8, which rounds to nearest and halves away from zero. A factor of
/// (1 + 2^-21) / count does that in floats: the excess outweighs two roundings, and is less than a quotient of up to
/// 255 that is not a half lies from one.
struct ByteAverage {
  static constexpr size_t kMaxCount = 1024;
  int32_t count, inputZeroPoint;
  ByteRange range;
};

/// clamp(floor(first * a + second * b + offset)) of two int8, in fixed point. Each factor is its coarse part, plus its
/// fine part with more bits of fraction.
struct ByteCombination {
  static constexpr int kFractionBits = 21, kFineBits = 12;

  int32_t coarse[2], fine[2];
  int32_t offset;
  int32_t min, max;

  bool operator==(const ByteCombination&) const = default;
};

}  // namespace scoria::kernels
