#pragma once

// Functions for which xsimd's are too slow, or overflow before TOSA allows. The polynomials are minimax fits.

#include "isa/set.hpp"

namespace scoria::kernels::SCORIA_ISA {

/// Coefficients go from the highest power down.
template <typename Lanes, typename... Rest>
SCORIA_INLINE Lanes polynomial(Lanes x, typename Lanes::value_type highest, Rest... rest) {
  Lanes sum(highest);
  ((sum = xsimd::fma(sum, x, Lanes(rest))), ...);
  return sum;
}

/// e^x as 2^n * (1 + r * slope), where r = x - n * ln 2 is small.
class ExponentialParts {
 public:
  SCORIA_INLINE explicit ExponentialParts(Float x) : shifted_(xsimd::fma(x, Float(1.44269504F), Float(kMagic))) {
    const Float n = shifted_ - Float(kMagic);
    r_ = xsimd::fma(n, Float(2.12194440e-4F), xsimd::fma(n, Float(-0.693359375F), x));
    curve_ = polynomial(r_, 0.0013814574F, 0.00836873971F, 0.04166839F, 0.166665204F, 0.499999934F);
  }

  /// For n from -126 to 128, which gives infinity.
  SCORIA_INLINE Float powerOfTwo() const { return bitCast<Float>(bitCast<Int>(shifted_) << 23); }
  SCORIA_INLINE Float fraction() const { return xsimd::fma(xsimd::fma(curve_, r_, Float(1.0F)), r_, Float(1.0F)); }
  SCORIA_INLINE Float fractionMinusOne() const { return xsimd::fma(curve_ * r_, r_, r_); }

 private:
  // Adding it rounds to an integer, which is left in the low bits with a float's bias.
  static constexpr float kMagic = 0x1.8p23F + 127;

  Float shifted_, r_, curve_;
};

constexpr float kLowestNormalExponent = -87.3365402F, kOverflowingExponent = 89.0F;

/// Subnormal results are flushed to zero, as TOSA allows: they would slow all that follows.
SCORIA_INLINE Float exponential(Float x) {
  const ExponentialParts parts(xsimd::min(x, Float(kOverflowingExponent)));
  // 2^128 is not a float, though a fraction of it is, so the exponents are added as integers.
  const Int bits = bitCast<Int>(parts.fraction()) + bitCast<Int>(parts.powerOfTwo()) - bitCast<Int>(Float(1.0F));
  const Float result = bitCast<Float>(xsimd::min(bits, bitCast<Int>(Float(__builtin_inff()))));
  return xsimd::bitwise_andnot(result, xsimd::bitwise_cast(x < Float(kLowestNormalExponent))) | nanMask(x);
}

/// For x <= 0. From -87.7 down the power of two has the bits of a zero.
SCORIA_INLINE Float exponentialUpToOne(Float x) {
  const ExponentialParts parts(Set::maxKeepingNan(x, Float(-88.0F)));
  return parts.fraction() * parts.powerOfTwo();
}

SCORIA_INLINE Float sigmoid(Float x) {
  const ExponentialParts parts(Set::clampKeepingNan(-x, Float(kLowestNormalExponent), Float(kOverflowingExponent)));
  return Float(1.0F) / xsimd::fma(parts.fraction(), parts.powerOfTwo(), Float(1.0F));
}

SCORIA_INLINE Float hyperbolicTangent(Float x) {
  const Float magnitude = xsimd::abs(x);
  const ExponentialParts parts(Set::clampKeepingNan(magnitude + magnitude, Float(0.0F), Float(20.0F)));
  const Float scale = parts.powerOfTwo(), minusOne = xsimd::fma(parts.fractionMinusOne(), scale, scale - Float(1.0F));
  return (minusOne / (minusOne + Float(2.0F))) | (x & Float(-0.0F));
}

/// A polynomial around each of 0, 1, 2 and 3, whose coefficients a shuffle picks.
template <typename Primitives>
SCORIA_INLINE Float errorFunctionByPieces(Float x) {
  alignas(16) static constexpr float kCoefficients[10][4] = {
      {-0.00460373424F, -0.0020607668F, 3.32278505e-05F, 6.56672273e-05F},
      {0.0179179721F, -0.00444724457F, 0.00211937958F, -0.000176457426F},
      {-0.0407472178F, 0.0152595658F, -0.00340298773F, 0.000336874335F},
      {0.00570827769F, 0.00465842523F, 0.00014742752F, -0.00068145257F},
      {0.111524351F, -0.0692021102F, 0.0130919591F, 0.00102805358F},
      {0.000165148696F, 0.0691655949F, -0.0343934447F, -0.00106160785F},
      {-0.376136631F, 0.138370097F, 0.0482228398F, 0.000788560195F},
      {2.43194279e-07F, -0.415106177F, -0.0413366444F, -0.000416184572F},
      {1.128379166F, 0.415107489F, 0.0206669867F, 0.00013925301F},
      {0.0F, 0.842700779F, 0.995322287F, 0.999977887F}};
  const Float magic(0x1.8p23F), magnitude = Set::minKeepingNan(xsimd::abs(x), Float(3.92F));
  const Float shifted = xsimd::min(magnitude, Float(3.0F)) + magic, distance = magnitude - (shifted - magic);
  const auto coefficient = [&](size_t index) SCORIA_LAMBDA_INLINE {
    return Primitives::pickOfFour(kCoefficients[index], bitCast<Int>(shifted));
  };
  Float sum = coefficient(0);
  SCORIA_UNROLL
  for (size_t index = 1; index < 10; ++index) sum = xsimd::fma(sum, distance, coefficient(index));
  return sum | (x & Float(-0.0F));
}

template <typename Primitives = Set>
SCORIA_INLINE Float errorFunction(Float x) {
  if constexpr (Primitives::kPicksLanes) return errorFunctionByPieces<Primitives>(x);
  const Float magnitude = xsimd::abs(x);
  const Float nearZero = xsimd::fma(polynomial(x * x, 7.85377437e-05F, -0.000801016899F, 0.00518832506F, -0.0268538106F,
                                               0.112835851F, -0.376126258F, 0.128379166F),
                                    x, x);
  const ExponentialParts complement(polynomial(xsimd::min(magnitude, Float(4.0F)) - Float(1.0F), 0.000185576552F,
                                               -0.00182617399F, 0.0098909085F, -0.0415006998F, -0.843118333F,
                                               -2.63896682F, -1.84960552F));
  const Float farOut = xsimd::fnma(complement.fraction(), complement.powerOfTwo(), Float(1.0F)) | (x & Float(-0.0F));
  return xsimd::select(magnitude >= Float(1.0F), farOut, nearZero);
}

}  // namespace scoria::kernels::SCORIA_ISA
