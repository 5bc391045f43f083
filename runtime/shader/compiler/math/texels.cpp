#include "math/texels.hpp"

#include "math/elementary.hpp"
#include "math/small_floats.hpp"

namespace scoria::shader::math {
namespace {

using image::Numeric, image::TexelFormat;
using ir::Op, ir::Scalars, ir::Type;

constexpr unsigned kAlpha = 3;

unsigned wordBits(const TexelFormat& format) { return format.bytes % 4 == 0 ? 32 : format.bytes % 2 == 0 ? 16 : 8; }
unsigned wordCount(const TexelFormat& format) { return format.bytes * 8 / wordBits(format); }
uint32_t lowBits(unsigned count) { return ~0U >> (32 - count); }

// These two are good to a twentieth of a code.
Scalar srgbToLinear(Scalar x) {
  const Scalar curve =
      polynomial(x, {0.99913429, 0.964268935, 0.472711922, -0.34719628, 0.359287458, -0.248593764, 0.0756131583});
  return select(x > 0.04045, mulAdd(curve, x - 1, x.like(1)), x * (1 / 12.92));
}

Scalar linearToSrgb(Scalar x) {
  return select(x > 0.0031308,
                polynomial(sqrt(x), {-0.04395781, 1.63594974, -2.63939961, 8.13700529, -17.9971985, 25.969206,
                                     -23.1067726, 11.4701491, -2.42502133}),
                x * 12.92);
}

Scalar toReal(Scalar integer) { return convert(Op::SToF, integer, Type::F32); }

Scalar toCode(Scalar fraction, uint32_t largest) {
  return convert(Op::FToS, toWhole(Op::RoundEven, fraction * largest), Type::I32);
}

Scalar decodeChannel(const TexelFormat& format, unsigned channel, const Scalars& words) {
  const unsigned bits = format.bitCount[channel], first = format.firstBit[channel];
  ir::Builder& builder = words[0].builder();
  if (bits == 0)
    return holdsIntegers(format) ? builder.i32(channel == kAlpha ? 1 : 0) : builder.f32(channel == kAlpha ? 1 : 0);
  const Scalar word = resize(words[first / wordBits(format)], Type::I32);
  const Scalar field = word >> first % wordBits(format) & lowBits(bits);
  const auto extended = [&] { return apply(Op::AShr, field << (32 - bits), field.like(32 - bits)); };
  switch (format.numeric) {
    case Numeric::Srgb:
      if (channel != kAlpha) return srgbToLinear(toReal(field) * (1.0 / 255));
      [[fallthrough]];
    case Numeric::Unorm:
      // As exact as the division, for each of the 256 codes.
      if (bits == 8) return mulAdd(toReal(field), builder.f32(0x1p-8F), toReal(field) * (1.0 / 255 / 256));
      return toReal(field) / lowBits(bits);
    case Numeric::Snorm: return max(toReal(extended()) / lowBits(bits - 1), builder.f32(-1));
    case Numeric::Uint: return field;
    case Numeric::Sint: return extended();
    case Numeric::Sfloat:
      return bits == 32 ? bitcast(field, Type::F32) : widen(resize(field, Type::I16), FloatFormat::Half);
    case Numeric::Ufloat: return widen(resize(field << (15 - bits), Type::I16), FloatFormat::Half);
    case Numeric::SharedExponent: break;
  }
  // The exponent has a bias of 15, and a mantissa has nine bits.
  return toReal(field) * bitcast(((word >> 27) + (127 - 15 - 9)) << 23, Type::F32);
}

/// Rounds to the nearest even float of five exponent bits and no sign. Finite values stay finite.
Scalar toUnsignedFloat(Scalar value, unsigned mantissaBits) {
  const unsigned dropped = 23 - mantissaBits;
  const uint32_t infinity = 31U << mantissaBits;
  const Scalar bounded = clampNumber(value, 0, 65536 - (32768 >> mantissaBits)), bits = bitsOf(bounded);
  const Scalar normal = (bits - (112U << 23) + lowBits(dropped - 1) + (bits >> dropped & 1)) >> dropped;
  // Adding this lets the processor round a subnormal result into the low bits.
  const Scalar aligner = bits.like((113 + dropped) << 23);
  const Scalar finite = select(bits < 113U << 23, bitsOf(bounded + bitcast(aligner, Type::F32)) - aligner, normal);
  return select(isNan(value), bits.like(infinity | 1U << (mantissaBits - 1)),
                select(equal(value, infinityLike(value)), bits.like(infinity), finite));
}

Scalar encodeChannel(Numeric numeric, unsigned channel, unsigned bits, Scalar value) {
  if (bits == 32) return bitsOf(value);
  const uint32_t largest = lowBits(bits);
  switch (numeric) {
    case Numeric::Srgb:
      if (channel != kAlpha) return toCode(linearToSrgb(clampNumber(value, 0, 1)), largest);
      [[fallthrough]];
    case Numeric::Unorm: return toCode(clampNumber(value, 0, 1), largest);
    case Numeric::Snorm:
      return toCode(clampNumber(select(isNan(value), value.like(0), value), -1, 1), largest / 2) & largest;
    case Numeric::Uint: return apply(Op::UMin, value, value.like(largest));
    case Numeric::Sint:
      return apply(Op::SMin, apply(Op::SMax, value, value.like(~(largest / 2))), value.like(largest / 2)) & largest;
    case Numeric::Sfloat: return resize(narrow(value, FloatFormat::Half), Type::I32);
    default: return toUnsignedFloat(value, bits - 5);
  }
}

}  // namespace

Scalar clampNumber(Scalar value, double low, double high) {
  const Scalar raised = select(value > low, value, value.like(low));
  return select(raised < high, raised, value.like(high));
}

Scalars loadTexel(const ir::Address& address, const TexelFormat& format) {
  ir::Builder& builder = address.base.builder();
  return builder.load(address, wordCount(format), builder.constant(ir::integerType(wordBits(format)), 0));
}

Scalars decodeTexel(const TexelFormat& format, const Scalars& words) {
  Scalars channels;
  while (channels.size() < 4) channels.push_back(decodeChannel(format, channels.size(), words));
  return channels;
}

Scalars swizzle(const image::ImageDescriptor& view, const Scalars& channels) {
  Scalars ordered;
  for (const image::Swizzle source : view.swizzle) {
    ordered.push_back(source <= image::Swizzle::Alpha ? channels[static_cast<size_t>(source)]
                                                      : channels[0].like(source == image::Swizzle::One ? 1 : 0));
  }
  return ordered;
}

Scalars encodeTexel(const TexelFormat& format, const Scalars& channels) {
  const unsigned width = wordBits(format);
  Scalars words(wordCount(format), channels[0].builder().i32(0));
  for (unsigned channel = 0; channel < 4; ++channel) {
    if (format.bitCount[channel] == 0) continue;
    Scalar& word = words[format.firstBit[channel] / width];
    word = word | encodeChannel(format.numeric, channel, format.bitCount[channel], channels[channel])
                      << format.firstBit[channel] % width;
  }
  for (Scalar& word : words) word = resize(word, ir::integerType(width));
  return words;
}

std::vector<uint32_t> bitsOfChannels(const TexelFormat& format, uint32_t channelMask) {
  std::vector<uint32_t> words(wordCount(format));
  for (unsigned channel = 0; channel < 4; ++channel) {
    if (format.bitCount[channel] == 0 || (channelMask >> channel & 1) == 0) continue;
    words[format.firstBit[channel] / wordBits(format)] |= lowBits(format.bitCount[channel])
                                                          << format.firstBit[channel] % wordBits(format);
  }
  return words;
}

}  // namespace scoria::shader::math
