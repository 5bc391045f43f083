#pragma once

#include <utility>

#include "image/sampling.hpp"
#include "scoria/image/plain_sampling.hpp"

// The common case, built once per common format: the first level of a 2D image or array. Swizzles are left to the
// caller.

namespace scoria::kernels::SCORIA_ISA {
namespace {

/// The two texels around a position along one axis.
struct Span {
  Ints lower, upper;
  Floats weight;
};

/// How an instruction picks its texels.
enum class Footprint : uint8_t { Nearest, Linear, Gather };

[[gnu::always_inline]] inline Span spanAt(const Request& request, unsigned d, uint32_t texels, Footprint footprint) {
  const Floats size = lanesOf(texels);
  const Ints extent(static_cast<int32_t>(texels));
  Floats at = request.inTexels(request.coordinate(d), d, size);
  if (footprint != Footprint::Nearest) at -= 0.5f;
  if (footprint == Footprint::Linear) {
    const Floats centre = xsimd::nearbyint(at);
    at = select(abs(at - centre) < centreRadius(texels), centre, at);
  }
  const AddressMode mode = request.sampler.addressModes[d];
  if (mode == AddressMode::ClampToEdge) [[likely]] {
    const Floats bounded = clamp(at, -1.0f, size - 1.0f), lower = xsimd::floor(bounded);
    const Ints index = to_int(lower);
    return {xsimd::max(index, Ints(0)), xsimd::min(index + 1, extent - 1), bounded - lower};
  }
  const Floats lower = xsimd::floor(at);
  const Ints index = to_int(lower);
  if (all(isInside(index, extent - 1))) return {index, index + 1, at - lower};
  return {clampIndex(wrap(mode, lower, size), extent), clampIndex(wrap(mode, lower + 1.0f, size), extent), at - lower};
}

[[gnu::always_inline]] inline Floats srgbCurve(Floats code) {
  return approximateSrgb(
      code, [](float value) SCORIA_LAMBDA_INLINE { return Floats(value); },
      [](Floats a, Floats b, Floats c) SCORIA_LAMBDA_INLINE { return xsimd::fma(a, b, c); },
      [](Mask mask, Floats a, Floats b) SCORIA_LAMBDA_INLINE { return select(mask, a, b); });
}

template <TexelFormat kFormat>
class Plane {
 public:
  [[gnu::flatten]] static void sampleNearest(const ImageDescriptor* image, const SamplerDescriptor* sampler,
                                             Operands* operands, uint32_t mask, uint32_t flags) {
    forEachBatch(mask, [&](const Batch& batch) {
      const Request request{*image, *sampler, *operands, batch, flags};
      storeTap(request, spanAt(request, 0, image->width, Footprint::Nearest).lower,
               spanAt(request, 1, image->height, Footprint::Nearest).lower);
    });
  }

  [[gnu::flatten]] static void sampleLinear(const ImageDescriptor* image, const SamplerDescriptor* sampler,
                                            Operands* operands, uint32_t mask, uint32_t flags) {
    forEachBatch(mask, [&](const Batch& batch) {
      const Request request{*image, *sampler, *operands, batch, flags};
      const Span x = spanAt(request, 0, image->width, Footprint::Linear),
                 y = spanAt(request, 1, image->height, Footprint::Linear);
      if (all(x.weight + y.weight == 0.0f)) return storeTap(request, x.lower, y.lower);
      const Quad quad = loadQuad(request, x, y);
      storeResult(batch, {{bilinear(quad, 0), bilinear(quad, 1), bilinear(quad, 2), bilinear(quad, 3)}}, *operands);
    });
  }

