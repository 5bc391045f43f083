#pragma once

// Kernels over neighbourhoods of pixels whose channels are contiguous. They run across channels.

#include <cstddef>
#include <cstdint>

#include "scoria/kernels/isa.hpp"
#include "scoria/kernels/lanes.hpp"

namespace scoria::kernels {

/// One line of a depthwise convolution's output. Strides are in elements.
/// Sums of int8 products are exact in a float, so integer convolutions use this too.
struct DepthwiseArgs {
  const float* const* lines;  // The input under each of the kernel's lines that is inside the image.
  size_t lineCount;
  size_t pixelStride;
  ptrdiff_t inputWidth, padLeft;
  ptrdiff_t kernelWidth, stride, dilation;
  ptrdiff_t outputWidth;
  size_t channels;       // At least a vector.
  const float* weights;  // [line][kernel column][weightStride].
  size_t weightStride;
  const uint32_t* bias;  // Of the output's type.
  uint32_t* output;
  size_t outputStride;
  bool integerOutput;
  float min, max;  // For float output.
};

/// The constants of some channels of a ByteDepthwiseArgs, by lane. They are a bias and a FloatScaling.
struct alignas(32) ByteDepthwiseGroup {
  static constexpr size_t kChannels = 16;

  /// The weights of two taps.
  struct alignas(32) Pair {
    int16_t halves[2][kChannels / 2][2];
  };

  static constexpr size_t laneOf(size_t channel) { return (channel & 3) | (channel & 4) << 1 | (channel & 8) >> 1; }

  uint32_t bias[kChannels];
  float high[kChannels], low[kChannels], offset[kChannels], negativeOffset[kChannels];
};

/// Each two lines of a kernel make a pair of each column. An odd last line makes a pair of each two columns.
constexpr size_t byteDepthwisePairs(size_t lines, size_t width) {
  return lines / 2 * width + lines % 2 * ((width + 1) / 2);
}

/// One line of a depthwise convolution from unsigned bytes to int8. Floats must round down.
struct ByteDepthwiseArgs {
  const uint8_t* const* lines;  // Padded, and readable to whole groups of channels and to one more tap.
  size_t lineCount;
  size_t pixelStride;
  size_t kernelWidth, stride, dilation;
  size_t outputWidth, channels;
  const ByteDepthwiseGroup* groups;
  const ByteDepthwiseGroup::Pair* weights;  // [group][pair].
  ByteRange range;
  int8_t* output;
  size_t outputStride;
};

/// Winograd's minimal filtering F(m x m, 3 x 3), where m is the tile size. Strides are in bytes.
/// Each tile of (m + 2) x (m + 2) pixels becomes one row in each of (m + 2)^2 matrices, one per position.
struct WinogradInputArgs {
  const std::byte* patch;
  size_t lineStride, pixelStride;
  size_t tileLines, tileColumns;
  size_t pixelBytes;  // Read and written in whole vectors.
  std::byte* transformed;
  size_t tileStride, positionStride;
};

/// Strides are in 32-bit words.
struct WinogradOutputArgs {
  const uint32_t* products;
  size_t tileStride, positionStride;
  size_t tileLines, tileColumns;
  size_t channels;  // Read and written in whole vectors.
  const uint32_t* bias;
  uint32_t* sums;
  size_t lineStride, pixelStride;
};

/// filters[tap * tapStride + i] becomes transformed[position * positionStride + i], in whole vectors. Strides and the
/// size are in bytes.
struct WinogradFilterArgs {
  const std::byte* filters;
  size_t tapStride, bytes;
  std::byte* transformed;
  size_t positionStride;
};

/// Integer filters are scaled to stay whole, and the output transform divides that out again, so it is exact while
/// outputScale * sum fits an int32 (odd factors of the scale wrap harmlessly) and filterGain * weight fits an int16.
struct WinogradKernel {
  size_t tileSize;
  int32_t filterGain, outputScale;
  void (*transformFilter)(const WinogradFilterArgs&);
  void (*transformInput)(const WinogradInputArgs&);
  void (*transformOutput)(const WinogradOutputArgs&);
};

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

/// Two source pixels, as offsets in words, and their weights as lanes.
struct Blend {
  size_t first, second;
  uint32_t firstWeight, secondWeight;
};

/// Writes one blended pixel per Blend, back to back. Reads and writes whole vectors. Meanwhile it
/// prefetches what lies `ahead` words after the output, unless that is 0.
using BlendKernel = void (*)(const uint32_t* input, const Blend* blends, size_t count, size_t channels,
                             uint32_t* output, size_t ahead);

struct SpatialKernels {
  size_t lanes;
  void (*depthwise)(const DepthwiseArgs&);
  void (*byteDepthwise)(const ByteDepthwiseArgs&);  // May be null.
  // These write lanes, and are null for what they do not serve. A NaN wins the maximum.
  WindowKernel sumWindows[kStorageCount];
  WindowKernel maxWindows[kStorageCount];
  WindowKernel maxInt8Windows;  // Writes int8.
  BlendKernel blendFloat, blendInt;
};

struct WinogradKernels {
  size_t lanes;
  WinogradKernel float2, int2, int4;
};

const SpatialKernels& spatialKernels(Isa isa);
const WinogradKernels& winogradKernels(Isa isa);

}  // namespace scoria::kernels
