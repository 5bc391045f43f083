// All polynomials here are Taylor's, on ranges where the rest is under one ulp.

#include "math/elementary.hpp"

#include <cmath>
#include <iterator>
#include <limits>
#include <numbers>

#include "ir/builder.hpp"

namespace scoria::shader::math {
namespace {

using ir::Op;
using ir::Type;
using std::numbers::ln2;
using std::numbers::log2e;
using std::numbers::pi;

unsigned mantissaBitsOf(Type type) { return type == Type::F64 ? 52 : 23; }
int biasOf(Type type) { return type == Type::F64 ? 1023 : 127; }

/// `exponent` is a 32-bit integer in the normal range of `type`.
Scalar powerOfTwo(Scalar exponent, Type type) {
  return bitcast(resize(exponent + biasOf(type), ir::integerType(bitsOf(type))) << mantissaBitsOf(type), type);
}

Scalar halve(Scalar integer) { return apply(Op::AShr, integer, integer.like(1)); }

/// Two factors reach subnormals and infinity, which one power of two cannot.
Scalar scaleInTwoSteps(Scalar x, Scalar exponent) {
  const Scalar half = halve(exponent);
  return x * powerOfTwo(half, x.type()) * powerOfTwo(exponent - half, x.type());
}

struct Whole {
  Scalar real;
  Scalar integer;
};

/// Rounds x * scale, which is below 2^22, without the rounding instruction that older processors lack.
Whole nearestWhole(Scalar x, double scale) {
  const Scalar magic = x.like(0x1.8p23);
  const Scalar shifted = mulAdd(x, x.like(scale), magic);
  return {shifted - magic, bitsOf(shifted) - bitsOf(magic)};
}

Scalar scaleBy(Scalar x, const Whole& exponent) {
  const bool hasInstruction = kernels::vectorLanes(x.builder().kernel().target.isa) == 16;
  return hasInstruction ? apply(Op::Scale, x, exponent.real) : scaleInTwoSteps(x, exponent.integer);
}

/// x - count * step. The leading parts of `step` have so few bits that their products are exact.
Scalar subtractMultiple(Scalar x, Scalar count, double step, std::initializer_list<double> leadingParts) {
  for (const double part : leadingParts) {
    x = mulAdd(count, x.like(-part), x);
    step -= part;
  }
  return mulAdd(count, x.like(-step), x);
}

/// (e^r - 1) / r, for |r| up to ln(2) / 2. In two chains, since one would leave the processor waiting.
Scalar expSlope(Scalar r) {
  const Scalar square = r * r;
  const Scalar even = polynomial(square, {1. / 2, 1. / 24, 1. / 720}),
               odd = polynomial(square, {1. / 6, 1. / 120, 1. / 5040});
  return mulAdd(mulAdd(odd, r, even), r, r.like(1));
}

Scalar clampTo(Scalar x, double low, double high) { return min(max(x, x.like(low)), x.like(high)); }

Scalar reduceByLn2(Scalar x, Scalar count) { return subtractMultiple(x, count, ln2, {0x1.63p-1}); }

/// e^x - 1 without cancellation, for x from 0 to 80.
Scalar expm1(Scalar x) {
  const Whole n = nearestWhole(x, log2e);
  const Scalar r = reduceByLn2(x, n.real);
  const Scalar scale = powerOfTwo(n.integer, Type::F32);
  return mulAdd(scale, r * expSlope(r), scale - 1);
}

/// exponent * exponentScale + ln(significand) * significandScale, with the significand brought close to one.
Scalar logarithm(Scalar x, double exponentScale, double significandScale) {
  const Scalar isSubnormal = x < std::numeric_limits<float>::min();
  const Scalar bits = bitsOf(select(isSubnormal, x * 0x1p24, x));
  const Scalar exponent = apply(Op::AShr, bits - bitsOf(x.like(std::numbers::sqrt2 / 2)), bits.like(23));
  const Scalar m = bitcast(bits - (exponent << 23), Type::F32);
  const Scalar s = (m - 1) / (m + 1);
  const double c = 2 * significandScale;
  const Scalar ofSignificand = s * polynomial(s * s, {c, c / 3, c / 5, c / 7, c / 9});
  const Scalar whole = convert(Op::SToF, exponent, Type::F32) - select(isSubnormal, x.like(24), x.like(0));
  const Scalar finite = mulAdd(whole, x.like(exponentScale), ofSignificand);
  // The square root is NaN below zero, and keeps NaN and infinity.
  const Scalar special = select(equal(x, 0), -infinityLike(x), sqrt(x));
  return select((x > 0) & (x < infinityLike(x)), finite, special);
}

/// The sine of x plus a number of quarter turns.
Scalar turnedSine(Scalar x, int quarterTurns) {
  const Whole n = nearestWhole(x, 2 / pi);
  // The clamp keeps results bounded where x is too large to reduce.
  const Scalar r = clampTo(subtractMultiple(x, n.real, pi / 2, {0x1.92p0, 0x1.fb4p-12}), -1, 1);
  const Scalar square = r * r;
  const Scalar sine = r * polynomial(square, {1, -1. / 6, 1. / 120, -1. / 5040, 1. / 362880});
  const Scalar cosine = polynomial(square, {1, -1. / 2, 1. / 24, -1. / 720, 1. / 40320});
  const Scalar quadrant = n.integer + quarterTurns;
  return bitcast(bitsOf(select(equal(quadrant & 1, 0), sine, cosine)) ^ (quadrant & 2) << 30, Type::F32);
}

/// e^|x| / 2, which stays finite as long as sinh and cosh do.
Scalar halfExp(Scalar x) {
  const Scalar root = exp(abs(x) * 0.5);
  return root * 0.5 * root;
}

}  // namespace

Scalar polynomial(Scalar x, std::initializer_list<double> coefficients) {
  auto coefficient = std::rbegin(coefficients);
  Scalar sum = x.like(*coefficient);
  while (++coefficient != std::rend(coefficients)) sum = mulAdd(sum, x, x.like(*coefficient));
  return sum;
}

Scalar infinityLike(Scalar x) { return x.like(std::numeric_limits<double>::infinity()); }

Scalar copySign(Scalar magnitude, Scalar sign) {
  return bitcast(bitsOf(abs(magnitude)) | (bitsOf(sign) & bitsOf(sign.like(-0.0))), magnitude.type());
}

Scalar toWhole(Op rounding, Scalar x) {
  if (x.builder().hasFloatExtensions()) return apply(rounding, x);
  // LLVM would call the C library for each lane, which is slow both to run and to compile.
  const double firstWithoutFraction = x.type() == Type::F64 ? 0x1p52 : 0x1p23;
  const Scalar value = rounding == Op::Trunc ? abs(x) : x;
  const Scalar shift = copySign(x.like(firstWithoutFraction), value);
  Scalar whole = select(abs(x) < firstWithoutFraction, value + shift - shift, value);
  if (rounding == Op::Ceil) whole = select(whole < value, whole + 1, whole);
  if (rounding == Op::Floor || rounding == Op::Trunc) whole = select(whole > value, whole - 1, whole);
  return copySign(whole, x);
}

Scalar ldexp(Scalar x, Scalar exponent) {
  const Type wide = exponent.type() == Type::I64 ? Type::I64 : Type::I32;
  exponent = resize(exponent, wide, true);
  const int limit = 3 * (biasOf(x.type()) - 2);
  exponent = resize(apply(Op::SMin, apply(Op::SMax, exponent, exponent.like(-limit)), exponent.like(limit)), Type::I32);
  const Scalar third = apply(Op::SDiv, exponent, exponent.like(3));
  return scaleInTwoSteps(x * powerOfTwo(third, x.type()), exponent - third);
}

Frexp frexp(Scalar x) {
  const unsigned mantissaBits = mantissaBitsOf(x.type());
  const int bias = biasOf(x.type());
  const Scalar isSubnormal = abs(x) < std::ldexp(1.0, 1 - bias);
  const Scalar bits = bitsOf(select(isSubnormal, x * 0x1p64, x));
  const Scalar field = bits & bitsOf(infinityLike(x));
  const Scalar biased = resize(field >> mantissaBits, Type::I32);
  const Scalar exponent = biased - select(isSubnormal, biased.like(bias - 1 + 64), biased.like(bias - 1));
  const Scalar significand = bitcast((bits ^ field) | bitsOf(x.like(0.5)), x.type());
  const Scalar isOrdinary = (abs(x) > 0) & (abs(x) < infinityLike(x));
  return {select(isOrdinary, significand, x), select(isOrdinary, exponent, exponent.like(0))};
}

Scalar exp(Scalar x) {
  x = clampTo(x, -105, 90);
  const Whole n = nearestWhole(x, log2e);
  const Scalar r = reduceByLn2(x, n.real);
  return scaleBy(mulAdd(r, expSlope(r), r.like(1)), n);
}

Scalar exp2(Scalar x) {
  x = clampTo(x, -152, 129);
  const Whole n = nearestWhole(x, 1);
  const Scalar r = (x - n.real) * ln2;
  return scaleBy(mulAdd(r, expSlope(r), r.like(1)), n);
}

Scalar log(Scalar x) { return logarithm(x, ln2, 1); }
Scalar log2(Scalar x) { return logarithm(x, 1, log2e); }

Scalar sin(Scalar x) { return turnedSine(x, 0); }
Scalar cos(Scalar x) { return turnedSine(x, 1); }

Scalar atan2(Scalar y, Scalar x) {
  const Scalar isSteep = abs(y) > abs(x);
  const Scalar shorter = select(isSteep, abs(x), abs(y));
  const Scalar longer = select(isSteep, abs(y), abs(x));
  const Scalar ratio = select(equal(shorter, longer), select(longer > 0, x.like(1), x.like(0)), shorter / longer);
  const Scalar isWide = ratio > std::numbers::sqrt2 - 1;
  const Scalar t = select(isWide, (ratio - 1) / (ratio + 1), ratio);
  const Scalar series = polynomial(t * t, {1, -1. / 3, 1. / 5, -1. / 7, 1. / 9, -1. / 11, 1. / 13, -1. / 15});
  Scalar angle = mulAdd(t, series, select(isWide, x.like(pi / 4), x.like(0)));
  angle = select(isSteep, x.like(pi / 2) - angle, angle);
  return copySign(select(isNegative(bitsOf(x)), x.like(pi) - angle, angle), y);
}

Scalar sinh(Scalar x) {
  const Scalar t = expm1(min(abs(x), x.like(16)));
  return copySign(select(abs(x) < 16, (t + t / (t + 1)) * 0.5, halfExp(x)), x);
}

Scalar cosh(Scalar x) {
  const Scalar half = halfExp(x);
  return half + x.like(0.25) / half;
}

Scalar tanh(Scalar x) {
  const Scalar t = expm1(min(abs(x), x.like(10)) * 2);
  return copySign(t / (t + 2), x);
}

}  // namespace scoria::shader::math
