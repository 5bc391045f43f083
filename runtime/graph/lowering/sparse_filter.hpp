#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "lowering/panel_layout.hpp"
#include "lowering/weight_memory.hpp"

namespace scoria::graph {

/// A packed filter in which each panel has a list of its own of the input's segments that it multiplies. A segment may
/// be left out, or taken twice.
class SparseFilter {
 public:
  SparseFilter(const kernels::GemmKernel& gemm, size_t segmentWords) : gemm_(&gemm), segmentWords_(segmentWords) {}

  /// The segments of ordinary panels that are not all zeros.
  static SparseFilter withoutZeros(const PanelLayout& layout, const uint32_t* panels);

  /// Adds a segment to the last panel. `name` is for locate().
  void addSegment(size_t name, std::span<const uint32_t> weights);
  void endPanel() { panelStarts_.push_back(offsets_.size()); }

  size_t panelCount() const { return panelStarts_.size() - 1; }
  /// Of all panels together.
  size_t wordCount() const { return offsets_.size() * segmentWords_; }

  size_t bytes() const { return collected_.size() * sizeof(uint32_t) + offsets_.size() * sizeof(ptrdiff_t); }

  /// Holds the weights at half their width, if that loses nothing. Each panel is then widened before its use.
  void halve(kernels::Isa isa);
  size_t workerBytes() const;

  /// Completes the filter, by telling it where in a row of the input the segment of each name lies.
  void locate(WeightMemory& memory, FunctionRef<ptrdiff_t(size_t name)> offsetOf);

  /// Computes `args`, whose columns start at `firstColumn`, with this filter in the place of its panels and segments.
  void multiply(const kernels::GemmArgs& args, size_t firstColumn, std::byte* scratch) const;

 private:
  const kernels::GemmKernel* gemm_;
  size_t segmentWords_;
  std::vector<ptrdiff_t> offsets_;  // Names, until locate().
  std::vector<size_t> panelStarts_{0};
  std::vector<uint32_t> collected_;
  AlignedBuffer panels_;
  kernels::Converter widen_ = nullptr;
};

}  // namespace scoria::graph
