#pragma once

// The three stages of a 3 x 3 convolution with fewer multiplies: transforming tiles of the input, one small matrix
// product for each position in the tile, and transforming the products back into sums.

#include <vector>

#include "lowering/convolution.hpp"
#include "scoria/kernels/gemm.hpp"
#include "scoria/kernels/winograd.hpp"

namespace scoria::graph {

constexpr size_t kWinogradTaps = 9;

inline size_t positionsOf(const kernels::WinogradKernel& kernel) {
  return (kernel.tileSize + 2) * (kernel.tileSize + 2);
}

/// Holds the filter. What derives from it decides which thread runs each stage.
class WinogradStep : public Step {
 public:
  size_t workerScratchBytes() const final { return perWorker_.size(); }
  std::string kernelName() const override;

 protected:
  /// `weights` are from convertedWeights(), and are overwritten.
  WinogradStep(const Convolution& conv, const kernels::WinogradKernel& kernel, const kernels::GemmKernel& gemm,
               std::byte* weights, const Target& target, WeightMemory& memory);

  /// For transforms of one of `blocks` at a time, and products of up to `rows` tiles.
  void planScratch(const BlockGrid& blocks, size_t rows, bool holdsProducts);

  void transformInput(const StepContext& context, const Block& tiles, std::byte* transformed, std::byte* scratch) const;
  /// For the panel that starts at `firstChannel`. Both pointers are to the first position.
  void multiply(const std::byte* transformed, size_t rows, size_t firstChannel, Range positions,
                std::byte* products) const;
  /// `productsOf` gives those of the block's first tile, for the panel that starts at a channel.
  void transformOutput(const StepContext& context, const Block& tiles, Range channels,
                       FunctionRef<const std::byte*(size_t firstChannel)> productsOf, std::byte* scratch) const;

  size_t widthAt(size_t firstChannel) const {
    return roundUp(std::min(gemm_.panelColumns, channels_ - firstChannel), gemm_.lanes);
  }

  const kernels::GemmKernel& gemm_;
  size_t channels_, positions_;
  size_t tileStride_, inputPositionStride_ = 0, productPositionStride_ = 0;  // In bytes.
  PaddedLayout perWorker_;
  size_t patchOffset_ = 0;  // The patch is dead by the time that there are products, so they may take its place.

 private:
  void avoidSubnormals(float* weights, size_t channel);
  void packFilter(std::byte* weights, const Target& target);
  void writeSums(const StepContext& context, const Block& tiles, Range channels, uint32_t* sums) const;

  ImageSource source_;
  Slide y_, x_;
  kernels::Isa isa_;
  const kernels::WinogradKernel& kernel_;
  StagingFormat format_;
  Epilogue epilogue_;
  size_t words_, pixelBytes_;
  AlignedBuffer bias_, panels_;
  std::vector<float> factors_ = std::vector<float>(channels_ + kernels::kMaxLanes, 1);
  std::vector<ptrdiff_t> rowOffsets_;
  size_t lineBytes_ = 0, sumColumns_ = 0, sumsOffset_ = 0;
};

}  // namespace scoria::graph
