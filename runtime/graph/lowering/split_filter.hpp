#pragma once

// Arranges a constant int8 filter so that the saturating product never saturates, which makes it exact.
//
// That product adds two neighbouring byte products in 16 bits, which is safe unless the two weights have the same sign
// and a sum beyond 128. The input is therefore staged in all three ways to pair the bytes of a word, and each word of
// each panel takes a pairing that is safe for all its columns. Where none is, the word is multiplied again with the
// rest of its weights.

#include <optional>

#include "lowering/convolution.hpp"
#include "lowering/sparse_filter.hpp"

namespace scoria::graph {

constexpr size_t kPairings = std::size(kernels::kQuadPairings);

constexpr size_t pairingsOf(kernels::Product product) {
  return product == kernels::Product::SaturatingQuads ? kPairings : 1;
}

/// Each segment is named by its word times kPairings plus its pairing. Null where the product is missing, or where so
/// many words would repeat that int16 pairs are faster, or where the weights' size matters more than the multiplies.
std::optional<SparseFilter> splitFilter(const Convolution& convolution, kernels::Isa isa, WeightMemory& memory);

}  // namespace scoria::graph
