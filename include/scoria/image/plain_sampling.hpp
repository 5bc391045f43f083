#pragma once

#include "scoria/image/access.hpp"

// Plain sampling reads one level of a 2D image in a common format. It is written twice, in
// kernels/image/plane_access.hpp and in the shader compiler's inline_sampling.cpp. A pipeline may change from one to
// the other between two frames, so they must give the same bits. This is what they share.

namespace scoria::image {

inline constexpr TexelFormat kCommonFormats[]{evenFormat(Numeric::Unorm, 4, 8),
                                              evenFormat(Numeric::Sfloat, 4, 16),
                                              evenFormat(Numeric::Sfloat, 1, 32),
                                              evenFormat(Numeric::Sfloat, 4, 32),
                                              {4, Numeric::Ufloat, {0, 11, 22, 0}, {11, 11, 10, 0}},
                                              {4, Numeric::Unorm, {16, 8, 0, 24}, {8, 8, 8, 8}},
                                              evenFormat(Numeric::Srgb, 4, 8),
                                              evenFormat(Numeric::Snorm, 4, 8),
                                              evenFormat(Numeric::Sfloat, 2, 16),
                                              evenFormat(Numeric::Sfloat, 1, 16),
                                              evenFormat(Numeric::Unorm, 1, 8),
                                              evenFormat(Numeric::Unorm, 2, 8)};

/// A position that is closer to a texel's centre than this is taken to be on it. That is a few roundings of a
/// normalised coordinate, and at most a quarter of the precision that the device reports.
[[gnu::always_inline]] constexpr float centreRadius(uint32_t texels) {
  return static_cast<float>(texels < 2048 ? texels : 2048) * 0x1p-21F;
}

/// The sRGB curve to within 5e-7, which takes a fraction of the time that looking it up for each lane does.
/// `multiplyAdd` and `choose` are those of `Real`, and `like` makes one from a float.
template <typename Real>
[[gnu::always_inline]] inline Real approximateSrgb(Real code, auto like, auto multiplyAdd, auto choose) {
  constexpr float kTerms[]{-0.117326267F, 0.581187189F,  -1.26119304F, 1.59331334F,  -1.33003819F,
                           0.819420218F,  -0.460953504F, 0.488029182F, 0.963277161F, 0.999157429F};
  const Real x = code * like(1.0F / 255), square = x * x, fourth = square * square;
  // In pairs, since one chain of ten would leave the processor waiting.
  const auto pair = [&](int first) __attribute__((always_inline)) {
    return multiplyAdd(like(kTerms[first]), x, like(kTerms[first + 1]));
  };
  const Real sum = multiplyAdd(multiplyAdd(pair(0), fourth, multiplyAdd(pair(2), square, pair(4))), fourth,
                               multiplyAdd(pair(6), square, pair(8)));
  return choose(code > like(10.0F), multiplyAdd(sum, x - like(1.0F), like(1.0F)), x * like(1 / 12.92F));
}

[[gnu::always_inline]] inline bool isAnisotropic(const ImageDescriptor& image, const SamplerDescriptor& sampler,
                                                 uint32_t flags) {
  return sampler.maxAnisotropy > 1 && (flags & kGradients) != 0 &&
         (sampler.minFilter == Filter::Linear || sampler.magFilter == Filter::Linear) &&
         sampler.reduction == Reduction::WeightedAverage && image.format.numeric != Numeric::Uint &&
         image.format.numeric != Numeric::Sint && (image.shape == Shape::Plane || image.shape == Shape::PlaneArray);
}

[[gnu::always_inline]] inline bool onlyAverages(const SamplerDescriptor& sampler, uint32_t flags) {
  return (flags & kCompare) == 0 && sampler.reduction == Reduction::WeightedAverage &&
         sampler.addressModes[0] != AddressMode::ClampToBorder && sampler.addressModes[1] != AddressMode::ClampToBorder;
}

/// Whether every lane takes one tap of the first level with the magnification filter, whatever its operands.
[[gnu::always_inline]] inline bool alwaysMagnifies(const ImageDescriptor& image, const SamplerDescriptor& sampler,
                                                   uint32_t flags) {
  if (isAnisotropic(image, sampler, flags)) return false;
  if (image.levelCount == 1 && sampler.minFilter == sampler.magFilter) return true;
  return (flags & (kLodZero | kGradients | kMinLod)) == kLodZero && sampler.lodBias <= 0.0F && sampler.minLod <= 0.0F;
}

}  // namespace scoria::image
