#include "lowering/sparse_filter.hpp"

#include <algorithm>

namespace scoria::graph {

SparseFilter SparseFilter::withoutZeros(const kernels::GemmKernel& gemm, const uint32_t* panels, size_t columns,
                                        size_t segments, size_t segmentWords) {
  SparseFilter filter(gemm, segmentWords);
  for (size_t first = 0; first < columns; first += gemm.panelColumns) {
    const size_t size = segmentWords * std::min(gemm.panelColumns, roundUp(columns - first, gemm.lanes));
    for (size_t segment = 0; segment < segments; ++segment, panels += size) {
      // The kernel takes at least one.
      const bool isLastChance = segment + 1 == segments && filter.offsets_.size() == filter.panelStarts_.back();
      if (isLastChance || std::any_of(panels, panels + size, [](uint32_t word) { return word != 0; })) {
        filter.addSegment(segment, {panels, size});
      }
    }
    filter.endPanel();
  }
  return filter;
}

void SparseFilter::addSegment(size_t name, std::span<const uint32_t> weights) {
  offsets_.push_back(static_cast<ptrdiff_t>(name));
  collected_.insert(collected_.end(), weights.begin(), weights.end());
}

void SparseFilter::locate(WeightMemory& memory, FunctionRef<ptrdiff_t(size_t name)> offsetOf) {
  for (ptrdiff_t& offset : offsets_) offset = offsetOf(offset);
  panels_ = memory.allocate(collected_.size() * sizeof(uint32_t));
  std::ranges::copy(collected_, as<uint32_t>(panels_.data()));
  collected_ = std::vector<uint32_t>();
}

void SparseFilter::multiply(kernels::GemmArgs args, size_t firstColumn) const {
  const size_t width = gemm_->panelColumns;
  args.segmentWords = segmentWords_;
  kernels::FloatFinish finish = args.finish != nullptr ? *args.finish : kernels::FloatFinish{};
  args.finish = &finish;
  for (size_t panel = firstColumn / width, left = args.columns; left != 0; ++panel, left -= args.columns) {
    args.columns = std::min(width, left);
    args.segmentOffsets = &offsets_[panelStarts_[panel]];
    args.segments = panelStarts_[panel + 1] - panelStarts_[panel];
    args.panels = as<uint32_t>(panels_.data()) + panelStarts_[panel] * segmentWords_ * width;
    gemm_->multiply(args);
    args.bias += args.columns;
    if (args.bytes == nullptr) {
      args.c += args.columns;
    } else {
      args.bytes += args.columns;
      args.scaling = args.scaling.fromColumn(args.columns);
    }
    if (finish.slopes != nullptr) finish.slopes += args.columns;
  }
}

}  // namespace scoria::graph
