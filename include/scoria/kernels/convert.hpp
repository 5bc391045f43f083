#pragma once

// Moves tensors' elements into 32-bit lanes and back, and turns sums and bytes into bytes.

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

constexpr size_t kNibbleRun = kMaxLanes * 4;

struct ConvertKernels {
  Converter loaders[kStorageCount];
  Converter storers[kStorageCount];  // Integers are truncated. Null for fp8.
  // These subtract the zero point.
  Converter int8ToInt8, int8ToInt16, int8ToInt32, int8ToFloat;
  Converter copyInt16, int16ToFloat;
  /// Unpacks numbers from -8 to 7, stored plus 8. Each kNibbleRun bytes hold as many in their low halves, and the next
  /// as many in their high halves. `count` is whole runs of both.
  void (*nibblesToInt8)(const std::byte* nibbles, int8_t* output, size_t count);

  void (*finishFloat)(const FinishFloatArgs&);
  void (*requantize)(const SumsToBytes&, const IntegerScaling&);
  void (*requantizeByFloats)(const SumsToBytes&, const FloatScaling&);  // May be null.
  /// The same with one scale for all columns, which reads nothing beyond the block. Null where that is.
  void (*storeScaled)(const ConvertArgs&, const FloatFactors&, const ByteRange&);
  void (*averageToBytes)(const SumsToBytes&, const ByteAverage&);
  void (*addToWideSums)(const WideSums&, const WideAddends&);
  /// Leaves the results at the start of each row, as int32.
  void (*scaleWideSums)(const WideSums&, const WideScaling&);
  /// output[i] = table[input[i] + 128]. It may work in place.
  void (*lookupBytes)(const int8_t* input, int8_t* output, size_t count, const int8_t* table);

  void (*clampBytes)(const int8_t* input, int8_t* output, size_t count, int8_t min, int8_t max);
  void (*combineBytes)(const int8_t* first, const int8_t* second, int8_t* output, size_t count, const ByteCombination&);

  /// The first place of the largest of each `length` bytes, which are at most 256.
  void (*argmaxBytes)(const int8_t* input, int32_t* output, size_t count, size_t length);

  Converter loader(Storage storage) const { return loaders[static_cast<size_t>(storage)]; }
  Converter storer(Storage storage) const { return storers[static_cast<size_t>(storage)]; }
};

const ConvertKernels& convertKernels(Isa isa);

}  // namespace scoria::kernels
