#pragma once

// The one description that CONV2D, TRANSPOSE_CONV2D, DEPTHWISE_CONV2D and MATMUL are lowered to, and the steps that
// compute it.

#include <memory>
#include <optional>
#include <span>

#include "lowering/epilogue.hpp"
#include "lowering/image_source.hpp"
#include "lowering/weight_memory.hpp"
#include "scoria/graph/program.hpp"

namespace scoria::graph {

/// A kernel's way along one axis.
struct Slide {
  size_t taps = 1, stride = 1, dilation = 1;
  ptrdiff_t padBefore = 0;
  size_t outputs = 1;

  bool operator==(const Slide&) const = default;
  size_t span() const { return (taps - 1) * dilation + 1; }
  /// How many inputs `count` consecutive outputs reach over.
  size_t inputsFor(size_t count) const { return (count - 1) * stride + span(); }
  ptrdiff_t firstInput(size_t output) const { return static_cast<ptrdiff_t>(output * stride) - padBefore; }
  /// False between windows. The input counts from the start of one.
  bool reads(size_t input) const { return stride <= span() || input % stride < span(); }
  bool isInside(size_t inputs) const { return padBefore == 0 && inputsFor(outputs) <= inputs; }
  bool isIdentity(size_t inputs) const { return taps == 1 && stride == 1 && padBefore == 0 && outputs == inputs; }
};

/// With fewer channels, windows are computed along whole lines of elements instead of pixel by pixel.
constexpr size_t kFewChannels = 8;

/// Makes an image of one column an image of one line, along which kernels are quick. No element moves.
inline void layColumnAlongLine(ImageSource& source, Slide& y, Slide& x) {
  if (source.width != 1 || x.outputs != 1 || x.taps != 1 || x.padBefore != 0 || y.outputs == 1) return;
  std::swap(y, x);
  std::swap(source.height, source.width);
  for (ImagePart& part : source.parts) std::swap(part.lineStride, part.pixelStride);
}

/// Some channels or taps of a filter, as they lie in a tensor of their own. The fields are as in Filter.
struct FilterPiece {
  Operand weights;
  Range channels, taps;
  size_t offset, imageStride, channelStride, tapStride;

  /// `channel` and `tap` count in the whole filter, whose weights have `size` bytes. A constant needs no `inputs`.
  const std::byte* weightAt(std::span<const std::byte* const> inputs, size_t size, size_t image, size_t channel,
                            size_t tap) const {
    return (weights.constant ? weights.constant.get() : inputs[weights.input]) +
           (offset + image * imageStride + (channel - channels.first) * channelStride +
            (tap - taps.first) * tapStride) *
               size;
  }
};

/// Weight (output channel n, tap k) is at offset + n * channelStride + k * tapStride, counting in elements, with the
/// taps in the order of line, column and input channel. A depthwise filter is always [line][column][output channel].
struct Filter {
  Operand weights;
  kernels::Storage storage = kernels::Storage::Float32;
  int32_t zeroPoint = 0;
  size_t offset = 0, channelStride = 0, tapStride = 1;
  size_t imageStride = 0;           // Not zero where each image has a filter of its own, as in MATMUL.
  std::vector<FilterPiece> pieces;  // If there are any, they stand in for `weights`, with zeros between.

  std::optional<Operand> bias;
  ElementType biasType = ElementType::Float32;
  size_t biasCount = 0;  // The bias repeats if there are more output channels.

  bool isConstant() const { return weights.constant && (!bias || bias->constant); }
};

/// Along one axis: each computed pixel holds `subpixels` consecutive pixels of the real output, which starts `crop` in.
struct Interleave {
  size_t subpixels = 1, crop = 0, extent = 0;
};

/// Which input each output comes from. A step that has packed its constants keeps only this.
struct ConvolutionGeometry {
  ImageSource source;
  Slide y, x;
  size_t outputChannels = 0;  // With interleaving, ordered by line subpixel, column subpixel and real channel.
  Interleave interleaveY, interleaveX;
  size_t groups = 1;  // Each has an equal run of the input's channels and of the output's.

  size_t groupInputs() const { return source.channels / groups; }
  size_t groupOutputs() const { return outputChannels / groups; }
  bool isFloat() const { return source.storage >= kernels::Storage::Fp8E4M3; }
  bool isInterleaved() const { return interleaveY.subpixels * interleaveX.subpixels > 1; }
  size_t outputPixels() const { return source.images * y.outputs * x.outputs; }

  /// Whether each output pixel comes from the input pixel in its place, and from no other.
  bool isPointwise() const { return y.isIdentity(source.height) && x.isIdentity(source.width) && !isInterleaved(); }

  /// As LineStep::inputBytes(), for a constant filter and no interleaving of lines.
  Range inputBytes(size_t input, Range lines, const std::optional<Residual>& residual = {}) const {
    if (residual && residual->input == input)
      return residual->bytesOf({lines.first * x.outputs, lines.count * x.outputs});
    return source.bytesOfLines(input, y.firstInput(lines.first), y.inputsFor(lines.count));
  }
};

struct Convolution : ConvolutionGeometry {
  Filter filter;
  EpilogueSpec epilogue;
  bool localBound = false;
  bool widensEachRun = false;  // A depthwise filter is held as it is stored, even if it is constant.
  bool skipsTaps = false;      // Whole taps of some subpixels are zeros.

  /// Whether the sums have 48 bits.
  bool isWide() const { return epilogue.isWide(); }
  size_t filterCount() const { return filter.imageStride != 0 ? source.images : 1; }

  /// Makes one line of as many pixels of a pointwise convolution as it can.
  void flatten() {
    source.flatten(filterCount() == 1);
    y.outputs = source.height;
    x.outputs = source.width;
  }
};

/// Serves every convolution that is not depthwise. With groups, the sums may not have 48 bits.
std::unique_ptr<Step> makeGemmConvolution(const Convolution& convolution, const Target& target, WeightMemory& memory);

/// Null unless the convolution is pointwise, with so few channels that its outputs are better in a lane each.
std::unique_ptr<Step> makeLaneProducts(Convolution convolution, const Target& target);
/// Null unless Winograd's algorithm is allowed here, and faster.
std::unique_ptr<Step> makeWinogradConvolution(const Convolution& convolution, const Target& target,
                                              WeightMemory& memory);

// Depthwise convolutions have as many channels as their input.

/// Null unless the depthwise convolution is from int8 to int8, and the instruction set has a kernel for that.
std::unique_ptr<Step> makeByteDepthwise(const Convolution& convolution, const Target& target, WeightMemory& memory);

/// Null unless that is faster for a depthwise convolution of less than a vector of channels. Constant weights must be
/// finite.
std::unique_ptr<Step> makeNarrowDepthwise(const Convolution& convolution, const Target& target, WeightMemory& memory);

/// The part of that which is from int8 to int8.
std::unique_ptr<Step> makeNarrowByteDepthwise(const Convolution& convolution, const Target& target,
                                              WeightMemory& memory);

/// Null unless a grouped convolution is faster across its channels, as a depthwise one for each channel of a group.
std::unique_ptr<Step> makeNarrowGroups(Convolution convolution, const Target& target, WeightMemory& memory);

/// Whether float sums are exact enough for a depthwise convolution of this type with this many taps.
bool depthwiseServes(ElementType input, size_t taps);
/// With groups, the filter is those of a kernels::DepthwiseArgs, one after another.
std::unique_ptr<Step> makeDepthwiseConvolution(const Convolution& convolution, const Target& target,
                                               WeightMemory& memory);

}  // namespace scoria::graph
