#pragma once

// Turns 32-bit sums into int8 by a FloatScaling, for the kernels that finish their sums in registers. With
// `kRectified` the lower bound is the zero point, as behind a ReLU, and it does not matter how negative sums round.

#include "scoria/kernels/finish.hpp"
#include "vector.hpp"

#ifdef SCORIA_VECTOR_256

namespace scoria::kernels::SCORIA_ISA {

SCORIA_INLINE bool isRectified(const ByteRange& range) { return range.min == range.zeroPoint; }

/// One vector of columns of a FloatScaling.
template <bool kRectified>
class FloatScale {
 public:
  /// `factors` has the arrays of a FloatScaling.
  template <typename Factors>
  SCORIA_INLINE FloatScale(const Factors& factors, size_t column)
      : high_(loadAt<Float>(factors.high + column)),
        low_(loadAt<Float>(factors.low + column)),
        offset_(loadAt<Float>(factors.offset + column)),
        negativeOffset_(loadAt<Float>(factors.negativeOffset + column)) {}

  SCORIA_INLINE explicit FloatScale(const FloatFactors& factors)
      : high_(factors.high), low_(factors.low), offset_(factors.offset), negativeOffset_(factors.negativeOffset) {}

  /// The pins keep GCC from converting all of a tile's sums first, for which it has no registers.
  SCORIA_INLINE Int operator()(Int sum) const {
    const Float value = xsimd::to_float(pinned(sum));
    const Float offset = kRectified ? offset_ : Float(_mm256_blendv_ps(offset_, negativeOffset_, value));
    return pinned(Int(_mm256_cvtps_epi32(xsimd::fma(value, high_, xsimd::fma(value, low_, offset)))));
  }

 private:
  Float high_, low_, offset_, negativeOffset_;
};

/// Adds the zero point to four vectors, clamps them and narrows them to bytes.
template <bool kRectified>
class BytePacker {
 public:
  SCORIA_INLINE explicit BytePacker(const ByteRange& range)
      : zeroPoint_(static_cast<int16_t>(range.zeroPoint)),
        min_(static_cast<int8_t>(range.min)),
        max_(static_cast<int8_t>(kRectified ? range.max - range.min : range.max)) {}

  /// Each half of the result has that half of `a`, of `b`, of `c` and of `d`.
  SCORIA_INLINE Byte byHalves(Int a, Int b, Int c, Int d) const {
    const Short first = _mm256_packs_epi32(a, b), second = _mm256_packs_epi32(c, d);
    if constexpr (kRectified) return Byte(_mm256_min_epu8(_mm256_packus_epi16(first, second), max_)) + min_;
    const Byte bytes = _mm256_packs_epi16(xsimd::sadd(first, zeroPoint_), xsimd::sadd(second, zeroPoint_));
    return xsimd::min(xsimd::max(bytes, min_), max_);
  }

 private:
  Short zeroPoint_;
  Byte min_, max_;
};

/// Stores a tile of sums that are scaled already, of which `columns` count.
template <size_t kRows, size_t kVectors, bool kRectified>
SCORIA_INLINE void storeTileAsBytes(const Int (&scaled)[kRows][kVectors], const BytePacker<kRectified>& packer,
                                    int8_t* output, size_t stride, size_t columns) {
  constexpr size_t kCount = kRows * kVectors, kRowBytes = kVectors * kLanes;
  const auto at = [&](size_t i)
                      SCORIA_LAMBDA_INLINE { return i < kCount ? scaled[i / kVectors][i % kVectors] : Int(0); };
  // Each holds two of the vectors.
  __m128i pairs[(kCount + 3) / 4 * 2];
  SCORIA_UNROLL
  for (size_t i = 0; i < kCount; i += 4) {
    const Byte bytes = packer.byHalves(at(i), at(i + 1), at(i + 2), at(i + 3));
    const __m128i low = _mm256_castsi256_si128(bytes), high = _mm256_extracti128_si256(bytes, 1);
    pairs[i / 2] = _mm_unpacklo_epi32(low, high);
    pairs[i / 2 + 1] = _mm_unpackhi_epi32(low, high);
  }
  if (columns >= kRowBytes) [[likely]] {
    SCORIA_UNROLL
    for (size_t row = 0; row < kRows; ++row, output = stepped(output, stride)) {
      const __m128i pair = pairs[row * kVectors / 2];
      if constexpr (kVectors == 2) storeAt(output, pair);
      if constexpr (kVectors == 1) _mm_storeu_si64(output, row % 2 == 0 ? pair : _mm_unpackhi_epi64(pair, pair));
    }
    return;
  }
  int8_t inMemory[(kCount + 1) / 2][2 * kLanes];
  SCORIA_UNROLL
  for (size_t i = 0; 2 * i < kCount; ++i) storeAt(inMemory[i], pairs[i]);
#pragma GCC unroll 1
  for (size_t row = 0; row < kRows; ++row) {
    copyFewBytes<kRowBytes>(output + row * stride, &inMemory[0][0] + row * kRowBytes, columns);
  }
}

}  // namespace scoria::kernels::SCORIA_ISA

#endif
