#include "scoria/kernels/lanes.hpp"
#include "tuned/elements.hpp"
#include "tuned/scale_down.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

/// Applies `convertGroup(source, destination)`, which converts `kGroup` elements, to a whole block.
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
      std::byte before[kGroup * kSourceSize] = {}, after[kGroup * kDestinationSize];
      copyFewBytes<sizeof(before)>(before, source, columns * kSourceSize);
      convertGroup(before, after);
      copyFewBytes<sizeof(after)>(destination, after, columns * kDestinationSize);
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

void int8ToInt8(const ConvertArgs& args) {
  const Byte zeroPoint(static_cast<int8_t>(args.zeroPoint));
  convertBlock<Byte::size, 1, 1>(args, [=](const std::byte* from, std::byte* to)
                                           SCORIA_LAMBDA_INLINE { storeAt(to, loadAt<Byte>(from) - zeroPoint); });
}

void int8ToInt16(const ConvertArgs& args) {
  const Short zeroPoint(static_cast<int16_t>(args.zeroPoint));
  convertBlock<Short::size, 1, 2>(args, [=](const std::byte* from, std::byte* to)
                                            SCORIA_LAMBDA_INLINE { storeAt(to, loadBytesAsShorts(from) - zeroPoint); });
}

void int8ToFloat(const ConvertArgs& args) {
  const Int zeroPoint(args.zeroPoint);
  convertBlock<kLanes, 1, 4>(args, [=](const std::byte* from, std::byte* to) SCORIA_LAMBDA_INLINE {
    storeAt(to, xsimd::to_float(loadWidened<int8_t>(from) - zeroPoint));
  });
}

void copyInt16(const ConvertArgs& args) {
  convertBlock<Short::size, 2, 2>(
      args, [](const std::byte* from, std::byte* to) SCORIA_LAMBDA_INLINE { storeAt(to, loadAt<Short>(from)); });
}

void finishFloat(const FinishFloatArgs& arguments) {
  const FinishFloatArgs args = arguments;  // A copy stays in registers across the stores.
  const FloatFinish& finish = args.finish;
  const Float min(finish.min), max(finish.max);
  for (size_t row = 0; row < args.rows; ++row) {
    for (size_t column = 0; column < args.columns; column += kLanes) {
      auto value = loadAt<Float>(args.sums + row * args.sumStride + column);
      if (column < finish.residualColumns) {
        value += loadFirst(finish.residual + row * finish.residualStride + column,
                           static_cast<ptrdiff_t>(finish.residualColumns - column));
      }
      storeFirstBytes(args.output + row * args.outputStride + column, clampKeepingNan(value, min, max),
                      (args.columns - column) * sizeof(float));
    }
  }
}

using HalfVector = Raw<int8_t, 2 * kLanes>;

/// Adds the zero point to four vectors, clamps them, and narrows each pair of them to bytes.
class Narrower {
 public:
  SCORIA_INLINE explicit Narrower(const RequantizeArgs& args)
      : zeroPoint_(args.zeroPoint), min_(args.min), max_(args.max) {}

#ifdef SCORIA_VECTOR_256
  SCORIA_INLINE void operator()(Int a, Int b, Int c, Int d, HalfVector& first, HalfVector& second) const {
    Byte bytes = _mm256_packs_epi16(_mm256_adds_epi16(_mm256_packs_epi32(a, b), zeroPoint_),
                                    _mm256_adds_epi16(_mm256_packs_epi32(c, d), zeroPoint_));
    bytes = xsimd::min(xsimd::max(bytes, min_), max_);
    const __m256i ordered = _mm256_permutevar8x32_epi32(bytes, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
    first = bitCast<HalfVector>(_mm256_castsi256_si128(ordered));
    second = bitCast<HalfVector>(_mm256_extracti128_si256(ordered, 1));
  }

 private:
  Short zeroPoint_;
  Byte min_, max_;
#else
  SCORIA_INLINE void operator()(Int a, Int b, Int c, Int d, HalfVector& first, HalfVector& second) const {
    const Int lanes[] = {a, b, c, d};
    int8_t bytes[4 * kLanes];
    SCORIA_UNROLL
    for (size_t i = 0; i < 4; ++i) {
      storeTruncated<int8_t>(bytes + i * kLanes, xsimd::clip(lanes[i] + zeroPoint_, min_, max_));
    }
    first = loadAt<HalfVector>(bytes);
    second = loadAt<HalfVector>(bytes + 2 * kLanes);
  }

 private:
  Int zeroPoint_, min_, max_;
#endif
};

/// Scales one vector of columns. Without `kGeneral` there is no left shift, and negative sums may round upwards.
template <bool kGeneral>
class ColumnScale {
 public:
  SCORIA_INLINE ColumnScale(const RequantizeArgs& args, size_t column)
      : leftShift_(kGeneral && args.leftShifts != nullptr ? loadAt<Int>(args.leftShifts + column) : Int(0)),
        // A shift that was below 32 rounds once in either mode.
        doubleRound_(xsimd::select(leftShift_ == Int(0), Int(args.doubleRound ? -1 : 0), Int(0))),
        scale_(loadAt<Int>(args.multipliers + column), loadAt<Int>(args.rightShifts + column), doubleRound_) {}

