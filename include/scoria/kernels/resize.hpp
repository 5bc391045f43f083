#pragma once

// The steps of a bilinear resize, one axis at a time.

#include <cstddef>
#include <cstdint>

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

struct ResizeKernels {
  size_t lanes;
  BlendKernel blendFloat, blendInt;
};

const ResizeKernels& resizeKernels(Isa isa);

}  // namespace scoria::kernels
