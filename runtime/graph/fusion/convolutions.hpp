#pragma once

#include <optional>

#include "fusion/fused_unit.hpp"
#include "lowering/convolution.hpp"

namespace scoria::graph {

struct ReadConvolution {
  Convolution convolution;
  double largestSum = 0;  // A bound on the magnitude of integer sums.
  bool hasSubpixels = false;
};

/// Describes the convolution that the unit starts with, and extends the unit by its epilogue. Empty where no tuned step
/// serves it.
std::optional<ReadConvolution> readConvolution(const FusionContext& context, FusedUnit& unit);
/// The last part of that, for a unit that ends in the convolution's sums.
EpilogueSpec fuseEpilogueOf(const ReadConvolution& read, const FusionContext& context, FusedUnit& unit);

/// Gives the unit, which holds one CONV2D, DEPTHWISE_CONV2D or TRANSPOSE_CONV2D, its step if a tuned one serves.
void fuseConvolution(const FusionContext& context, FusedUnit& unit);

/// The same for one MATMUL.
void fuseMatmul(const FusionContext& context, FusedUnit& unit);

}  // namespace scoria::graph
