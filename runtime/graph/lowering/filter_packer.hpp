#pragma once

#include "lowering/convolution.hpp"
#include "lowering/panel_layout.hpp"

namespace scoria::graph {

/// Packs a filter into the panels of the matrix product. It allocates nothing, so it can run within a step.
class FilterPacker {
 public:
  using Inputs = std::span<const std::byte* const>;

  FilterPacker(const Filter& filter, const PanelLayout& layout, kernels::Isa isa);

  size_t workBytes(const DepthSlice& largest) const;

  /// False where the slice lies wholly between the pieces of the filter.
  bool hasWeights(size_t panel, const DepthSlice& slice) const;

  /// Packs a slice of one panel to `packed`, and its second plane a plane further on. A constant needs no `inputs`.
  void pack(Inputs inputs, size_t image, size_t panel, const DepthSlice& slice, std::byte* work,
            uint32_t* packed) const;

  /// Packs whole constant panels, counted through the filters of all images, into their places in `filters`.
  void packWhole(Range panels, std::byte* work, std::byte* filters) const;

 private:
  void packPlanes(kernels::PackArgs args, int16_t* weights) const;

  PanelLayout layout_;
  StagingFormat format_;
  size_t storedSize_;
  bool packsAsStored_, tapsAreContiguous_, hasGaps_ = false;
  std::vector<FilterPiece> pieces_;
};

}  // namespace scoria::graph
