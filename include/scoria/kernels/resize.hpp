#pragma once

// The steps of a bilinear resize, one axis at a time.

#include <cstddef>
#include <cstdint>

#include "scoria/kernels/finish.hpp"
#include "scoria/kernels/isa.hpp"

namespace scoria::kernels {

/// Two source pixels, as offsets in words, and their weights as lanes.
struct Blend {
  size_t first, second;
  uint32_t firstWeight, secondWeight;
};

/// Writes one blended pixel per Blend, back to back. Reads and writes whole vectors. Meanwhile it
/// prefetches what lies `ahead` words after the output, unless that is 0.
using BlendKernel = void (*)(const uint32_t* input, const Blend* blends, size_t count, size_t channels,
                             uint32_t* output, size_t ahead);

/// A vector of the output of a line of few channels, whose sources lie within a few vectors of the input.
struct LaneBlend {
  static constexpr size_t kMaxVectors = 4;

  uint32_t firstWeights[kMaxLanes], secondWeights[kMaxLanes];
  uint8_t firstLanes[kMaxLanes], secondLanes[kMaxLanes];  // From `start` on.
  size_t start;                                           // In words.
};

/// Writes a vector for each LaneBlend, back to back, and reads `vectors` from the start of each.
using LaneBlendKernel = void (*)(const uint32_t* input, const LaneBlend* blends, size_t count, size_t vectors,
                                 uint32_t* output);

struct ResizeKernels {
  size_t lanes;
  BlendKernel blendFloat, blendInt;
  LaneBlendKernel blendFloatLanes, blendIntLanes;  // Null where no instruction picks lanes.
};

const ResizeKernels& resizeKernels(Isa isa);

}  // namespace scoria::kernels