  /// `channel` is one that the format has.
  [[gnu::flatten]] static void gather(const Request& request, unsigned channel) {
    const Quad quad = loadQuad(request, spanAt(request, 0, request.image.width, Footprint::Gather),
                               spanAt(request, 1, request.image.height, Footprint::Gather));
    const auto pick = [&](unsigned tap) {
      if constexpr (kFormat.numeric == Numeric::Ufloat || kFormat.numeric == Numeric::Srgb)
        return decodeChannel(kFormat, channel, quad.taps[tap]);
      // The channels are all alike, so any can be decoded as red.
      const int firstBit = kFormat.firstBit[channel];
      const Words shifted{{quad.taps[tap].word[firstBit / 32] >> (firstBit % 32)}};
      return decodeChannel(evenFormat(kFormat.numeric, 1, kFormat.bitCount[0]), 0, shifted);
    };
    storeResult(request.batch, {{pick(2), pick(3), pick(1), pick(0)}}, request.operands);
  }

  [[gnu::flatten]] static void read(const ImageDescriptor& image, Operands& operands, Batch batch) {
    const Location location = locate(image, operands, batch);
    const Ints keep = select(location.valid, Ints(-1), Ints(0));
    Words words = loadWords<kBytes>(image.texels, location.byteOffset & keep);
    for (Ints& word : words.word) word &= keep;
    storeResult(batch, decode(kFormat, words), operands);
  }

  [[gnu::flatten]] static void write(const ImageDescriptor& image, Operands& operands, Batch batch) {
    const Location location = locate(image, operands, batch);
    storeWords<kBytes>(image.texels, location.byteOffset, encode(kFormat, texelOperand(batch, operands)),
                       static_cast<uint32_t>(location.valid.mask()));
  }

 private:
  static constexpr int kBytes = kFormat.bytes, kShift = __builtin_ctz(kBytes);

  struct Quad {
    Words taps[4];
    Floats across, down;
  };

  static Ints offsetInLayer(const ImageDescriptor& image, Ints column, Ints row) {
    return (row * static_cast<int32_t>(image.width) + column) << kShift;
  }

  static Location locate(const ImageDescriptor& image, const Operands& operands, Batch batch) {
    const Level level = firstLevel(image);
    const Ints column = batch.ints(operands.coordinate[0]), row = batch.ints(operands.coordinate[1]);
    Location location{offsetInLayer(image, column, row),
                      asIntMask(batch.active()) && isInside(column, level.extent[0]) && isInside(row, level.extent[1])};
    if (image.shape == Shape::PlaneArray) location.enterLayer(image, batch.ints(operands.coordinate[2]));
    return location;
  }

  static Ints sampledOffset(const Request& request, Ints column, Ints row) {
    const ImageDescriptor& image = request.image;
    const Ints offset = offsetInLayer(image, column, row);
    if (image.shape == Shape::Plane) return offset;
    return offset + request.layer(2, image.layerCount) * static_cast<int32_t>(image.layerBytes);
  }

  /// Codes are finite, and are divided by 255 once they are blended.
  static constexpr bool kHasCodes = kFormat.numeric == Numeric::Unorm || kFormat.numeric == Numeric::Srgb;
  static constexpr bool isCurved(unsigned c) { return kFormat.numeric == Numeric::Srgb && c != kAlpha; }

  static Floats toBlend(unsigned c, const Words& words) {
    if (!kHasCodes) return decodeChannel(kFormat, c, words);
    const Floats code = to_float(unsignedField(kFormat, c, words));
    return isCurved(c) ? srgbCurve(code) : code;
  }

  static Floats fromBlended(unsigned c, Floats value) {
    // Rounds as the division does, for each of the 256 codes.
    return kHasCodes && !isCurved(c) ? xsimd::fma(value, Floats(0x1p-8f), value * (1.0f / 255 / 256)) : value;
  }

  static Floats filteredChannel(unsigned c, const Words& words) {
    return kFormat.bitCount[c] == 0 ? missingChannel(kFormat.numeric, c) : fromBlended(c, toBlend(c, words));
  }

  static void storeTap(const Request& request, Ints column, Ints row) {
    const Words words = loadWords<kBytes>(request.image.texels, sampledOffset(request, column, row));
    storeResult(
        request.batch,
        {{filteredChannel(0, words), filteredChannel(1, words), filteredChannel(2, words), filteredChannel(3, words)}},
        request.operands);
  }

