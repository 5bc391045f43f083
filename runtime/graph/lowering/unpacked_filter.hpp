#pragma once

#include <optional>
#include <vector>

#include "lowering/panels.hpp"
#include "scoria/kernels/unpacked.hpp"

namespace scoria::graph {

/// Weights that are multiplied without panels: those that come with the run and meet only a few rows, as a decoder's
/// keys and values do, and those of very few columns.
class UnpackedFilter {
 public:
  /// Empty where packing is faster, or no kernel reads the weights as they are.
  static std::optional<UnpackedFilter> of(const Filter& filter, const PanelLayout& layout, const PanelUse& use,
                                          const Target& target, WeightMemory& memory);

  size_t workerBytes() const { return maxRows_ * groupColumns_ * sizeof(float); }

  /// As Panels::multiply(), but never to bytes.
  void multiply(const Workspace& workspace, const kernels::GemmArgs& args, size_t firstColumn) const;

 private:
  UnpackedFilter(const Filter& filter, const PanelLayout& layout, size_t maxRows, const Target& target);

  const kernels::UnpackedKernels* kernels_;
  kernels::Storage storage_;
  int32_t zeroPoint_;
  std::vector<FilterPiece> pieces_;
  size_t maxRows_, groupColumns_;
};

}  // namespace scoria::graph
