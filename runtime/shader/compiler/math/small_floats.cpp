#include "math/small_floats.hpp"

#include <cmath>

#include "ir/builder.hpp"

namespace scoria::shader::math {
namespace {

using ir::Op;
using ir::Scalar;
using ir::Type;

constexpr uint32_t kFloatMantissaBits = 23;
constexpr uint32_t kFloatBias = 127;
constexpr uint32_t kFloatInfinity = 0x7F800000;

struct Encoding {
  uint32_t bits;
  uint32_t mantissaBits;
  uint32_t bias;
  uint32_t largest;  // The next code is infinity, or NaN where there is no infinity.

  uint32_t magnitudeMask() const { return (1U << (bits - 1)) - 1; }
  uint32_t droppedBits() const { return kFloatMantissaBits - mantissaBits; }
};

Encoding encodingOf(FloatFormat format) {
  switch (format) {
    case FloatFormat::BFloat16: return {16, 7, 127, 0x7F7F};
    case FloatFormat::E4M3: return {8, 3, 7, 0x7E};
    case FloatFormat::E5M2: return {8, 2, 15, 0x7B};
    default: return {16, 10, 15, 0x7BFF};
  }
}

Scalar roundToNearest(Scalar value, const Encoding& encoding, bool saturate) {
  const Scalar absolute = apply(Op::FAbs, value);
  const Scalar bits = bitsOf(absolute);
  const uint32_t dropped = encoding.droppedBits();
  const uint32_t rebias = (kFloatBias - encoding.bias) << kFloatMantissaBits;
  const Scalar normal = (bits + ((1U << (dropped - 1)) - 1 - rebias) + (bits >> dropped & 1)) >> dropped;
  // Adding this leaves the subnormal, rounded by the processor, in the low bits of the sum.
  const Scalar magic = value.like(std::ldexp(1.0, static_cast<int>(1 + dropped) - static_cast<int>(encoding.bias)));
  const Scalar subnormal = bitsOf(absolute + magic) - bitsOf(magic);
  Scalar code = select(bits < rebias + (1U << kFloatMantissaBits), subnormal, normal);
  code = apply(Op::UMin, code, code.like(encoding.largest + (saturate ? 0 : 1)));
  code = select(bits > kFloatInfinity, code.like(encoding.magnitudeMask()), code);
  const Scalar sign = bitsOf(value) >> (32 - encoding.bits) & (1U << (encoding.bits - 1));
  return resize(code | sign, ir::integerType(encoding.bits));
}

/// Takes `rounded`, whose value is `roundedValue`, one step back if rounding made it greater than `exact`.
Scalar undoRoundingUp(Scalar rounded, Scalar roundedValue, Scalar exact) {
  return rounded - resize(apply(Op::FAbs, roundedValue) > apply(Op::FAbs, exact), rounded.type());
}

/// A 32-bit float that rounds to any narrower format as the 64-bit `value` would.
Scalar roundToOdd(Scalar value) {
  const Scalar truncated = convertNative(value, Type::F32, Rounding::TowardZero);
  const Scalar inexact = ~equal(convert(Op::FConvert, truncated, Type::F64), value);
  return bitcast(bitsOf(truncated) | resize(inexact, Type::I32), Type::F32);
}

}  // namespace

Scalar widen(Scalar bits, FloatFormat format) {
  if (format == FloatFormat::Native) return bits;
  if (format == FloatFormat::Half && bits.builder().hasFloatExtensions()) {
    return convert(Op::HalfToFloat, bits, Type::F32);
  }
  const Encoding encoding = encodingOf(format);
  const Scalar code = resize(bits, Type::I32);
  if (format == FloatFormat::BFloat16) return bitcast(code << 16, Type::F32);
  const Scalar magnitude = code & encoding.magnitudeMask();
  const Scalar aligned = magnitude << encoding.droppedBits();
  const Scalar finite = bitcast(aligned, Type::F32) * std::ldexp(1.0, static_cast<int>(kFloatBias - encoding.bias));
  const Scalar absolute = select(magnitude > encoding.largest, aligned | kFloatInfinity, bitsOf(finite));
  return bitcast(absolute | (code ^ magnitude) << (32 - encoding.bits), Type::F32);
}

Scalar narrow(Scalar value, FloatFormat format, Rounding rounding, bool saturate) {
  if (value.type() == Type::F64) value = roundToOdd(value);
  const bool isNative = format == FloatFormat::Half && value.builder().hasFloatExtensions() && !saturate;
  const Scalar nearest =
      isNative ? convert(Op::FloatToHalf, value, Type::I16) : roundToNearest(value, encodingOf(format), saturate);
  return rounding == Rounding::NearestEven ? nearest : undoRoundingUp(nearest, widen(nearest, format), value);
}

Scalar convertNative(Scalar value, Type type, Rounding rounding) {
  const Scalar nearest = convert(Op::FConvert, value, type);
  if (rounding == Rounding::NearestEven || type != Type::F32) return nearest;
  return bitcast(undoRoundingUp(bitsOf(nearest), convert(Op::FConvert, nearest, value.type()), value), type);
}

}  // namespace scoria::shader::math
