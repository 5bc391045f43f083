#include "common/elements.hpp"
#include "convert/argmax.hpp"
#include "convert/to_bytes.hpp"
#include "convert/wide_sums.hpp"
#include "tables.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

/// Applies `convertGroup(source, destination)`, which converts `kGroup` elements, to a whole block. Rows may
/// be shorter than a group only where that is at most a vector.
template <size_t kGroup, size_t kSourceSize, size_t kDestinationSize, typename ConvertGroup>
SCORIA_INLINE void convertBlock(const ConvertArgs& args, const ConvertGroup& convertGroup) {
  const size_t sourceStride = args.sourceStride, destinationStride = args.destinationStride;
  const bool dense = sourceStride == args.columns * kSourceSize && destinationStride == args.columns * kDestinationSize;
  const size_t columns = dense ? args.rows * args.columns : args.columns;
  const std::byte* source = args.source;
  std::byte* destination = args.destination;
  for (size_t rows = dense ? 1 : args.rows; rows != 0;
       --rows, source += sourceStride, destination += destinationStride) {
    if (columns < kGroup) {
      if constexpr (kGroup * kSourceSize <= kVectorBytes) {
        const auto before = Set::loadFewBytes<kGroup * kSourceSize>(source, columns * kSourceSize);
        Bytes<kGroup * kDestinationSize> after;
        convertGroup(reinterpret_cast<const std::byte*>(&before), reinterpret_cast<std::byte*>(&after));
        Set::storeFirstBytes(destination, after, columns * kDestinationSize);
      }
      continue;
    }
    const size_t last = columns - kGroup;
#pragma GCC unroll 2
    for (size_t i = 0; i < last; i += kGroup)
      convertGroup(source + i * kSourceSize, destination + i * kDestinationSize);
    convertGroup(source + last * kSourceSize, destination + last * kDestinationSize);
  }
}

template <Storage kStorage>
void loadBlock(const ConvertArgs& args) {
  convertBlock<kLanes, storageSize(kStorage), 4>(
      args, [](const std::byte* from, std::byte* to) SCORIA_LAMBDA_INLINE { storeAt(to, loadLanes<kStorage>(from)); });
}

template <Storage kStorage>
void storeBlock(const ConvertArgs& args) {
  convertBlock<kLanes, 4, storageSize(kStorage)>(args, [](const std::byte* from, std::byte* to) SCORIA_LAMBDA_INLINE {
    storeLanes<kStorage>(to, loadAt<Int>(from));
  });
}

void storeBytes(const ConvertArgs& args) {
  if (args.columns < 4 * kLanes) return storeBlock<Storage::Int8>(args);
  convertBlock<4 * kLanes, 4, 1>(args, [](const std::byte* from, std::byte* to) SCORIA_LAMBDA_INLINE {
    const auto low = [&](size_t i) SCORIA_LAMBDA_INLINE { return loadAt<Int>(from + i * kVectorBytes) & Int(0xFF); };
    const Ubyte bytes = Set::narrowUnsigned(Set::narrow(low(0), low(1)), Set::narrow(low(2), low(3)));
    storeAt(to, Set::inOrder(bitCast<Byte>(bytes)));
  });
}

template <typename Primitives>
void storeScaled(const ConvertArgs& args, const FloatFactors& factors, const ByteRange& range) {
  const FloatScale<false, Primitives> scale(factors);
  if (args.columns < 4 * kLanes) {
    const Int zeroPoint(range.zeroPoint), min(range.min), max(range.max);
    return convertBlock<kLanes, 4, 1>(args, [&](const std::byte* from, std::byte* to) SCORIA_LAMBDA_INLINE {
      storeLanes<Storage::Int8>(to, xsimd::min(xsimd::max(scale(loadAt<Int>(from)) + zeroPoint, min), max));
    });
  }
  const BytePacker<false> packer(range);
  convertBlock<4 * kLanes, 4, 1>(args, [&](const std::byte* from, std::byte* to) SCORIA_LAMBDA_INLINE {
    const auto at = [&](size_t i) SCORIA_LAMBDA_INLINE { return scale(loadAt<Int>(from + i * kVectorBytes)); };
    storeAt(to, Set::inOrder(packer.byBlocks(at(0), at(1), at(2), at(3))));
  });
}

