#pragma once

#include "lowering/convolution.hpp"
#include "scoria/kernels/gemm.hpp"

namespace scoria::graph {

/// What a product's sums start from. Bytes that are multiplied as quads keep their zero point, so that times the sum of
/// each column's weights comes off the bias.
class ProductBias {
 public:
  ProductBias(const Convolution& conv, const kernels::GemmKernel& gemm, const Target& target);

  /// Zero where the bias is constant.
  size_t sharedBytes() const { return eachRun_ ? biasBytes_ : 0; }
  void beginRun(const StepContext& context, std::byte* shared) const;
  const std::byte* data(const std::byte* shared) const { return eachRun_ ? shared : constant_.data(); }

 private:
  struct Recipe {
    Filter filter;
    std::vector<FilterPiece> pieces;  // None where nothing comes off.
    size_t channels;
    int16_t zeroPoint;
    kernels::Isa isa;

    void subtractWeights(std::span<const std::byte* const> inputs, Range columns, std::byte* bias) const;
  };

  size_t biasBytes_, tasks_ = 1;
  AlignedBuffer constant_;
  std::unique_ptr<const Recipe> eachRun_;
};

}  // namespace scoria::graph
