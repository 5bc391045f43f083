#pragma once

// x^y as 2^(y * log2 x), by Taylor's series. It is in doubles, since an error in the logarithm grows with y. One
// vector's chain of instructions is too long for the processor to overlap with the next, so each stage takes a whole
// run.

#include "elementwise/math.hpp"

namespace scoria::kernels::SCORIA_ISA {

class PowerRun {
 public:
  static constexpr size_t kMaxLength = 16 * kLanes;

  /// `bases` and `exponents` give the vector at a column. `length` is whole vectors.
  template <typename Bases, typename Exponents>
  SCORIA_INLINE void compute(const Bases& bases, const Exponents& exponents, size_t length, uint32_t* output) {
    for (size_t i = 0; i < length; i += kLanes) split(bases(i), exponents(i), i);
    for (size_t i = 0; i < length; i += Double::size) storeAt(logarithms_ + i, logarithmAt(i));
    for (size_t i = 0; i < length; i += Double::size) {
      const auto power = bitCast<Raw<double, Double::size>>(twoToThe(loadAt<Double>(logarithms_ + i)));
      storeAt(magnitudes_ + i, __builtin_convertvector(power, Raw<float, Double::size>));
    }
    for (size_t i = 0; i < length; i += kLanes)
      storeAt(output + i, finished(loadAt<Float>(magnitudes_ + i), bases(i), exponents(i)));
  }

 private:
  using Double = Vector<double>;
  static constexpr double kLn2 = 0.693147180559945309;

  SCORIA_INLINE static void storeWidened(double* address, Float value) {
    storeAt(address, __builtin_convertvector(bitCast<Raw<float>>(value), Raw<double>));
  }

  /// The base's magnitude is 2^whole * fraction, with a fraction near one.
  SCORIA_INLINE void split(Float base, Float exponent, size_t at) {
    const Float size = xsimd::abs(base), infinity(__builtin_inff());
    const auto isTiny = size < Float(0x1p-126F);
    const Int bits = bitCast<Int>(xsimd::select(isTiny, size * Float(0x1p23F), size));
    const Int shift = (bits - bitCast<Int>(Float(0.70710678F))) >> 23;
    const Float whole = xsimd::to_float(shift) - xsimd::select(isTiny, Float(23.0F), Float(0.0F));
    storeWidened(fractions_ + at, bitCast<Float>(bits - (shift << 23)));
    storeWidened(logarithms_ + at,
                 xsimd::select(size == Float(0.0F), -infinity, xsimd::select(size == infinity, size, whole)));
    storeWidened(exponents_ + at, exponent);
  }

  /// Of the result.
  SCORIA_INLINE Double logarithmAt(size_t at) const {
    const auto fraction = loadAt<Double>(fractions_ + at);
    const Double s = (fraction - Double(1)) / (fraction + Double(1));
    const Double slope =
        polynomial(s * s, 2 / (11 * kLn2), 2 / (9 * kLn2), 2 / (7 * kLn2), 2 / (5 * kLn2), 2 / (3 * kLn2), 2 / kLn2);
    const Double logarithm = loadAt<Double>(exponents_ + at) * xsimd::fma(s, slope, loadAt<Double>(logarithms_ + at));
    return xsimd::clip(logarithm, Double(-200), Double(200));
  }

  SCORIA_INLINE static Double twoToThe(Double exponent) {
    // Adding it rounds to an integer, which is left in the low bits with a double's bias.
    const Double magic(0x1.8p52 + 1023), shifted = exponent + magic, r = (exponent - (shifted - magic)) * Double(kLn2);
    return polynomial(r, 1.0 / 5040, 1.0 / 720, 1.0 / 120, 1.0 / 24, 1.0 / 6, 0.5, 1.0, 1.0) *
           bitCast<Double>(bitCast<Wide>(shifted) << 52);
  }

  /// TOSA leaves a base that is negative or not finite undefined; it is treated as the C library does.
  SCORIA_INLINE static Float finished(Float magnitude, Float base, Float exponent) {
    const Float size = xsimd::abs(base), half = exponent * Float(0.5F), zero(0.0F), one(1.0F);
    const auto isWhole = xsimd::floor(exponent) == exponent;
    const Float sign = xsimd::select(isWhole && xsimd::floor(half) != half, base & Float(-0.0F), zero);
    const Float undefined = xsimd::bitwise_cast(!isWhole && base < zero && size != Float(__builtin_inff()));
    const Float result =
        xsimd::select(size == one, one, magnitude) | sign | undefined | nanMask(base) | nanMask(exponent);
    return xsimd::select(exponent == zero || base == one, one, result);
  }

  double fractions_[kMaxLength], exponents_[kMaxLength];
  double logarithms_[kMaxLength];  // First the whole part of the base's.
  float magnitudes_[kMaxLength];
};

}  // namespace scoria::kernels::SCORIA_ISA
