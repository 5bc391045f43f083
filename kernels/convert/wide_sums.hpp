#pragma once

// The 48-bit sums of int16 products, which are held as int64.

#include "common/even_pixels.hpp"
#include "scoria/kernels/convert.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

inline void addToWideSums(const WideSums& block, const WideAddends& addends) {
  const WideSums sums = block;  // Copies stay in registers across the stores.
  const WideAddends terms = addends;
  const Wide shift(terms.shift), sign(uint64_t{1} << 31);
  for (size_t row = 0; row < sums.rows; ++row) {
    const int32_t* partial = terms.partial + row * sums.columns;
    int64_t* output = sums.data + row * sums.stride;
    for (size_t column = 0; column < sums.columns; column += kLanes) {
      const auto lanes = loadAt<Float>(partial + column);
      const auto add = [&]<size_t kFirst>() SCORIA_LAMBDA_INLINE {
        const Wide twice = bitCast<Wide>(shuffled<[](size_t lane) { return kFirst + lane / 2; }>(lanes, lanes));
        const Wide term = shiftedLeft(((twice >> 32) ^ sign) - sign, shift);
        const size_t at = column + kFirst;
        storeAt(output + at,
                terms.earlier != nullptr ? term + loadAt<Wide>(terms.earlier + row * terms.earlierStride + at) : term);
      };
      add.template operator()<0>();
      add.template operator()<kLanes / 2>();
    }
  }
}

/// TOSA's apply_scale_16 of half a vector of columns. The results are in the even lanes.
class WideScale {
 public:
  SCORIA_INLINE WideScale(const WideScaling& scaling, size_t column)
      : multiplier_(loadAt<Int>(scaling.multipliers + column)), shift_(loadAt<Wide>(scaling.shifts + column)) {
    // AVX2 shifts 64-bit lanes only logically, so the sum is made positive and the offset taken off afterwards.
    const Wide offset(uint64_t{1} << 63);
    rounding_ = (shiftedLeft(Wide(1), shift_) >> 1) + offset;
    excess_ = shiftedRight(offset, shift_);
  }

  SCORIA_INLINE Float operator()(Wide sum) const {
    // The low half is multiplied as a signed number, for which the high half makes up.
    const Int high = bitCast<Int>((sum + Wide(uint64_t{1} << 31)) >> 32);
    const Wide product =
        Set::multiplyEvenLanes(bitCast<Int>(sum), multiplier_) + (Set::multiplyEvenLanes(high, multiplier_) << 32);
    return bitCast<Float>(shiftedRight(product + rounding_, shift_) - excess_);
  }

 private:
  Int multiplier_;
  Wide shift_, rounding_, excess_;
};

inline void scaleWideSums(const WideSums& block, const WideScaling& scaling) {
  const WideSums sums = block;
  const Int zeroPoint(scaling.zeroPoint), min(scaling.min), max(scaling.max);
  for (size_t column = 0; column < sums.columns; column += kLanes) {
    const size_t at = scaling.byColumn ? column : 0;
    const WideScale first(scaling, at), second(scaling, at + kLanes / 2);
    for (size_t row = 0; row < sums.rows; ++row) {
      int64_t* line = sums.data + row * sums.stride;
      const Int scaled = bitCast<Int>(
          evenPixels<1>(first(loadAt<Wide>(line + column)), second(loadAt<Wide>(line + column + kLanes / 2))));
      storeAt(line + column / 2, xsimd::min(xsimd::max(scaled + zeroPoint, min), max));
    }
  }
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
