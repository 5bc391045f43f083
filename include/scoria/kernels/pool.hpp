#pragma once

// Sums and extremes over windows of pixels whose channels are contiguous.

#include <cstddef>
#include <cstdint>

#include "scoria/kernels/convert.hpp"

namespace scoria::kernels {

constexpr size_t kWindowGrain = 128;

/// Reduces `count` windows, each of `lines` x `columns` pixels, to one pixel each. Strides are in bytes.
struct WindowArgs {
  const std::byte* input;
  size_t lines, lineStride, columns, columnStride;
  size_t channels;  // At least a vector of the output's elements.
  size_t count, inputStep;
  std::byte* output;
  size_t outputStep;
  bool continues = false;  // Adds to results for other lines of the windows. The channels are then whole kWindowGrain.
};
using WindowKernel = void (*)(const WindowArgs&);

struct PoolKernels {
  size_t lanes;
  // These write lanes, and are null for what they do not serve. A NaN wins over any number.
  WindowKernel sumWindows[kStorageCount];
  WindowKernel maxWindows[kStorageCount];
  WindowKernel minWindows[kStorageCount];
  WindowKernel maxInt8Windows;  // Writes int8.
};

const PoolKernels& poolKernels(Isa isa);

}  // namespace scoria::kernels
