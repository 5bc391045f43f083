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

/// The pieces of a filter, or the whole of it as one.
std::vector<FilterPiece> piecesOf(const Filter& filter, size_t channels, size_t taps);

/// The product for a convolution's matrix multiplication.
kernels::Product productFor(const Convolution& convolution, kernels::Isa isa);

/// The bytes of `channels` biases as loadBias() writes them.
size_t biasBytes(const Filter& filter, size_t channels);

/// Writes a 32-bit lane per channel, or an int64 for that type, and zeros to fill a vector. `stored` may be null.
void loadBias(const Filter& filter, const std::byte* stored, size_t channels, kernels::Isa isa, std::byte* bias);

/// The sum of one channel's weights, less their zero point, where hasDenseConstantBytes().
uint32_t sumOfByteWeights(const Convolution& convolution, size_t channel);

}  // namespace scoria::graph
