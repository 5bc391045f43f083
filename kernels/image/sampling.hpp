#pragma once

#include "image/geometry.hpp"
#include "image/texel_codec.hpp"

// Sampling and gathering for any shape, format and sampler, as the "Image Operations" chapter of Vulkan defines them.

namespace scoria::kernels::SCORIA_ISA {
namespace {

/// The operands of one batch of a sample or gather instruction.
struct Request {
  const ImageDescriptor& image;
  const SamplerDescriptor& sampler;
  Operands& operands;
  Batch batch;
  uint32_t flags;

  Floats coordinate(unsigned d) const { return batch.floats(operands.coordinate[d]); }
  CubeFace face() const { return {coordinate(0), coordinate(1), coordinate(2)}; }
  FaceVector project(const Row* vector) const {
    return face().project(batch.floats(vector[0]), batch.floats(vector[1]), batch.floats(vector[2]));
  }

  /// The nearest of `count` layers to coordinate `d`.
  Ints layer(unsigned d, uint32_t count) const {
    return xsimd::nearbyint_as_int(clamp(coordinate(d), 0.0f, lanesOf(count - 1)));
  }

  [[gnu::always_inline]] Floats inTexels(Floats value, unsigned d, Floats size) const {
    if (!sampler.unnormalizedCoordinates) value *= size;
    return (flags & kOffset) != 0 ? value + to_float(batch.ints(operands.offset[d])) : value;
  }
};

/// The square of the distance in texels that a gradient spans.
inline Floats squaredFootprint(const Request& request, const Row* gradient) {
  const ImageDescriptor& image = request.image;
  if (isCube(image.shape)) {
    const FaceVector at = request.project(request.operands.coordinate), step = request.project(gradient);
    const Floats scale = 0.5f * lanesOf(image.width) / at.major, recession = step.major / at.major;
    const Floats s = (step.s - at.s * recession) * scale, t = (step.t - at.t * recession) * scale;
    return s * s + t * t;
  }
  const Level level = firstLevel(image);
  Floats sum(0.0f);
  for (unsigned d = 0; d < dimensionCount(image.shape); ++d) {
    const Floats step = request.batch.floats(gradient[d]) * to_float(level.extent[d]);
    sum += step * step;
  }
  return sum;
}

/// Which levels each lane reads, and how.
struct Detail {
  Ints level;
  /// The share of the level after it.
  Floats weight;
  Mask linear;
};

/// The level of detail, before the sampler bounds it. `anisotropy` says how many taps share the footprint.
inline Floats unboundedLod(const Request& request, Floats anisotropy) {
  Floats lod = (request.flags & kLodZero) == 0 ? request.batch.floats(request.operands.lod) : Floats(0.0f);
  if ((request.flags & kGradients) != 0) {
    const Floats longer = xsimd::max(squaredFootprint(request, request.operands.gradientX),
                                     squaredFootprint(request, request.operands.gradientY));
    lod += 0.5f * xsimd::log2(longer / (anisotropy * anisotropy));
  }
  return select(request.batch.active(), lod, Floats(0.0f)) + request.sampler.lodBias;
}

inline Floats boundedLod(const Request& request, Floats lod) {
  Floats least(request.sampler.minLod);
  if ((request.flags & kMinLod) != 0) least = xsimd::max(least, request.batch.floats(request.operands.minLod));
  return clamp(lod, least, request.sampler.maxLod);
}

[[gnu::noinline]] inline Detail selectDetail(const Request& request, Floats anisotropy = Floats(1.0f)) {
  const SamplerDescriptor& sampler = request.sampler;
  const Floats lod = boundedLod(request, unboundedLod(request, anisotropy));
  const Mask magnified = lod <= 0.0f;
  const Mask linear = (magnified && Mask(sampler.magFilter == Filter::Linear)) ||
                      (!magnified && Mask(sampler.minFilter == Filter::Linear));
  const Floats level = clamp(lod, 0.0f, lanesOf(request.image.levelCount - 1));
  if (sampler.mipFilter == Filter::Nearest) return {to_int(xsimd::ceil(level + 0.5f)) - 1, Floats(0.0f), linear};
  const Floats lower = xsimd::floor(level);
  return {to_int(lower), level - lower, linear};
}

/// A weight of zero gives `first` even where `second` is not finite.
[[gnu::always_inline]] inline Floats blend(Reduction reduction, Floats first, Floats second, Floats weight) {
  Floats both = xsimd::fma(weight, second, (1.0f - weight) * first);
  if (reduction != Reduction::WeightedAverage) {
    both = reduction == Reduction::Minimum ? xsimd::min(first, second) : xsimd::max(first, second);
  }
  return select(weight > 0.0f && first != second, both, first);
}

inline void blendInto(Texel& first, const Texel& second, Reduction reduction, Floats weight) {
  for (unsigned c = 0; c < 4; ++c) first.channel[c] = blend(reduction, first.channel[c], second.channel[c], weight);
}

inline Floats compareDepth(const Request& request, Floats depth) {
  Floats reference = request.batch.floats(request.operands.reference);
  if (request.image.format.numeric == Numeric::Unorm) reference = clamp(reference, 0.0f, 1.0f);
  const auto passesOn = [&](Comparison outcome) {
    return Mask((static_cast<unsigned>(request.sampler.comparison) & static_cast<unsigned>(outcome)) != 0);
  };
  const Mask less = passesOn(Comparison::Less), greater = passesOn(Comparison::Greater);
  const Mask passed = (less && reference < depth) || (greater && reference > depth) ||
                      (passesOn(Comparison::Equal) && reference == depth) || (less && greater && reference != depth);
  return select(passed, Floats(1.0f), Floats(0.0f));
}

/// The texels around each lane's position in one level. Bit D of a tap's number picks the upper side in dimension D.
class Neighbourhood {
 public:
  [[gnu::noinline]] Neighbourhood(const Request& request, const Level& level, Mask linear)
      : request_(request), dimensions_(dimensionCount(request.image.shape)) {
    const bool cube = isCube(request.image.shape);
    tapCount_ = any(linear) ? 1u << dimensions_ : 1;
    Floats position[]{request.coordinate(0), request.coordinate(1), request.coordinate(2)};
    if (cube) {
      const FaceVector onFace = request.project(request.operands.coordinate);
      position[0] = clamp(0.5f * onFace.s / onFace.major + 0.5f, 0.0f, 1.0f);
      position[1] = clamp(0.5f * onFace.t / onFace.major + 0.5f, 0.0f, 1.0f);
    }
    for (unsigned d = 0; d < dimensions_; ++d) {
      const Floats size = to_float(level.extent[d]);
      const Floats at = request.inTexels(position[d], d, size) - select(linear, Floats(0.5f), Floats(0.0f));
      Floats lower = xsimd::floor(at);
      weight_[d] = select(linear, at - lower, Floats(0.0f));
      if (cube) lower = xsimd::min(lower, size - 1.0f);
      const AddressMode mode = cube ? AddressMode::ClampToEdge : request.sampler.addressModes[d];
      index_[d][0] = wrap(mode, lower, size);
      index_[d][1] = wrap(mode, lower + 1.0f, size);
    }
    if (cube) {
      loadCubeTaps(level);
    } else {
      loadTaps(level);
    }
  }

