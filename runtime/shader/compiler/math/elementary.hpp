#pragma once

// Elementary functions as branch-free arithmetic, so that they vectorise like any other shader code.

#include <initializer_list>

#include "ir/scalar.hpp"

namespace scoria::shader::math {

using ir::Scalar;

// For floats of 32 or 64 bits.

/// The coefficients start with the constant term.
Scalar polynomial(Scalar x, std::initializer_list<double> coefficients);

inline Scalar abs(Scalar x) { return apply(ir::Op::FAbs, x); }
inline Scalar sqrt(Scalar x) { return apply(ir::Op::Sqrt, x); }
/// These give `a` if either is NaN.
inline Scalar min(Scalar a, Scalar b) { return select(b < a, b, a); }
inline Scalar max(Scalar a, Scalar b) { return select(a < b, b, a); }
/// These give the number if one is NaN.
inline Scalar minNumber(Scalar a, Scalar b) { return select(isNan(a), b, min(a, b)); }
inline Scalar maxNumber(Scalar a, Scalar b) { return select(isNan(a), b, max(a, b)); }
Scalar infinityLike(Scalar x);
Scalar copySign(Scalar magnitude, Scalar sign);
/// `rounding` is Floor, Ceil, Trunc or RoundEven.
Scalar toWhole(ir::Op rounding, Scalar x);
Scalar ldexp(Scalar x, Scalar exponent);

struct Frexp {
  Scalar significand;
  Scalar exponent;  // Of 32 bits.
};
Frexp frexp(Scalar x);

// For 32-bit floats.

Scalar exp(Scalar x);
Scalar exp2(Scalar x);
Scalar log(Scalar x);
Scalar log2(Scalar x);
Scalar sin(Scalar x);
Scalar cos(Scalar x);
Scalar atan2(Scalar y, Scalar x);
Scalar sinh(Scalar x);
Scalar cosh(Scalar x);
Scalar tanh(Scalar x);

}  // namespace scoria::shader::math
