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

/// Reduces windows of `taps` pixels that start two pixels apart, in a line of 32-bit lanes. It reads up to two vectors
/// past the last window.
struct HalvingArgs {
  const std::byte* input;
  size_t taps, pixelLanes;  // See PoolKernels::halves().
  std::byte* output;
  size_t outputLanes;         // At least a vector.
  const std::byte* ahead[2];  // The lines that will be read next, which it prefetches as far as its own reaches.
};
using HalvingKernel = void (*)(const HalvingArgs&);

/// Searches `count` rows or columns of `length` elements. Whichever of the two lies side by side fills a vector, and
/// `stride` is along the other, in bytes.
struct ArgmaxArgs {
  const std::byte* input;
  size_t length, stride, count;
  int32_t* output;
};

using ArgmaxKernel = void (*)(const ArgmaxArgs&);

struct PoolKernels {
  size_t lanes;
  // These write lanes, and are null for what they do not serve. A NaN wins over any number.
  WindowKernel sumWindows[kStorageCount];
  WindowKernel maxWindows[kStorageCount];
  WindowKernel minWindows[kStorageCount];
  WindowKernel maxInt8Windows, minInt8Windows;  // These write int8.
  HalvingKernel halveBySumOfInts, halveBySumOfFloats, halveByMaxOfInts, halveByMaxOfFloats;
  size_t mostHalvedLanes;
  ArgmaxKernel argmaxOfRows[kStorageCount], argmaxOfColumns[kStorageCount];

  bool halves(size_t pixelLanes) const { return 4 % pixelLanes == 0 || pixelLanes <= mostHalvedLanes; }
};

const PoolKernels& poolKernels(Isa isa);

}  // namespace scoria::kernels
