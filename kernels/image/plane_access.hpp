#pragma once

#include "image/sampling.hpp"

// The common case, built once per common format: the first level of a 2D image or array. Swizzles are left to the
// caller.

namespace scoria::kernels::SCORIA_ISA {
namespace {

/// The two texels around a position along one axis.
struct Span {
  Ints lower, upper;
  Floats weight;
};

[[gnu::always_inline]] inline Span spanAt(const Request& request, unsigned d, uint32_t texels, float shift) {
  const Floats size = lanesOf(texels);
  const Ints extent(static_cast<int32_t>(texels));
  const Floats at = request.inTexels(request.coordinate(d), d, size) - shift;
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

/// The curve to within 5e-7, which takes a fraction of the time that looking it up for each lane does.
[[gnu::always_inline]] inline Floats approximateSrgb(Ints codes) {
  constexpr float kTerms[]{-0.117326267f, 0.581187189f,  -1.26119304f, 1.59331334f,  -1.33003819f,
                           0.819420218f,  -0.460953504f, 0.488029182f, 0.963277161f, 0.999157429f};
  const Floats code = to_float(codes), x = code * (1.0f / 255);
  // In pairs, since one chain of ten would leave the processor waiting.
  const auto pair = [&](size_t first) SCORIA_LAMBDA_INLINE {
    return xsimd::fma(Floats(kTerms[first]), x, Floats(kTerms[first + 1]));
  };
  const Floats square = x * x, fourth = square * square;
  const Floats sum = xsimd::fma(xsimd::fma(pair(0), fourth, xsimd::fma(pair(2), square, pair(4))), fourth,
                                xsimd::fma(pair(6), square, pair(8)));
  return select(code > 10.0f, xsimd::fma(sum, x - 1.0f, Floats(1.0f)), x * (1 / 12.92f));
}

template <TexelFormat kFormat>
class Plane {
 public:
  [[gnu::flatten]] static void sampleNearest(const ImageDescriptor* image, const SamplerDescriptor* sampler,
                                             Operands* operands, uint32_t mask, uint32_t flags) {
    forEachBatch(mask, [&](const Batch& batch) {
      const Request request{*image, *sampler, *operands, batch, flags};
      storeTap(request, spanAt(request, 0, image->width, 0.0f).lower, spanAt(request, 1, image->height, 0.0f).lower);
    });
  }

  [[gnu::flatten]] static void sampleLinear(const ImageDescriptor* image, const SamplerDescriptor* sampler,
                                            Operands* operands, uint32_t mask, uint32_t flags) {
    // A quarter of the precision that the device reports. Filters that aim at texel centres come this close.
    constexpr float kNegligibleWeight = 0x1p-10f;
    forEachBatch(mask, [&](const Batch& batch) {
      const Request request{*image, *sampler, *operands, batch, flags};
      const Span x = spanAt(request, 0, image->width, 0.5f), y = spanAt(request, 1, image->height, 0.5f);
      if (all(xsimd::min(abs(x.weight - 0.5f), abs(y.weight - 0.5f)) > 0.5f - kNegligibleWeight)) {
        const auto nearer = [](const Span& span) {
          return select(asIntMask(span.weight > 0.5f), span.upper, span.lower);
        };
        return storeTap(request, nearer(x), nearer(y));
      }
      const Quad quad = loadQuad(request, x, y);
      storeResult(batch, {{bilinear(quad, 0), bilinear(quad, 1), bilinear(quad, 2), bilinear(quad, 3)}}, *operands);
    });
  }

  /// `channel` is one that the format has.
  [[gnu::flatten]] static void gather(const Request& request, unsigned channel) {
    const Quad quad = loadQuad(request, spanAt(request, 0, request.image.width, 0.5f),
                               spanAt(request, 1, request.image.height, 0.5f));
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

  static Floats filteredChannel(unsigned c, const Words& words) {
    if (kFormat.numeric == Numeric::Srgb && c != kAlpha) return approximateSrgb(unsignedField(kFormat, c, words));
    // Rounds as the division does, for each of the 256 codes.
    if (kFormat.bitCount[c] == 8 && kFormat.numeric != Numeric::Snorm) {
      const Floats code = to_float(unsignedField(kFormat, c, words));
      return xsimd::fma(code, Floats(0x1p-8f), code * (1.0f / 255 / 256));
    }
    return decodeChannel(kFormat, c, words);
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
    // Unorm codes are finite, and can be scaled once after they are blended.
    constexpr bool kHasCodes = kFormat.numeric == Numeric::Unorm || kFormat.numeric == Numeric::Srgb;
    const bool isCurved = kFormat.numeric == Numeric::Srgb && c != kAlpha;
    // All but the top byte can be converted where they lie.
    const int firstBit = kHasCodes && kFormat.firstBit[c] < 24 ? kFormat.firstBit[c] : 0;
    const auto tap = [&](unsigned number) {
      const Words& words = quad.taps[number];
      if (!kHasCodes || isCurved) return filteredChannel(c, words);
      return to_float(firstBit != 0 ? words.word[0] & (255 << firstBit) : unsignedField(kFormat, c, words));
    };
    const auto mix = [](Floats first, Floats second, Floats weight) {
      return kHasCodes ? xsimd::fma(weight, second - first, first)
                       : blend(Reduction::WeightedAverage, first, second, weight);
    };
    const Floats value = mix(mix(tap(0), tap(1), quad.across), mix(tap(2), tap(3), quad.across), quad.down);
    return kHasCodes && !isCurved ? value * (1.0f / 255 / static_cast<float>(1 << firstBit)) : value;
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

inline constexpr PlaneFunctions kPlaneFunctions[]{
    kFunctionsOf<evenFormat(Numeric::Unorm, 4, 8)>,
    kFunctionsOf<evenFormat(Numeric::Sfloat, 4, 16)>,
    kFunctionsOf<evenFormat(Numeric::Sfloat, 1, 32)>,
    kFunctionsOf<evenFormat(Numeric::Sfloat, 4, 32)>,
    kFunctionsOf<TexelFormat{4, Numeric::Ufloat, {0, 11, 22, 0}, {11, 11, 10, 0}}>,
    kFunctionsOf<TexelFormat{4, Numeric::Unorm, {16, 8, 0, 24}, {8, 8, 8, 8}}>,
    kFunctionsOf<evenFormat(Numeric::Srgb, 4, 8)>,
    kFunctionsOf<evenFormat(Numeric::Snorm, 4, 8)>,
    kFunctionsOf<evenFormat(Numeric::Sfloat, 2, 16)>,
    kFunctionsOf<evenFormat(Numeric::Sfloat, 1, 16)>,
    kFunctionsOf<evenFormat(Numeric::Unorm, 1, 8)>,
    kFunctionsOf<evenFormat(Numeric::Unorm, 2, 8)>};

/// Null if the image is not a common one.
inline const PlaneFunctions* planeFunctionsFor(const ImageDescriptor& image) {
  if (image.shape != Shape::Plane && image.shape != Shape::PlaneArray) return nullptr;
#pragma GCC unroll 16
  for (const PlaneFunctions& functions : kPlaneFunctions) {
    if (std::memcmp(&functions.format, &image.format, sizeof image.format) == 0) return &functions;
  }
  return nullptr;
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
