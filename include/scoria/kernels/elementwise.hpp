#pragma once

// Element-wise kernels. They compute on 32-bit lanes, which hold a float or an int32 (a bool is 0 or 1); converters
// move tensors' elements into lanes and back.

#include <cstddef>
#include <cstdint>

#include "scoria/kernels/convert.hpp"

namespace scoria::kernels {

enum class ElementOp : uint8_t {
  Copy,
  // Floats.
  AddFloat,
  SubFloat,
  MulFloat,
  DivFloat,
  MaxFloat,
  MinFloat,
  MaxNumber,
  MinNumber,   // "Number" ignores a NaN.
  ClampFloat,  // Between the floats whose bits are the parameters `min` and `max`.
  Pow,
  AbsFloat,
  NegateFloat,
  Floor,
  Ceil,
  Reciprocal,
  Rsqrt,
  Exp,
  Log,
  Sigmoid,
  Tanh,
  Erf,
  // Activations of the form b * (f(a * inner + a^3 * cubic + shift) + lift) * outer, with an Activation.
  ClampActivation,
  SigmoidActivation,
  TanhActivation,
  ErfActivation,
  EqualFloat,
  GreaterFloat,
  GreaterEqualFloat,
  RoundToFloat16,
  RoundToBFloat16,
  FloatToInt,
  IntToFloat,
  // Integers.
  AddInt,
  SubInt,
  MulInt,
  MaxInt,
  MinInt,
  ClampInt,  // Between the parameters.
  AbsInt,
  Clz,
  And,
  Or,
  Xor,
  ShiftLeft,
  ShiftRightLogical,
  ShiftRight,
  ShiftRightRounding,
  EqualInt,
  GreaterInt,
  GreaterEqualInt,
  Select,
  // These six take the zero points from the parameters.
  Scale,          // TOSA's apply_scale_32 of value, multiplier and shift.
  MulShift,       // The same for a shift from 1 to 31, given as a parameter.
  ScaleDown,      // The same for one multiplier and one shift of 32 or more, given as parameters.
  ScaleFarDown,   // The same as Scale where all shifts are 33 or more, and are given less 33. It rounds once.
  ScaleUp,        // value * multiplier.
  ScaleByFloats,  // A FloatScaling by `factors`, with no input zero point. Null where there is no fused multiply-add.
  CombineBytes,
  Lookup,    // table[value & max].
  Lookup16,  // `table` has 512 words, each an int16 entry with the next one above it.
  // Of each row times the activation's `inner`, which is positive. Rows have kMinSoftmaxLanes or more, and nothing
  // beyond them is touched.
  SoftmaxRows,
  // Each row becomes one lane, and those follow each other.
  SumFloatRows,
  MaxFloatRows,
  MinFloatRows,
  SumIntRows,
  MaxIntRows,
  MinIntRows,
  Count,
};

constexpr size_t kMinSoftmaxLanes = 4 * kMaxLanes;

/// Rows of whole vectors. A stride of 0 repeats the first row.
struct ElementOperand {
  const uint32_t* data = nullptr;
  size_t stride = 0;
  bool repeats = false;  // A row is one lane, which stands for all. At least one operand must not repeat.
};

struct Activation {
  float inner = 1, shift = -0.0F, lift = -0.0F, outer = 1;
  float cubic = 0;  // For SigmoidActivation alone.

  bool operator==(const Activation&) const = default;
};

struct ElementParameters {
  int32_t inputZeroPoint = 0, outputZeroPoint = 0;
  int32_t multiplier = 0, shift = 0;
  bool doubleRound = false;
  bool zeroesMaskedRows = false;  // A softmax of nothing but minus infinity gives zeros, not NaNs.
  int32_t min = 0, max = 0;
  Activation activation;
  FloatFactors factors;
  ByteCombination combination{};

  bool operator==(const ElementParameters&) const = default;
};

/// Rows are read and written in whole vectors, and in order. The output may be an operand that does not repeat.
struct ElementwiseArgs {
  uint32_t* output;
  size_t outputStride;
  size_t rows, columns;
  ElementOperand operands[3];
  const ElementParameters* parameters = nullptr;
  const uint32_t* table = nullptr;
};
using ElementwiseKernel = void (*)(const ElementwiseArgs&);

struct ElementwiseKernels {
  size_t lanes;
  ElementwiseKernel ops[static_cast<size_t>(ElementOp::Count)];

  ElementwiseKernel operator[](ElementOp op) const { return ops[static_cast<size_t>(op)]; }
};

const ElementwiseKernels& elementwiseKernels(Isa isa);

}  // namespace scoria::kernels
