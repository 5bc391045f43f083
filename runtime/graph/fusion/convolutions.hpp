#pragma once

#include "fusion/fused_unit.hpp"

namespace scoria::graph {

/// Gives the unit, which holds one CONV2D, DEPTHWISE_CONV2D or TRANSPOSE_CONV2D, its step if a tuned one serves.
void fuseConvolution(const FusionContext& context, FusedUnit& unit);

/// The same for one MATMUL.
void fuseMatmul(const FusionContext& context, FusedUnit& unit);

}  // namespace scoria::graph