template <typename Primitives = Set>
constexpr decltype(ConvertKernels::storeScaled) storeScaledIfExact() {
  if constexpr (Primitives::kFusesMultiplyAdd) return storeScaled<Primitives>;
  return nullptr;
}

/// Converts in groups of `kGroup` elements, or of fewer where a row is shorter, as those of a few channels are.
template <typename From, typename To, size_t kGroup>
SCORIA_INLINE void subtractInSmallGroups(const ConvertArgs& args) {
  if constexpr (kGroup > 1) {
    if (args.columns < kGroup) return subtractInSmallGroups<From, To, kGroup / 2>(args);
  }
  const auto zeroPoint = static_cast<To>(args.zeroPoint);
  convertBlock<kGroup, sizeof(From), sizeof(To)>(args, [=](const std::byte* from, std::byte* to) SCORIA_LAMBDA_INLINE {
    using Sources = Raw<From, 16 / sizeof(From)>;
    Sources elements{};
    if constexpr (kGroup * sizeof(From) == 16) {
      elements = loadAt<Sources>(from);
    } else {
      uint64_t bits = 0;
      std::memcpy(&bits, from, kGroup * sizeof(From));
      elements = bitCast<Sources>(Raw<uint64_t, 2>{bits, 0});
    }
    const auto converted = __builtin_convertvector(elements, Raw<To, 16 / sizeof(From)>) - zeroPoint;
    std::memcpy(to, &converted, kGroup * sizeof(To));
  });
}

/// Whether a block has neither rows of `group` elements, nor rows that follow each other on both sides.
SCORIA_INLINE bool hasShortRows(const ConvertArgs& args, size_t group, size_t sourceSize, size_t destinationSize) {
  return args.columns < group &&
         (args.sourceStride != args.columns * sourceSize || args.destinationStride != args.columns * destinationSize);
}

void int8ToInt8(const ConvertArgs& args) {
  if constexpr (!Set::kMasksMemory) {
    if (hasShortRows(args, Byte::size, 1, 1)) return subtractInSmallGroups<int8_t, int8_t, Byte::size / 2>(args);
  }
  const Byte zeroPoint(static_cast<int8_t>(args.zeroPoint));
  convertBlock<Byte::size, 1, 1>(args, [=](const std::byte* from, std::byte* to)
                                           SCORIA_LAMBDA_INLINE { storeAt(to, loadAt<Byte>(from) - zeroPoint); });
}

void int8ToInt16(const ConvertArgs& args) {
  if constexpr (!Set::kMasksMemory) {
    if (hasShortRows(args, Short::size, 1, 2)) return subtractInSmallGroups<int8_t, int16_t, Short::size / 2>(args);
  }
  const Short zeroPoint(static_cast<int16_t>(args.zeroPoint));
  convertBlock<Short::size, 1, 2>(args, [=](const std::byte* from, std::byte* to) SCORIA_LAMBDA_INLINE {
    storeAt(to, Set::loadBytesAsShorts(from) - zeroPoint);
  });
}

void copyWords(const ConvertArgs& args) {
  if (Set::kMasksMemory || !hasShortRows(args, kLanes, 4, 4)) return loadBlock<Storage::Int32>(args);
  for (size_t row = 0; row < args.rows; ++row) {
    copyFewBytes<kVectorBytes>(args.destination + row * args.destinationStride, args.source + row * args.sourceStride,
                               4 * args.columns);
  }
}

void int8ToInt32(const ConvertArgs& args) {
  const Int zeroPoint(args.zeroPoint);
  convertBlock<kLanes, 1, 4>(args, [=](const std::byte* from, std::byte* to) SCORIA_LAMBDA_INLINE {
    storeAt(to, Set::loadWidened<int8_t>(from) - zeroPoint);
  });
}

