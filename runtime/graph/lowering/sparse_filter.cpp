#include "lowering/sparse_filter.hpp"

#include <algorithm>

namespace scoria::graph {

SparseFilter SparseFilter::withoutZeros(const PanelLayout& layout, const uint32_t* panels) {
  SparseFilter filter(*layout.gemm, layout.segmentWords());
  for (size_t panel = 0; panel < layout.panelCount(); ++panel) {
    const size_t size = layout.segmentWords() * layout.widthOf(panel);
    for (size_t segment = 0; segment < layout.segments; ++segment, panels += size) {
      // The kernel takes at least one.
      const bool isLastChance = segment + 1 == layout.segments && filter.offsets_.size() == filter.panelStarts_.back();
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
  panels_ = memory.share(panels_, collected_.size() * sizeof(uint32_t));
  collected_ = std::vector<uint32_t>();
}

void SparseFilter::multiply(const kernels::GemmArgs& args, size_t firstColumn) const {
  const size_t width = gemm_->panelColumns;
  kernels::FloatFinish finish;
  for (size_t panel = firstColumn / width, done = 0; done < args.columns; ++panel, done += width) {
    kernels::GemmArgs part = withColumns(args, {done, std::min(width, args.columns - done)}, finish);
    part.segmentOffsets = &offsets_[panelStarts_[panel]];
    part.segments = panelStarts_[panel + 1] - panelStarts_[panel];
    part.segmentWords = segmentWords_;
    part.panels = as<uint32_t>(panels_.data()) + panelStarts_[panel] * segmentWords_ * width;
    gemm_->multiply(part);
  }
}

}  // namespace scoria::graph