  const Texel& tap(unsigned number) const { return taps_[number]; }
  const Location& lastTap() const { return lastTap_; }

  Texel filter() {
    for (unsigned d = 0, step = 1; step < tapCount_; ++d, step *= 2) {
      for (unsigned tap = 0; tap < tapCount_; tap += 2 * step) {
        blendInto(taps_[tap], taps_[tap + step], request_.sampler.reduction, weight_[d]);
      }
    }
    return taps_[0];
  }

 private:
  void loadTap(unsigned tap, Ints byteOffsets, IntMask inside) {
    const TexelFormat& format = request_.image.format;
    lastTap_ = {byteOffsets, inside};
    Texel& texel = taps_[tap] = loadTexels(request_.image, byteOffsets, inside);
    if (!all(inside)) {
      for (unsigned c = 0; c < 4; ++c) {
        const Floats border = asFloats(Ints(static_cast<int32_t>(request_.sampler.borderColor[c])));
        if (format.bitCount[c] != 0) texel.channel[c] = select(asMask(inside), texel.channel[c], border);
      }
    }
    if ((request_.flags & kCompare) != 0) texel.channel[0] = compareDepth(request_, texel.channel[0]);
  }

  void loadTaps(const Level& level) {
    const ImageDescriptor& image = request_.image;
    const Ints layer = isArray(image.shape) ? request_.layer(dimensions_, image.layerCount) : Ints(0);
    for (unsigned tap = 0; tap < tapCount_; ++tap) {
      Ints at[]{Ints(0), Ints(0), Ints(0)};
      IntMask inside(true);
      for (unsigned d = 0; d < dimensions_; ++d) {
        const Ints index = index_[d][tap >> d & 1];
        at[d] = clampIndex(index, level.extent[d]);
        if (request_.sampler.addressModes[d] == AddressMode::ClampToBorder) inside = inside && index == at[d];
      }
      loadTap(tap, texelOffset(image, level, at[0], at[1], at[2], layer), inside);
    }
  }

  void loadCubeTaps(const Level& level) {
    const ImageDescriptor& image = request_.image;
    const Ints firstFace = isArray(image.shape) ? request_.layer(3, image.layerCount / 6) * 6 : Ints(0);
    const CubeFace face = request_.face();
    const Ints size = level.extent[0];
    Mask beyondCorner[4];
    for (unsigned tap = 0; tap < tapCount_; ++tap) {
      Ints column = index_[0][tap & 1], row = index_[1][tap >> 1];
      beyondCorner[tap] = asMask(!isInside(column, size) && !isInside(row, size));
      const Ints layer = firstFace + face.crossEdges(column, row, size);
      loadTap(tap, texelOffset(image, level, column, row, Ints(0), layer), IntMask(true));
    }
    if (tapCount_ == 1 || isInteger(image.format.numeric) || request_.sampler.reduction != Reduction::WeightedAverage) {
      return;
    }
    // Only three texels meet at a corner. Their mean stands in for the fourth.
    for (unsigned tap = 0; tap < 4; ++tap) {
      if (none(beyondCorner[tap])) continue;
      for (unsigned c = 0; c < 4; ++c) {
        const Floats others = taps_[tap ^ 1].channel[c] + taps_[tap ^ 2].channel[c] + taps_[tap ^ 3].channel[c];
        taps_[tap].channel[c] = select(beyondCorner[tap], others / 3.0f, taps_[tap].channel[c]);
      }
    }
  }

  const Request& request_;
  unsigned dimensions_;
  unsigned tapCount_;
  Ints index_[3][2];
  Floats weight_[3];
  Texel taps_[8];
  Location lastTap_;
};

inline Texel gatherTexels(const Request& request) {
  const Neighbourhood around(request, firstLevel(request.image), Mask(true));
  const unsigned component = (request.flags & kCompare) != 0 ? 0 : request.flags >> kComponentShift & 3;
  const auto pick = [&](unsigned tap) { return swizzled(request.image, around.tap(tap), component); };
  return {{pick(2), pick(3), pick(1), pick(0)}};
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
