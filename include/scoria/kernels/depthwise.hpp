#pragma once

// Depthwise convolutions of pixels whose channels are contiguous. They run across channels.

#include <cstddef>
#include <cstdint>

#include "scoria/kernels/finish.hpp"
#include "scoria/kernels/isa.hpp"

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

  // For computeGroups(). Where channels mix within groups of a power of two, there are as many filters, `turnStride`
  // apart. The sums turn by one lane within their group after each, so filter t takes input channel i of a group to its
  // output (i + t) % width.
  size_t groupWidth = 1, turnStride = 0;
};

/// A filter at every element of padded lines of few channels. Its weights and bias repeat with a period of whole
/// vectors. Strides are in elements.
struct LineFilterArgs {
  static constexpr size_t kMinPeriods = 2, kBlockPeriods = 8, kLinesAtOnce = 4;

  const float* input;
  size_t lines, inputStride;  // One line of the output, or kLinesAtOnce.
  size_t kernelHeight, tapStride, kernelWidth;
  size_t sharingTaps;        // Taps so many apart are inputStride apart. If none are, the kernel's height.
  const size_t* tapOffsets;  // By column of the kernel.
  size_t period, periods;
  const float* weights;  // [line][kernel column][period].
  const uint32_t* bias;  // Of the output's type.
  uint32_t* output;
  size_t outputStride;
  bool integerOutput;
};

struct DepthwiseKernel {
  size_t lanes;
  void (*compute)(const DepthwiseArgs&);
  void (*computeGroups)(const DepthwiseArgs&);  // Of up to a vector each. May be null.
  void (*filterLines)(const LineFilterArgs&);
};

/// A ByteDepthwiseArgs has these for each group of channels, each as two vectors: a bias, a FloatScaling, and then the
/// weights of each pair of taps, as int16.
enum ByteDepthwiseConstant : uint8_t {
  kGroupBias,
  kGroupHigh,
  kGroupLow,
  kGroupOffset,
  kGroupNegativeOffset,
  kGroupPairs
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
  const uint32_t* constants;  // [group][ByteDepthwiseConstant][lane], aligned to a vector.
  ByteRange range;
  int8_t* output;
  size_t outputStride;
};

struct ByteDepthwiseKernel {
  size_t groupChannels;
  void (*compute)(const ByteDepthwiseArgs&);  // Null where there is no fused multiply-add.
  /// Where a channel of a group has its constants, and its weight for the first or second tap of a pair.
  size_t (*laneOf)(size_t channel);
  size_t (*placeOfWeight)(size_t channel, size_t tap);
};

const DepthwiseKernel& depthwiseKernel(Isa isa);
const ByteDepthwiseKernel& byteDepthwiseKernel(Isa isa);

}  // namespace scoria::kernels
