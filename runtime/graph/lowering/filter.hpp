#pragma once

// Brings weights and biases into the forms that the kernels read.

#include "lowering/convolution.hpp"
#include "scoria/kernels/gemm.hpp"

namespace scoria::graph {

/// The conversion of stored elements into the operands of a product, less their zero point.
StagingFormat operandFormat(kernels::Storage storage, int32_t zeroPoint, kernels::Product product, kernels::Isa isa);

/// Whether an integer filter and its bias are constant, with each output channel's weights right after the last one's.
bool hasDenseConstantBytes(const Convolution& convolution);

/// Some output channels of a dense constant filter, less its zero point, as floats or int16. A vector of zeros follows.
AlignedBuffer convertedWeights(const Convolution& convolution, Range channels, kernels::Isa isa);

/// The product for a convolution's matrix multiplication.
kernels::Product productFor(const Convolution& convolution, kernels::Isa isa);

/// The bytes of `channels` biases as loadBias() writes them.
size_t biasBytes(const Filter& filter, size_t channels);

/// Writes a 32-bit lane per channel, or an int64 for that type, and zeros to fill a vector. `stored` may be null.
void loadBias(const Filter& filter, const std::byte* stored, size_t channels, kernels::Isa isa, std::byte* bias);

/// Packs a filter into the panels of the matrix product. It allocates nothing, so it can run within a step.
class FilterPacker {
 public:
  /// A row of the input is `segments` runs of `segmentElements`; each is padded to whole words.
  FilterPacker(const Convolution& convolution, kernels::Product product, size_t segments, size_t segmentElements,
               kernels::Isa isa);

  size_t segmentWords() const { return segmentWords_; }
  size_t words() const { return segments_ * segmentWords_; }
  size_t panelCount() const { return divideUp(columns_, gemm_.panelColumns); }
  /// Weights of 16 bits are split into a plane of low bytes and a plane of high bytes, so that sums fit 32 bits.
  size_t planes() const { return planes_; }
  size_t planeBytes() const { return roundUp(columns_, gemm_.lanes) * words() * 4; }
  size_t workBytes() const;

  /// Packs one panel of the filter at `weights` into its place in `packed`, which has planes() * planeBytes().
  void packPanel(const std::byte* weights, size_t panel, std::byte* work, std::byte* packed) const;

 private:
  const kernels::GemmKernel& gemm_;
  StagingFormat format_;
  size_t storedSize_, channelStride_, tapStride_;
  size_t columns_, segments_, segmentElements_, segmentWords_, planes_;
  bool needsConversion_;
};

}  // namespace scoria::graph
