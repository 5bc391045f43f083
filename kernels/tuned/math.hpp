#pragma once

// Functions for which xsimd's are too slow, or overflow before TOSA allows. The polynomials are minimax fits.

#include "vector.hpp"

namespace scoria::kernels::SCORIA_ISA {

/// Coefficients go from the highest power down.
template <typename... Rest>
SCORIA_INLINE Float polynomial(Float x, float highest, Rest... rest) {
  Float sum(highest);
  ((sum = xsimd::fma(sum, x, Float(rest))), ...);
  return sum;
}

/// e^x as fraction * 2^exponent, with the fraction within a factor of sqrt(2) of 1.
SCORIA_INLINE Float expFraction(Float x, Int& exponent) {
  const Float magic(0x1.8p23F);  // Adding it rounds to an integer, which is left in the low bits.
  const Float shifted = xsimd::fma(x, Float(1.44269504F), magic);
  const Float n = shifted - magic;
  exponent = bitCast<Int>(shifted) - bitCast<Int>(magic);
  const Float r = xsimd::fma(n, Float(2.12194440e-4F), xsimd::fma(n, Float(-0.693359375F), x));
  return polynomial(r, 0.0013814574F, 0.00836873971F, 0.04166839F, 0.166665204F, 0.499999934F, 1.0F, 1.0F);
}

SCORIA_INLINE Float powerOfTwo(Int exponent) { return bitCast<Float>((exponent + Int(127)) << 23); }

/// Subnormal results are flushed to zero, as TOSA allows: they would slow all that follows.
SCORIA_INLINE Float exponential(Float x) {
  const Float lowest(-87.3365479F);
  Int exponent;
  const Float fraction = expFraction(clampKeepingNan(x, lowest, Float(89.0F)), exponent);
  // 2^128 is not a float, though a fraction of it is.
  const Int half = exponent >> 1;
  return xsimd::select(x < lowest, Float(0.0F), fraction * powerOfTwo(half) * powerOfTwo(exponent - half));
}

SCORIA_INLINE Float sigmoid(Float x) {
  const Float small = exponential(-xsimd::abs(x));
  return xsimd::select(x < Float(0.0F), small, Float(1.0F)) / (small + Float(1.0F));
}

SCORIA_INLINE Float errorFunction(Float x) {
  const Float magnitude = xsimd::abs(x);
  const Float nearZero = xsimd::fma(polynomial(x * x, 7.85377437e-05F, -0.000801016899F, 0.00518832506F, -0.0268538106F,
                                               0.112835851F, -0.376126258F, 0.128379166F),
                                    x, x);
  const Float logComplement =
      polynomial(xsimd::min(magnitude, Float(4.0F)) - Float(1.0F), 0.000185576552F, -0.00182617399F, 0.0098909085F,
                 -0.0415006998F, -0.843118333F, -2.63896682F, -1.84960552F);
  Int exponent;
  const Float fraction = expFraction(logComplement, exponent);
  const Float farOut = xsimd::fnma(fraction, powerOfTwo(exponent), Float(1.0F)) | (x & Float(-0.0F));
  return xsimd::select(magnitude >= Float(1.0F), farOut, nearZero);
}

}  // namespace scoria::kernels::SCORIA_ISA