  SCORIA_INLINE Int operator()(const int32_t* sums) const {
    if constexpr (kGeneral) return scale_.exact(loadAt<Int>(sums) << leftShift_, doubleRound_ << 31);
    return scale_.roundingUp(loadAt<Int>(sums));
  }

 private:
  Int leftShift_, doubleRound_;
  ScaleDown scale_;
};

template <bool kGeneral>
void requantizeColumns(const RequantizeArgs& args) {
  const Narrower narrow(args);
  const size_t rows = args.rows, sumStride = args.sumStride, outputStride = args.outputStride;
  HalfVector first, second;
  for (size_t column = 0; column < args.columns; column += 2 * kLanes) {
    const size_t count = args.columns - column;
    const ColumnScale<kGeneral> left(args, column), right(args, column + kLanes);
    const int32_t* sums = args.sums + column;
    int8_t* output = args.output + column;
    size_t row = 0;
    if (count > kLanes) {
      for (; row + 2 <= rows; row += 2, sums += 2 * sumStride, output += 2 * outputStride) {
        narrow(left(sums), right(sums + kLanes), left(sums + sumStride), right(sums + sumStride + kLanes), first,
               second);
        storeFirstBytes(output, first, count);
        storeFirstBytes(output + outputStride, second, count);
      }
    } else {
      for (; row + 4 <= rows; row += 4, sums += 4 * sumStride, output += 4 * outputStride) {
        HalfVector halves[2];
        narrow(left(sums), left(sums + sumStride), left(sums + 2 * sumStride), left(sums + 3 * sumStride), halves[0],
               halves[1]);
        SCORIA_UNROLL
        for (size_t i = 0; i < 4; ++i) {
          storeFirstBytes(output + i * outputStride,
                          loadAt<Raw<int8_t>>(reinterpret_cast<int8_t*>(halves) + i * kLanes), count);
        }
      }
    }
    for (; row < rows; ++row, sums += sumStride, output += outputStride) {
      narrow(left(sums), right(sums + kLanes), Int(0), Int(0), first, second);
      storeFirstBytes(output, first, count);
    }
  }
}

void requantize(const RequantizeArgs& args) {
  // Behind a ReLU it does not matter how negative sums round.
  const bool signMatters = args.doubleRound && args.min < args.zeroPoint;
  if (signMatters || args.leftShifts != nullptr) return requantizeColumns<true>(args);
  requantizeColumns<false>(args);
}

void lookupBytes(const int8_t* input, int8_t* output, size_t count, const int8_t* table) {
  size_t done = 0;
#ifdef SCORIA_VECTOR_256
  if (count >= 2 * Byte::size) {
    // vpshufb looks 16 entries up, and gives zero for a negative index. Each half of the table is stored as differences
    // between its rows, so that the exclusive or of the rows up to an index is the entry.
    __m256i differences[16];
    for (size_t row = 0; row < 16; ++row) {
      const __m128i before = row % 8 == 0 ? _mm_setzero_si128() : loadAt<__m128i>(table + 16 * (row - 1));
      differences[row] = _mm256_broadcastsi128_si256(loadAt<__m128i>(table + 16 * row) ^ before);
    }
    for (; done + Byte::size <= count; done += Byte::size) {
      const __m256i bytes = loadAt<Byte>(input + done);
      __m256i index = bytes & _mm256_set1_epi8(0x7F), negative = _mm256_setzero_si256(), positive = negative;
      SCORIA_UNROLL
      for (size_t row = 0; row < 8; ++row) {
        negative ^= _mm256_shuffle_epi8(differences[row], index);
        positive ^= _mm256_shuffle_epi8(differences[8 + row], index);
        index = _mm256_sub_epi8(index, _mm256_set1_epi8(16));
      }
      storeAt(output + done, Byte(_mm256_blendv_epi8(positive, negative, bytes)));
    }
  }
#endif
  for (; done < count; ++done) output[done] = table[input[done] + 128];
}

using enum Storage;

}  // namespace

extern const ConvertKernels kConvertKernels;
constinit const ConvertKernels kConvertKernels{
    .loaders = {loadBlock<Bool>, loadBlock<Int8>, loadBlock<Uint8>, loadBlock<Int16>, loadBlock<Uint16>,
                loadBlock<Int32>, loadBlock<Fp8E4M3>, loadBlock<Fp8E5M2>, loadBlock<Float16>, loadBlock<BFloat16>,
                loadBlock<Int32>},
    .storers = {storeBlock<Int8>, storeBlock<Int8>, storeBlock<Int8>, storeBlock<Int16>, storeBlock<Int16>,
                loadBlock<Int32>, nullptr, nullptr, storeBlock<Float16>, storeBlock<BFloat16>, loadBlock<Int32>},
    .int8ToInt8 = int8ToInt8,
    .int8ToInt16 = int8ToInt16,
    .int8ToFloat = int8ToFloat,
    .copyInt16 = copyInt16,
    .finishFloat = finishFloat,
    .requantize = requantize,
    .lookupBytes = lookupBytes};

}  // namespace scoria::kernels::SCORIA_ISA
