#pragma once

#include "image/sampling.hpp"

// The common case of sampling, built once per common format: a 2D image or array, with no border and no comparison.

namespace scoria::kernels::SCORIA_ISA {
namespace {

constexpr TexelFormat plainFormat(Numeric numeric, uint8_t channels, uint8_t bits) {
  TexelFormat format{static_cast<uint8_t>(channels * bits / 8), numeric, {}, {}};
  for (uint8_t c = 0; c < channels; ++c) {
    format.firstBit[c] = static_cast<uint8_t>(c * bits);
    format.bitCount[c] = bits;
  }
  return format;
}

inline bool isPlainPlane(const ImageDescriptor& image, const SamplerDescriptor& sampler, uint32_t flags) {
  return (image.shape == Shape::Plane || image.shape == Shape::PlaneArray) && (flags & kCompare) == 0 &&
         sampler.reduction == Reduction::WeightedAverage && sampler.addressModes[0] != AddressMode::ClampToBorder &&
         sampler.addressModes[1] != AddressMode::ClampToBorder;
}

/// Whether every lane reads the first level with the magnification filter, whatever its operands.
inline bool alwaysMagnifies(const ImageDescriptor& image, const SamplerDescriptor& sampler, uint32_t flags) {
  if (image.levelCount == 1 && sampler.minFilter == sampler.magFilter) return true;
  return (flags & kLodZero) != 0 && sampler.lodBias <= 0.0f && sampler.minLod <= 0.0f;
}

/// The two texels around a position along one axis.
struct Span {
  Ints lower, upper;
  Floats weight;
};

[[gnu::always_inline]] inline Span spanAt(const Request& request, unsigned d, Ints extent, Floats shift) {
  const Floats size = to_float(extent);
  const Floats at = request.inTexels(request.coordinate(d), d, size) - shift, lower = xsimd::floor(at);
  const AddressMode mode = request.sampler.addressModes[d];
  return {clampIndex(wrap(mode, lower, size), extent), clampIndex(wrap(mode, lower + 1.0f, size), extent), at - lower};
}

template <TexelFormat kFormat>
[[gnu::always_inline]] inline Floats bilinear(unsigned c, const Words (&taps)[4], Floats across, Floats down) {
  if (kFormat.bitCount[c] == 0) return missingChannel(kFormat.numeric, c);
  if constexpr (kFormat.numeric == Numeric::Unorm) {
    // Codes are finite, and can be scaled once after they are blended.
    const auto code = [&](unsigned tap) { return to_float(unsignedField(kFormat, c, taps[tap])); };
    const auto mix = [](Floats first, Floats second, Floats weight) {
      return xsimd::fma(weight, second - first, first);
    };
    return mix(mix(code(0), code(1), across), mix(code(2), code(3), across), down) /
           lanesOf((1u << kFormat.bitCount[c]) - 1);
  } else {
    constexpr Reduction kAverage = Reduction::WeightedAverage;
    const Floats top = blend(kAverage, decodeChannel(kFormat, c, taps[0]), decodeChannel(kFormat, c, taps[1]), across);
    const Floats bottom =
        blend(kAverage, decodeChannel(kFormat, c, taps[2]), decodeChannel(kFormat, c, taps[3]), across);
    return blend(kAverage, top, bottom, down);
  }
}

template <TexelFormat kFormat>
[[gnu::always_inline]] inline Texel filterPlane(const Request& request, const Level& level, bool linear) {
  constexpr int kBytes = kFormat.bytes, kShift = __builtin_ctz(kBytes);
  const ImageDescriptor& image = request.image;
  const Floats shift(linear ? 0.5f : 0.0f);
  const Span x = spanAt(request, 0, level.extent[0], shift), y = spanAt(request, 1, level.extent[1], shift);
  Ints origin = level.byteOffset;
  if (image.shape == Shape::PlaneArray) {
    origin += request.layer(2, image.layerCount) * static_cast<int32_t>(image.layerBytes);
  }
  const auto offset = [&](Ints column, Ints row) { return origin + ((row * level.extent[0] + column) << kShift); };
  if (!linear) return decode(kFormat, loadWords<kBytes>(image.texels, offset(x.lower, y.lower)));

  Words taps[4];
  const Ints rows[]{y.lower, y.upper};
  // Away from the edges the left and right texels are neighbours in memory, and one load brings both.
  if (kBytes <= 8 && all(x.upper == x.lower + 1)) {
#pragma GCC unroll 2
    for (unsigned row = 0; row < 2; ++row) {
      const Words pair = taps[2 * row] =
          loadWords<kBytes <= 8 ? 2 * kBytes : 1>(image.texels, offset(x.lower, rows[row]));
      taps[2 * row + 1] = {{kBytes < 4 ? pair.word[0] >> (8 * kBytes % 32) : pair.word[kBytes / 4 % 4], pair.word[3]}};
    }
  } else {
#pragma GCC unroll 4
    for (unsigned tap = 0; tap < 4; ++tap) {
      taps[tap] = loadWords<kBytes>(image.texels, offset(tap % 2 == 0 ? x.lower : x.upper, rows[tap / 2]));
    }
  }
  return {{bilinear<kFormat>(0, taps, x.weight, y.weight), bilinear<kFormat>(1, taps, x.weight, y.weight),
           bilinear<kFormat>(2, taps, x.weight, y.weight), bilinear<kFormat>(3, taps, x.weight, y.weight)}};
}

template <TexelFormat kFormat>
[[gnu::flatten]] Texel filterPlaneLevel(const Request& request, const Level& level, Mask linear) {
  const uint64_t linearBits = linear.mask() & request.batch.activeBits;
  if (linearBits != 0 && linearBits != request.batch.activeBits) return filterAnyLevel(request, level, linear);
  return filterPlane<kFormat>(request, level, linearBits != 0);
}

template <TexelFormat... kFormats>
[[gnu::always_inline]] inline LevelFilter planeFilterAmong(const TexelFormat& format) {
  LevelFilter filter = filterAnyLevel;
  const auto offer = [&](const TexelFormat& candidate, LevelFilter specialised) {
    if (std::memcmp(&format, &candidate, sizeof format) != 0) return false;
    filter = specialised;
    return true;
  };
  (void)(offer(kFormats, filterPlaneLevel<kFormats>) || ...);
  return filter;
}

inline LevelFilter levelFilterFor(const ImageDescriptor& image, const SamplerDescriptor& sampler, uint32_t flags) {
  if (!isPlainPlane(image, sampler, flags)) return filterAnyLevel;
  constexpr TexelFormat kBgra8{4, Numeric::Unorm, {16, 8, 0, 24}, {8, 8, 8, 8}};
  constexpr TexelFormat kB10G11R11{4, Numeric::Ufloat, {0, 11, 22, 0}, {11, 11, 10, 0}};
  return planeFilterAmong<plainFormat(Numeric::Unorm, 4, 8), plainFormat(Numeric::Sfloat, 4, 16), kBgra8, kB10G11R11,
                          plainFormat(Numeric::Sfloat, 4, 32), plainFormat(Numeric::Sfloat, 1, 32),
                          plainFormat(Numeric::Sfloat, 2, 16), plainFormat(Numeric::Sfloat, 1, 16),
                          plainFormat(Numeric::Unorm, 1, 8), plainFormat(Numeric::Unorm, 2, 8)>(image.format);
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
