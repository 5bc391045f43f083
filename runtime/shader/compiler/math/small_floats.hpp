#pragma once

#include "ir/scalar.hpp"

namespace scoria::shader::math {

/// Native floats are those of 32 and 64 bits. The others are carried as integers, and computed with in 32 bits.
enum class FloatFormat : uint8_t { Native, Half, BFloat16, E4M3, E5M2 };

enum class Rounding : uint8_t { NearestEven, TowardZero };

/// The exact value of `bits` as a native float.
ir::Scalar widen(ir::Scalar bits, FloatFormat format);

/// Rounds a native float once, to a format that is not native. `saturate` turns an overflow into the largest value.
ir::Scalar narrow(ir::Scalar value, FloatFormat format, Rounding rounding = Rounding::NearestEven,
                  bool saturate = false);

/// Converts between native floats.
ir::Scalar convertNative(ir::Scalar value, ir::Type type, Rounding rounding);

}  // namespace scoria::shader::math
