#pragma once

// Element-wise kernels. They compute on 32-bit lanes, which hold a float or an int32 (a bool is 0 or 1); converters
// move tensors' elements into lanes and back.

#include <cstddef>
#include <cstdint>

#include "scoria/kernels/finish.hpp"
#include "scoria/kernels/isa.hpp"

namespace scoria::kernels {

/// How an element lies in memory.
enum class Storage : uint8_t { Bool, Int8, Int16, Int32, Fp8E4M3, Fp8E5M2, Float16, BFloat16, Float32 };
constexpr size_t kStorageCount = 9;

constexpr size_t storageSize(Storage storage) {
  constexpr uint8_t kSizes[kStorageCount] = {1, 1, 2, 4, 1, 1, 2, 2, 4};
  return kSizes[static_cast<size_t>(storage)];
}

/// A block of elements to convert. Nothing outside it is touched, and the two sides must not overlap.
struct ConvertArgs {
  const std::byte* source;
  size_t sourceStride;  // Strides are in bytes.
  std::byte* destination;
  size_t destinationStride;
  size_t rows, columns;
  int32_t zeroPoint = 0;  // Subtracted by the converters from int8 that say so.
};
using Converter = void (*)(const ConvertArgs&);

enum class LaneOp : uint8_t {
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
  // Activations of the form b * (f(a * inner + shift) + lift) * outer, with a Gate.
  ClampGate,
  SigmoidGate,
  TanhGate,
  ErfGate,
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
  // These five take the zero points from the parameters.
  Scale,          // TOSA's apply_scale_32 of value, multiplier and shift.
  MulShift,       // The same for a shift from 1 to 31, given as a parameter.
  ScaleDown,      // The same for one multiplier and one shift of 32 or more, given as parameters.
  ScaleUp,        // value * multiplier.
  ScaleByFloats,  // A FloatScaling by `factors`, with no input zero point. Null where there is no fused multiply-add.
  CombineBytes,
  Lookup,    // table[value & max].
  Lookup16,  // `table` has 512 words, each an int16 entry with the next one above it.
  // Each row becomes one lane, and those follow each other.
  SumFloatRows,
  MaxFloatRows,
  MinFloatRows,
  SumIntRows,
  MaxIntRows,
  MinIntRows,
  Count,
};

/// Rows of whole vectors. A stride of 0 repeats the first row.
struct LaneOperand {
  const uint32_t* data = nullptr;
  size_t stride = 0;
  bool repeats = false;  // A row is one lane, which stands for all. At least one operand must not repeat.
};

struct Gate {
  float inner = 1, shift = -0.0F, lift = -0.0F, outer = 1;

  bool operator==(const Gate&) const = default;
};

struct LaneParameters {
  int32_t inputZeroPoint = 0, outputZeroPoint = 0;
  int32_t multiplier = 0, shift = 0;
  bool doubleRound = false;
  int32_t min = 0, max = 0;
  Gate gate;
  FloatFactors factors;
  ByteCombination combination{};

  bool operator==(const LaneParameters&) const = default;
};

/// Rows are read and written in whole vectors, and in order. The output may be an operand that does not repeat.
struct LaneArgs {
  uint32_t* output;
  size_t outputStride;
  size_t rows, columns;
  LaneOperand operands[3];
  const LaneParameters* parameters = nullptr;
  const uint32_t* table = nullptr;
};
using LaneKernel = void (*)(const LaneArgs&);

struct LaneKernels {
  size_t lanes;
  LaneKernel ops[static_cast<size_t>(LaneOp::Count)];

  LaneKernel operator[](LaneOp op) const { return ops[static_cast<size_t>(op)]; }
};

struct ConvertKernels {
  Converter loaders[kStorageCount];
  Converter storers[kStorageCount];  // Integers are truncated. Null for fp8.
  // These subtract the zero point.
  Converter int8ToInt8, int8ToInt16, int8ToFloat;
  Converter copyInt16, int16ToFloat;

  void (*finishFloat)(const FinishFloatArgs&);
  void (*requantize)(const SumsToBytes&, const IntegerScaling&);
  void (*requantizeByFloats)(const SumsToBytes&, const FloatScaling&);  // May be null.
  /// output[i] = table[input[i] + 128]. It may work in place.
  void (*lookupBytes)(const int8_t* input, int8_t* output, size_t count, const int8_t* table);

  void (*clampBytes)(const int8_t* input, int8_t* output, size_t count, int8_t min, int8_t max);
  void (*combineBytes)(const int8_t* first, const int8_t* second, int8_t* output, size_t count, const ByteCombination&);

  /// The first place of the largest of each `length` bytes, which are at most 256. May be null.
  void (*argmaxBytes)(const int8_t* input, int32_t* output, size_t count, size_t length);

  Converter loader(Storage storage) const { return loaders[static_cast<size_t>(storage)]; }
  Converter storer(Storage storage) const { return storers[static_cast<size_t>(storage)]; }
};

const LaneKernels& laneKernels(Isa isa);
const ConvertKernels& convertKernels(Isa isa);

}  // namespace scoria::kernels