void int8ToFloat(const ConvertArgs& args) {
  const Int zeroPoint(args.zeroPoint);
  convertBlock<kLanes, 1, 4>(args, [=](const std::byte* from, std::byte* to) SCORIA_LAMBDA_INLINE {
    storeAt(to, xsimd::to_float(Set::loadWidened<int8_t>(from) - zeroPoint));
  });
}

void copyInt16(const ConvertArgs& args) {
  convertBlock<Short::size, 2, 2>(
      args, [](const std::byte* from, std::byte* to) SCORIA_LAMBDA_INLINE { storeAt(to, loadAt<Short>(from)); });
}

void int16ToFloat(const ConvertArgs& args) {
  convertBlock<kLanes, 2, 4>(args, [](const std::byte* from, std::byte* to) SCORIA_LAMBDA_INLINE {
    storeAt(to, xsimd::to_float(Set::loadWidened<int16_t>(from)));
  });
}

void nibblesToInt8(const std::byte* nibbles, int8_t* output, size_t count) {
  assert(count % (2 * kNibbleRun) == 0);
  for (const int8_t* end = output + count; output != end; nibbles += kNibbleRun, output += 2 * kNibbleRun) {
    for (size_t i = 0; i < kNibbleRun; i += kVectorBytes) {
      const auto both = loadAt<Ushort>(nibbles + i);
      storeAt(output + i, (bitCast<Byte>(both) & Byte(15)) - Byte(8));
      storeAt(output + kNibbleRun + i, (bitCast<Byte>(both >> 4) & Byte(15)) - Byte(8));
    }
  }
}

void finishFloat(const FinishFloatArgs& arguments) {
  const FinishFloatArgs args = arguments;  // A copy stays in registers across the stores.
  const FloatFinish& finish = args.finish;
  const Float min(finish.min), max(finish.max);
  for (size_t row = 0; row < args.rows; ++row) {
    for (size_t column = 0; column < args.columns; column += kLanes) {
      auto value = loadAt<Float>(args.sums + row * args.sumStride + column);
      if (column < finish.residualColumns) {
        value += Set::loadFirst(finish.residual + row * finish.residualStride + column,
                                static_cast<ptrdiff_t>(finish.residualColumns - column));
      }
      if (finish.slopes != nullptr) value = leakyRectifier(value, loadAt<Float>(finish.slopes + column));
      if (finish.clamps) value = Set::clampKeepingNan(value, min, max);
      float* output = args.output + row * args.outputStride + column;
      if (column + kLanes <= args.columns) [[likely]] {
        storeAt(output, value);
      } else {
        Set::storeFewLanes(output, value, args.columns - column);
      }
    }
  }
}

using enum Storage;

}  // namespace

constinit const ConvertKernels kConvert{
    .loaders = {loadBlock<Bool>, loadBlock<Int8>, loadBlock<Int16>, copyWords, loadBlock<Fp8E4M3>, loadBlock<Fp8E5M2>,
                loadBlock<Float16>, loadBlock<BFloat16>, copyWords},
    .storers = {storeBytes, storeBytes, storeBlock<Int16>, copyWords, nullptr, nullptr, storeBlock<Float16>,
                storeBlock<BFloat16>, copyWords},
    .int8ToInt8 = int8ToInt8,
    .int8ToInt16 = int8ToInt16,
    .int8ToInt32 = int8ToInt32,
    .int8ToFloat = int8ToFloat,
    .copyInt16 = copyInt16,
    .int16ToFloat = int16ToFloat,
    .nibblesToInt8 = nibblesToInt8,
    .finishFloat = finishFloat,
    .requantize = requantize,
    .requantizeByFloats = requantizeByFloatsIfExact(),
    .storeScaled = storeScaledIfExact(),
    .averageToBytes = averageToBytes,
    .addToWideSums = addToWideSums,
    .scaleWideSums = scaleWideSums,
    .lookupBytes = lookupBytes<Set>,
    .clampBytes = clampBytes,
    .combineBytes = combineBytes,
    .argmaxBytes = argmaxBytes};

}  // namespace scoria::kernels::SCORIA_ISA
