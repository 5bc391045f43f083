#pragma once

#include "lowering/convolution.hpp"

namespace scoria::graph {

/// Spreads the finished columns `group` of a block's pixels over their sub-pixels in the output, whose elements have
/// `size` bytes.
void writeInterleaved(const ConvolutionGeometry& conv, size_t size, const Block& block, Range group,
                      const std::byte* finished, std::byte* output, kernels::Isa isa);

}  // namespace scoria::graph
