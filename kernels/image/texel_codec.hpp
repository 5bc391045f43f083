#pragma once

#include "image/lanes.hpp"

// Conversion between a format's bits and the values that shaders see. One code serves every format: where the format
// is a constant, the compiler folds it down to that format's few instructions.

namespace scoria::kernels::SCORIA_ISA {
namespace {

/// Red, green, blue and alpha. For an integer format the floats hold the integers' bits.
struct Texel {
  Floats channel[4];
};

inline constexpr unsigned kAlpha = 3;

constexpr bool isInteger(Numeric numeric) { return numeric == Numeric::Uint || numeric == Numeric::Sint; }

inline Floats one(Numeric numeric) { return isInteger(numeric) ? asFloats(Ints(1)) : Floats(1.0f); }

inline Floats missingChannel(Numeric numeric, unsigned channel) {
  return channel == kAlpha ? one(numeric) : Floats(0.0f);
}

inline Floats powerOfTwo(Ints exponent) { return asFloats((exponent + 127) << 23); }

struct SrgbTable {
  float linear[256];
};

consteval SrgbTable makeSrgbTable() {
  SrgbTable table{};
  for (int code = 0; code < 256; ++code) {
    const double encoded = code / 255.0, base = (encoded + 0.055) / 1.055, square = base * base;
    // base^2.4 is the square times its fifth root, which Newton's method finds.
    double root = 1;
    for (int step = 0; step < 20; ++step) root = (4 * root + square / (root * root * root * root)) / 5;
    table.linear[code] = static_cast<float>(encoded <= 0.04045 ? encoded / 12.92 : square * root);
  }
  return table;
}

inline constexpr SrgbTable kSrgb = makeSrgbTable();

[[gnu::noinline]] inline Floats srgbToLinear(Ints codes) {
  return asFloats(loadWords<4>(reinterpret_cast<const uint8_t*>(kSrgb.linear), codes << 2).word[0]);
}

[[gnu::noinline]] inline Floats linearToSrgb(Floats linear) {
  const Floats curve = 1.055f * xsimd::exp2(xsimd::log2(linear) / 2.4f) - 0.055f;
  return select(linear <= 0.0031308f, linear * 12.92f, curve);
}

/// Rounds a magnitude to the nearest even float that has five exponent bits.
inline Ints toSmallFloat(Floats magnitude, int mantissaBits) {
  const int dropped = 23 - mantissaBits;
  const Ints bits = asInts(magnitude), infinity(31 << mantissaBits);
  const Ints normal = (bits - (112 << 23) + ((1 << (dropped - 1)) - 1) + ((bits >> dropped) & 1)) >> dropped;
  // Adding this lets the processor round a denormal result into the low bits.
  const Ints aligner((113 + dropped) << 23);
  const Ints denormal = asInts(magnitude + asFloats(aligner)) - aligner;
  const Ints rounded = xsimd::min(select(bits < (113 << 23), denormal, normal), infinity);
  return select(bits > 0x7F800000, infinity | (1 << (mantissaBits - 1)), rounded);
}

inline Ints floatToUnsignedFloat(Floats value, int mantissaBits) {
  // Finite values stay finite.
  const Floats largest(static_cast<float>(65536 - (32768 >> mantissaBits)));
  const Floats bounded = select(value > largest && xsimd::isfinite(value), largest, value);
  return toSmallFloat(xsimd::abs(select(value < 0.0f, Floats(0.0f), bounded)), mantissaBits);
}

inline constexpr int kSharedExponentBit = 27;
/// The exponent's bias, and the nine bits of a mantissa.
inline constexpr int kSharedExponentOffset = 15 + 9;

[[gnu::noinline]] inline Ints encodeSharedExponent(const Texel& texel) {
  Floats channels[3], largest(0.0f);
  for (unsigned c = 0; c < 3; ++c) {
    channels[c] = clamp(texel.channel[c], 0.0f, 65408.0f);
    largest = xsimd::max(largest, channels[c]);
  }
  Ints exponent = xsimd::max((asInts(largest) >> 23) - 111, Ints(0));
  const auto mantissa = [&](Floats value) {
    return to_int(value * powerOfTwo(kSharedExponentOffset - exponent) + 0.5f);
  };
  exponent += mantissa(largest) >> 9;
  return mantissa(channels[0]) | mantissa(channels[1]) << 9 | mantissa(channels[2]) << 18 |
         exponent << kSharedExponentBit;
}

[[gnu::always_inline]] inline Ints unsignedField(const TexelFormat& format, unsigned channel, const Words& words) {
  const Ints word = words.word[format.firstBit[channel] / 32];
  const int bits = format.bitCount[channel];
  return bits == 32 ? word : (word >> (format.firstBit[channel] % 32)) & ((1 << bits) - 1);
}

[[gnu::always_inline]] inline Floats decodeChannel(const TexelFormat& format, unsigned channel, const Words& words) {
  const int bits = format.bitCount[channel];
  if (bits == 0) return missingChannel(format.numeric, channel);
  const Ints field = unsignedField(format, channel, words);
  if (bits == 32) return asFloats(field);
  const auto signExtended = [&] { return (field << (32 - bits)) >> (32 - bits); };
  switch (format.numeric) {
    case Numeric::Srgb:
      if (channel != kAlpha) return srgbToLinear(field);
      [[fallthrough]];
    case Numeric::Unorm: return to_float(field) / lanesOf((1u << bits) - 1);
    case Numeric::Snorm: return xsimd::max(to_float(signExtended()) / lanesOf((1u << (bits - 1)) - 1), Floats(-1.0f));
    case Numeric::Uint: return asFloats(field);
    case Numeric::Sint: return asFloats(signExtended());
    case Numeric::Sfloat: return Set::fromFloat16Bits(field);
    case Numeric::Ufloat: return Set::fromFloat16Bits(field << (15 - bits));
    case Numeric::SharedExponent: break;
  }
  return to_float(field) * powerOfTwo(((words.word[0] >> kSharedExponentBit) & 31) - kSharedExponentOffset);
}

[[gnu::always_inline]] inline Texel decode(const TexelFormat& format, const Words& words) {
  return {{decodeChannel(format, 0, words), decodeChannel(format, 1, words), decodeChannel(format, 2, words),
           decodeChannel(format, 3, words)}};
}

/// Values beyond a narrow channel's range saturate.
inline Ints encodeNarrowChannel(Numeric numeric, unsigned channel, int bits, Floats value) {
  const int32_t unsignedMax = (1 << bits) - 1, signedMax = unsignedMax >> 1;
  const Ints integer = asInts(value);
  switch (numeric) {
    case Numeric::Srgb:
      if (channel != kAlpha) value = linearToSrgb(clamp(value, 0.0f, 1.0f));
      [[fallthrough]];
    case Numeric::Unorm: return xsimd::nearbyint_as_int(clamp(value, 0.0f, 1.0f) * lanesOf(unsignedMax));
    case Numeric::Snorm:
      value = select(xsimd::isnan(value), Floats(0.0f), value);
      return xsimd::nearbyint_as_int(clamp(value, -1.0f, 1.0f) * lanesOf(signedMax)) & unsignedMax;
    case Numeric::Uint: return select((integer >> bits) == 0, integer, Ints(unsignedMax));
    case Numeric::Sint: return xsimd::min(xsimd::max(integer, Ints(-signedMax - 1)), Ints(signedMax)) & unsignedMax;
    case Numeric::Sfloat: return Set::toFloat16Bits(value);
    default: return floatToUnsignedFloat(value, bits - 5);
  }
}

inline Words encode(const TexelFormat& format, const Texel& texel) {
  Words words{{Ints(0), Ints(0), Ints(0), Ints(0)}};
  if (format.numeric == Numeric::SharedExponent) {
    words.word[0] = encodeSharedExponent(texel);
    return words;
  }
#pragma GCC unroll 4
  for (unsigned c = 0; c < 4; ++c) {
    const int bits = format.bitCount[c];
    if (bits == 0) continue;
    const Floats value = texel.channel[c];
    const Ints field = bits == 32 ? asInts(value) : encodeNarrowChannel(format.numeric, c, bits, value);
    words.word[format.firstBit[c] / 32] |= field << (format.firstBit[c] % 32);
  }
  return words;
}

/// Lanes outside `valid` read the view's first texel, and decode as if it were zero.
[[gnu::noinline]] inline Texel loadTexels(const ImageDescriptor& image, Ints byteOffsets, IntMask valid) {
  const Ints keep = select(valid, Ints(-1), Ints(0));
  Words words = withTexelBytes(image.format.bytes,
                               [&]<unsigned kBytes>() { return loadWords<kBytes>(image.texels, byteOffsets & keep); });
  for (Ints& word : words.word) word &= keep;
  return decode(image.format, words);
}

inline Floats swizzled(const ImageDescriptor& image, const Texel& texel, unsigned channel) {
  const Swizzle source = image.swizzle[channel];
  if (source <= Swizzle::Alpha) return texel.channel[static_cast<unsigned>(source)];
  return source == Swizzle::One ? one(image.format.numeric) : Floats(0.0f);
}

[[gnu::always_inline]] inline void storeResult(const Batch& batch, const Texel& texel, Operands& operands) {
  for (unsigned c = 0; c < 4; ++c) batch.store(operands.texel[c], texel.channel[c]);
}

inline Texel texelOperand(const Batch& batch, const Operands& operands) {
  const Row* rows = operands.texel;
  return {{batch.floats(rows[0]), batch.floats(rows[1]), batch.floats(rows[2]), batch.floats(rows[3])}};
}

[[gnu::always_inline]] inline bool hasSwizzle(const ImageDescriptor& image) {
  constexpr auto kIdentity = kIdentitySwizzle;
  return std::memcmp(&image.swizzle, &kIdentity, sizeof kIdentity) != 0;
}

[[gnu::always_inline]] inline void swizzleResult(const ImageDescriptor& image, const Batch& batch, Operands& operands) {
  if (!hasSwizzle(image)) [[likely]]
    return;
  const Texel texel = texelOperand(batch, operands);
  for (unsigned c = 0; c < 4; ++c) batch.store(operands.texel[c], swizzled(image, texel, c));
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