  static Quad loadQuad(const Request& request, const Span& x, const Span& y) {
    const ImageDescriptor& image = request.image;
    const Ints left[]{sampledOffset(request, x.lower, y.lower), sampledOffset(request, x.lower, y.upper)};
    const Ints step = x.upper - x.lower;
    Quad quad{{}, x.weight, y.weight};
    if constexpr (kBytes <= 8) {
      // Away from the edges the left and right texels are neighbours in memory, and one load brings both.
      if (all(step == 1)) [[likely]] {
        if constexpr (kBytes == 4 && Set::kLoadsTexels) {
          const Window upper(left[0]), lower(left[1]);
          const int64_t end = (int64_t{image.width} * image.height - 1) * kBytes;
          if (upper.holdsAll(end) && lower.holdsAll(end)) {
            return {{{{upper.load(image.texels)}},
                     {{upper.load(image.texels + kBytes)}},
                     {{lower.load(image.texels)}},
                     {{lower.load(image.texels + kBytes)}}},
                    x.weight,
                    y.weight};
          }
        }
#pragma GCC unroll 2
        for (unsigned row = 0; row < 2; ++row) {
          const Words pair = quad.taps[2 * row] = loadWords<2 * kBytes>(image.texels, left[row]);
          const Ints right = kBytes < 4 ? pair.word[0] >> (8 * kBytes % 32) : pair.word[kBytes / 4];
          quad.taps[2 * row + 1] = {{right, pair.word[3]}};
        }
        return quad;
      }
    }
#pragma GCC unroll 2
    for (unsigned row = 0; row < 2; ++row) {
      quad.taps[2 * row] = loadWords<kBytes>(image.texels, left[row]);
      quad.taps[2 * row + 1] = loadWords<kBytes>(image.texels, left[row] + (step << kShift));
    }
    return quad;
  }

  static Floats bilinear(const Quad& quad, unsigned c) {
    if (kFormat.bitCount[c] == 0) return missingChannel(kFormat.numeric, c);
    const auto tap = [&](unsigned number) { return toBlend(c, quad.taps[number]); };
    const auto mix = [](Floats first, Floats second, Floats weight) {
      return kHasCodes ? xsimd::fma(weight, second - first, first)
                       : blend(Reduction::WeightedAverage, first, second, weight);
    };
    return fromBlended(c, mix(mix(tap(0), tap(1), quad.across), mix(tap(2), tap(3), quad.across), quad.down));
  }

  static_assert(kFormat.numeric != Numeric::Unorm || kFormat.bitCount[0] == 8);
};

struct PlaneFunctions {
  TexelFormat format;
  /// Indexed by Filter.
  AccessFunction sample[2];
  void (*gather)(const Request& request, unsigned channel);
  void (*read)(const ImageDescriptor& image, Operands& operands, Batch batch);
  void (*write)(const ImageDescriptor& image, Operands& operands, Batch batch);
};

template <TexelFormat kFormat>
constexpr PlaneFunctions kFunctionsOf{kFormat,
                                      {Plane<kFormat>::sampleNearest, Plane<kFormat>::sampleLinear},
                                      Plane<kFormat>::gather,
                                      Plane<kFormat>::read,
                                      Plane<kFormat>::write};

template <typename Indices = std::make_index_sequence<std::size(kCommonFormats)>>
struct AllPlanes;
template <size_t... kIndex>
struct AllPlanes<std::index_sequence<kIndex...>> {
  static constexpr PlaneFunctions kFunctions[]{kFunctionsOf<kCommonFormats[kIndex]>...};
};

/// Null if the image is not a common one.
inline const PlaneFunctions* planeFunctionsFor(const ImageDescriptor& image) {
  if (image.shape != Shape::Plane && image.shape != Shape::PlaneArray) return nullptr;
#pragma GCC unroll 16
  for (const PlaneFunctions& functions : AllPlanes<>::kFunctions) {
    if (std::memcmp(&functions.format, &image.format, sizeof image.format) == 0) return &functions;
  }
  return nullptr;
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
