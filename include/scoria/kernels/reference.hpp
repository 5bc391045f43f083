#pragma once

// The loops behind the plain steps. Arithmetic runs on "wide" elements, which are float or int32_t: narrower types are
// widened before it and narrowed after it, so that each operator is compiled once instead of once for each type.
// Outputs never overlap inputs. A boolean is a byte, and is true when it is not zero.

#include <cstddef>
#include <cstdint>

#include "scoria/kernels/transpose.hpp"

namespace scoria::kernels::reference {

using Converter = void (*)(const void* source, void* destination, size_t count);

/// Floats narrow to the nearest even value and do not saturate. Integers narrow by dropping their upper bits.
struct Conversions {
  Converter widenBool, widenInt8, widenUint8, widenInt16, widenUint16;
  Converter widenFp8E4M3, widenFp8E5M2, widenFloat16, widenBFloat16;
  Converter narrowInt8, narrowInt16, narrowFp8E4M3, narrowFp8E5M2, narrowFloat16, narrowBFloat16;
};

/// A run of elements that lie side by side in every operand.
struct Row {
  const void* inputs[3];
  void* output;
  size_t count;
};

/// What an element-wise operator knows ahead. Each kernel reads only its own fields.
struct RowParameters {
  int32_t inputZeroPoint, outputZeroPoint;
  int32_t minimum, maximum;
  float floatMinimum, floatMaximum;
  int32_t shift;
  int32_t round;  // One or zero: ARITHMETIC_RIGHT_SHIFT's round, or RESCALE's double rounding.
  const void* table;
};

using RowKernel = void (*)(const Row& row, const RowParameters& parameters);

/// Integers wrap. Comparisons write booleans. "Number" variants ignore NaN, and the others propagate it.
struct Operators {
  RowKernel addFloat, subtractFloat, multiplyFloat, negateFloat, absoluteFloat, reciprocal;
  RowKernel maximumFloat, minimumFloat, clampFloat, maximumNumber, minimumNumber, clampNumber;
  RowKernel equalFloat, greaterFloat, greaterEqualFloat;
  RowKernel addInt, subtractInt, multiplyInt, multiplyShifted, divideInt, negateInt, absoluteInt, countLeadingZeros;
  RowKernel maximumInt, minimumInt, clampInt, equalInt, greaterInt, greaterEqualInt;
  RowKernel shiftLeft, shiftRightLogical, shiftRightArithmetic;
  RowKernel andBytes, orBytes, xorBytes, notBytes, logicalAnd, logicalOr, logicalXor, logicalNot;
  RowKernel select8, select16, select32;
  RowKernel lookUpInt8, interpolateInt16;
  RowKernel rescale32, rescale48;  // The inputs are the value, the multiplier and the shift.
  RowKernel intToBool, intToFloat, intToFloatForBFloat16, floatToInt;
};

struct MathKernels {
  RowKernel ceil, floor, exp, log, pow, rsqrt, sin, cos, erf, sigmoid, tanh;
};

/// Combines `rows` rows of `lanes` wide elements into one accumulator for each lane.
struct Fold {
  void* accumulators;
  const void* values;
  size_t rows, lanes, rowStride;
  int32_t* indices;  // For the arg-max kernels, which number the rows from `firstIndex`.
  int32_t firstIndex;
};

using FoldKernel = void (*)(const Fold& fold);

struct FoldKernels {
  FoldKernel sumFloat, productFloat, maximumFloat, minimumFloat, maximumNumber, minimumNumber;
  FoldKernel sumInt, maximumInt, minimumInt;
  FoldKernel argmaxFloat, argmaxNumber, argmaxInt;
};

constexpr size_t kProductRows = 4;
constexpr size_t kProductColumns = 16;

/// output = left x right, summed in order of depth. `left` has `rows` rounded up to kProductRows. `right` is cut into
/// panels of depth x kProductColumns, the last one padded. `output` is packed.
struct Product {
  const void* left;
  const void* right;
  void* output;
  size_t rows, columns, depth;
};

constexpr size_t kFourierLanes = 16;

/// kFourierLanes transforms side by side, in place. `cosines` and `sines` hold the first length / 2 twiddle factors.
struct Fourier {
  float* real;
  float* imaginary;
  size_t length;
  const float* cosines;
  const float* sines;
};

/// The four pixels around an output pixel, top left first, and the weights of their rows and columns.
struct Bilinear {
  const void* corners[4];
  const void* rowWeights;
  const void* columnWeights;
  void* output;
  size_t channels;
};

/// The kernels for one type of sum. Integer operands are int32_t, and the product of two must fit 32 bits.
struct SumKernels {
  void (*product)(const Product& product);
  void (*multiplyAdd)(void* sums, const void* left, const void* right, size_t count);
  void (*bilinear)(const Bilinear& pixel);
};

struct LinearKernels {
  SumKernels floats, int32s, int64s;
  void (*fourier)(const Fourier& fourier);
};

struct Kernels {
  const Conversions& convert;
  const Operators& elementwise;
  const MathKernels& math;
  const CopyKernels& copy;
  const FoldKernels& fold;
  const LinearKernels& linear;
};

const Kernels& kernelsFor(Isa isa);

}  // namespace scoria::kernels::reference
