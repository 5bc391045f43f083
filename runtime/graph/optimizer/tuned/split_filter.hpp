#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "optimizer/tuned/convolution.hpp"
#include "scoria/kernels/gemm.hpp"

namespace scoria::graph {

/// A constant int8 filter arranged so that the saturating product never saturates, which makes it exact.
///
/// That product adds two neighbouring byte products in 16 bits, which is safe unless the two weights have the same
/// sign and a sum beyond 128. The input is therefore staged in all three ways to pair the bytes of a word, and each
/// word of each panel takes a pairing that is safe for all its columns. Where none is, the word is multiplied again
/// with the rest of its weights.
class SplitFilter {
 public:
  /// Null where the product is missing, or where so many words would repeat that int16 pairs are faster.
  static std::optional<SplitFilter> plan(const Convolution& convolution, kernels::Isa isa);

  /// The mean number of steps that a panel takes.
  size_t steps() const { return words_.size() / (panelStarts_.size() - 1); }

  /// Says where the input's words lie: in runs of `segmentWords`, with `pairingStride` bytes between the pairings.
  void locate(std::span<const ptrdiff_t> segmentOffsets, size_t segmentWords, size_t pairingStride);

  /// Computes `args`, whose columns start at `firstColumn`, with this filter in the place of its panels and segments.
  void multiply(kernels::GemmArgs args, size_t firstColumn) const;

 private:
  explicit SplitFilter(const kernels::GemmKernels& gemm) : gemm_(&gemm) {}

  /// `weights` has `columns` rows of `taps`.
  void addPanel(const int16_t* weights, size_t columns, size_t taps, std::vector<int8_t>& packed);

  const kernels::GemmKernels* gemm_;
  std::vector<ptrdiff_t> words_;  // For each step: its word times three plus its pairing, and then its offset.
  std::vector<size_t> panelStarts_{0};
  AlignedBuffer panels_;
};

}  // namespace scoria::graph
