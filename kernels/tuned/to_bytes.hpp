#pragma once

// The kernels whose results are int8.

#include "float_scale.hpp"
#include "scoria/kernels/lanes.hpp"
#include "tuned/byte_combiner.hpp"
#include "tuned/scale_down.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

using HalfVector = Raw<int8_t, 2 * kLanes>;

/// Adds a zero point to four vectors, clamps them, and narrows each pair of them to bytes.
/// With `kMerged` the vectors' lanes are in the order of inMergedOrder().
template <bool kMerged>
class Narrower {
 public:
  SCORIA_INLINE Narrower(int32_t zeroPoint, int32_t min, int32_t max) : zeroPoint_(zeroPoint), min_(min), max_(max) {}

#ifdef SCORIA_VECTOR_256
  SCORIA_INLINE void operator()(Int a, Int b, Int c, Int d, HalfVector& first, HalfVector& second) const {
    Byte bytes = _mm256_packs_epi16(_mm256_adds_epi16(_mm256_packs_epi32(a, b), zeroPoint_),
                                    _mm256_adds_epi16(_mm256_packs_epi32(c, d), zeroPoint_));
    bytes = xsimd::min(xsimd::max(bytes, min_), max_);
    if constexpr (kMerged) {
      const __m128i order = _mm_setr_epi8(0, 2, 1, 3, 4, 6, 5, 7, 8, 10, 9, 11, 12, 14, 13, 15);
      bytes = _mm256_shuffle_epi8(bytes, _mm256_broadcastsi128_si256(order));
    }
    const __m128i low = _mm256_castsi256_si128(bytes), high = _mm256_extracti128_si256(bytes, 1);
    first = bitCast<HalfVector>(_mm_unpacklo_epi32(low, high));
    second = bitCast<HalfVector>(_mm_unpackhi_epi32(low, high));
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
  SCORIA_INLINE ColumnScale(const IntegerScaling& args, size_t column)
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
void requantizeColumns(const SumsToBytes& args, const IntegerScaling& scaling) {
  const Narrower<true> narrow(scaling.range.zeroPoint, scaling.range.min, scaling.range.max);
  const size_t rows = args.rows, sumStride = args.sumStride, outputStride = args.outputStride;
  HalfVector first, second;
  for (size_t column = 0; column < args.columns; column += 2 * kLanes) {
    const size_t count = args.columns - column;
    const ColumnScale<kGeneral> left(scaling, column), right(scaling, column + kLanes);
    const int32_t* sums = args.sums + column;
    int8_t* output = args.output + column;
    size_t row = 0;
    if (count >= 2 * kLanes) {
      for (; row + 2 <= rows; row += 2, sums += 2 * sumStride, output += 2 * outputStride) {
        narrow(left(sums), right(sums + kLanes), left(sums + sumStride), right(sums + sumStride + kLanes), first,
               second);
        storeAt(output, first);
        storeAt(output + outputStride, second);
      }
    } else if (count <= kLanes) {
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

inline void requantize(const SumsToBytes& args, const IntegerScaling& scaling) {
  // Behind a ReLU it does not matter how negative sums round.
  const bool signMatters = scaling.doubleRound && scaling.range.min < scaling.range.zeroPoint;
  if (signMatters || scaling.leftShifts != nullptr) return requantizeColumns<true>(args, scaling);
  requantizeColumns<false>(args, scaling);
}

#ifdef SCORIA_VECTOR_256
template <bool kRectified>
void requantizeColumnsByFloats(const SumsToBytes& arguments, const FloatScaling& scaling) {
  const SumsToBytes args = arguments;  // A copy stays in registers across the stores.
  const BytePacker<kRectified> packer(scaling.range);
  for (size_t column = 0; column < args.columns; column += 2 * kLanes) {
    const FloatScale<kRectified> scales[] = {{scaling, column}, {scaling, column + kLanes}};
    size_t row = 0;
    const auto storeTiles = [&]<size_t kRows, size_t kVectors>() SCORIA_LAMBDA_INLINE {
      for (; row + kRows <= args.rows; row += kRows) {
        Int sums[kRows][kVectors];
        SCORIA_UNROLL
        for (size_t i = 0; i < kRows * kVectors; ++i) {
          sums[i / kVectors][i % kVectors] = scales[i % kVectors](
              loadAt<Int>(args.sums + (row + i / kVectors) * args.sumStride + column + i % kVectors * kLanes));
        }
        storeTileAsBytes(sums, packer, args.output + row * args.outputStride + column, args.outputStride,
                         args.columns - column);
      }
    };
    if (args.columns - column <= kLanes) storeTiles.template operator()<4, 1>();
    storeTiles.template operator()<2, 2>();
    storeTiles.template operator()<1, 2>();
  }
}

inline void requantizeByFloats(const SumsToBytes& args, const FloatScaling& scaling) {
  if (isRectified(scaling.range)) return requantizeColumnsByFloats<true>(args, scaling);
  requantizeColumnsByFloats<false>(args, scaling);
}
#else
constexpr std::nullptr_t requantizeByFloats = nullptr;
#endif

inline void lookupBytes(const int8_t* input, int8_t* output, size_t count, const int8_t* table) {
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

inline void clampBytes(const int8_t* input, int8_t* output, size_t count, int8_t min, int8_t max) {
  for (size_t i = 0; i < count; ++i) output[i] = input[i] < min ? min : lesser(input[i], max);
}

inline void combineBytes(const int8_t* first, const int8_t* second, int8_t* output, size_t count,
                         const ByteCombination& combination) {
  constexpr size_t kGroup = 4 * kLanes;
  const Narrower<false> narrow(0, combination.min, combination.max);
  const ByteCombiner combiner(combination);
  const auto combine = [&](const int8_t* a, const int8_t* b, int8_t* result) SCORIA_LAMBDA_INLINE {
    Int sums[4];
    SCORIA_UNROLL
    for (size_t i = 0; i < 4; ++i) {
      sums[i] = combiner(loadWidened<int8_t>(a + i * kLanes), loadWidened<int8_t>(b + i * kLanes));
    }
    HalfVector halves[2];
    narrow(sums[0], sums[1], sums[2], sums[3], halves[0], halves[1]);
    storeAt(result, halves[0]);
    storeAt(result + 2 * kLanes, halves[1]);
  };
  if (count >= kGroup) {
    return forEachGroup<kGroup>(count,
                                [&](size_t i) SCORIA_LAMBDA_INLINE { combine(first + i, second + i, output + i); });
  }
  int8_t buffers[3][kGroup] = {};
  copyFewBytes<kGroup>(buffers[0], first, count);
  copyFewBytes<kGroup>(buffers[1], second, count);
  combine(buffers[0], buffers[1], buffers[2]);
  copyFewBytes<kGroup>(output, buffers[2], count);
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
