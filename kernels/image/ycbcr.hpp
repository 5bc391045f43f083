#pragma once

#include "image/sampling.hpp"

// Sampling an image of luma and chroma planes. Chroma is filtered in its own planes, which Vulkan calls implicit
// reconstruction.
namespace scoria::kernels::SCORIA_ISA {
namespace {

/// From red chroma, luma and blue chroma, in that order, to red, green and blue.
inline void convertToRgb(ChromaPlanes chroma, Floats* channels) {
  if (chroma.model == ColorModel::Rgb) return;
  const auto centred = [&](Floats value) {
    return (value * 255.0f - 128.0f) / (chroma.isNarrowRange ? 224.0f : 255.0f);
  };
  const Floats red = channels[0] = centred(channels[0]), blue = channels[2] = centred(channels[2]);
  if (chroma.isNarrowRange) channels[1] = (channels[1] * 255.0f - 16.0f) / 219.0f;
  if (chroma.model == ColorModel::YcbcrIdentity) return;

  const bool is709 = chroma.model == ColorModel::Bt709, is601 = chroma.model == ColorModel::Bt601;
  const float redShare = is709   ? 0.2126f
                         : is601 ? 0.299f
                                 : 0.2627f,
              blueShare = is709   ? 0.0722f
                          : is601 ? 0.114f
                                  : 0.0593f;
  const Floats luma = channels[1];
  channels[0] = luma + red * (2 - 2 * redShare);
  channels[2] = luma + blue * (2 - 2 * blueShare);
  channels[1] = (luma - channels[0] * redShare - channels[2] * blueShare) / (1 - redShare - blueShare);
}

[[gnu::noinline]] inline void sampleYcbcr(const Request& request) {
  const ImageDescriptor& image = request.image;
  const Batch& batch = request.batch;
  const Mask linear = selectDetail(request).linear;
  const auto filter = [&](const ImageDescriptor& plane) {
    const Request inPlane{plane, request.sampler, request.operands, batch, request.flags};
    return Neighbourhood(inPlane, firstLevel(plane), linear).filter();
  };
  const Floats luma = filter(image).channel[0], given[]{request.coordinate(0), request.coordinate(1)};

  const float shifts[]{image.chroma.isCositedAcross ? 0.5f / static_cast<float>(image.width) : 0.0f,
                       image.chroma.isCositedDown ? 0.5f / static_cast<float>(image.height) : 0.0f};
  for (unsigned d = 0; d < 2; ++d) batch.store(request.operands.coordinate[d], given[d] + shifts[d]);
  ImageDescriptor plane = image;
  plane.texels += size_t{image.width} * image.height;
  plane.width /= 2;
  plane.height /= 2;
  constexpr TexelFormat kInterleaved = evenFormat(Numeric::Unorm, 2, 8);
  if (image.chroma.count == 1) plane.format = kInterleaved;
  const Texel first = filter(plane);
  plane.texels += size_t{plane.width} * plane.height;
  const Floats red = image.chroma.count == 1 ? first.channel[1] : filter(plane).channel[0];
  for (unsigned d = 0; d < 2; ++d) batch.store(request.operands.coordinate[d], given[d]);

  const Texel stored{{red, luma, first.channel[0], Floats(1.0f)}};
  Texel texel;
  for (unsigned c = 0; c < 4; ++c) texel.channel[c] = swizzled(image, stored, c);
  convertToRgb(image.chroma, texel.channel);
  storeResult(batch, texel, request.operands);
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
