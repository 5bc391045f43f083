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

void SparseFilter::halve(kernels::Isa isa) {
  using kernels::Storage;
  const kernels::ConvertKernels& converters = kernels::convertKernels(isa);
  const size_t count = collected_.size() * elementsPerWord(gemm_->product);
  std::vector<uint32_t> halved(collected_.size() / 2), restored(collected_.size());
  for (const Storage storage : {Storage::Int8, Storage::Float16, Storage::BFloat16}) {
    if (gemm_->product != (storage == Storage::Int8 ? kernels::Product::Int16Pairs : kernels::Product::Float32))
      continue;
    if (storage == Storage::Int8) {
      for (size_t i = 0; i < count; ++i) asBytes(halved.data())[i] = asBytes(collected_.data())[2 * i];
    } else {
      converters.storer(storage)({asBytes(collected_.data()), 0, asBytes(halved.data()), 0, 1, count});
    }
    const kernels::Converter widen = storage == Storage::Int8 ? converters.int8ToInt16 : converters.loader(storage);
    widen({asBytes(halved.data()), 0, asBytes(restored.data()), 0, 1, count});
    if (restored != collected_) continue;
    collected_ = std::move(halved);
    widen_ = widen;
    return;
  }
}

size_t SparseFilter::workerBytes() const {
  size_t segments = 0;
  for (size_t panel = 0; widen_ != nullptr && panel < panelCount(); ++panel)
    segments = std::max(segments, panelStarts_[panel + 1] - panelStarts_[panel]);
  return segments * segmentWords_ * gemm_->panelColumns * sizeof(uint32_t);
}

void SparseFilter::locate(WeightMemory& memory, FunctionRef<ptrdiff_t(size_t name)> offsetOf) {
  offsets_.shrink_to_fit();
  for (ptrdiff_t& offset : offsets_) offset = offsetOf(offset);
  panels_ = memory.allocate(collected_.size() * sizeof(uint32_t));
  std::ranges::copy(collected_, as<uint32_t>(panels_.data()));
  panels_ = memory.share(panels_, collected_.size() * sizeof(uint32_t));
  collected_ = std::vector<uint32_t>();
}

void SparseFilter::multiply(const kernels::GemmArgs& args, size_t firstColumn, std::byte* scratch) const {
  const size_t width = gemm_->panelColumns;
  kernels::FloatFinish finish;
  for (size_t panel = firstColumn / width, done = 0; done < args.columns; ++panel, done += width) {
    kernels::GemmArgs part = withColumns(args, {done, std::min(width, args.columns - done)}, finish);
    part.segmentOffsets = &offsets_[panelStarts_[panel]];
    part.segments = panelStarts_[panel + 1] - panelStarts_[panel];
    part.segmentWords = segmentWords_;
    const size_t firstWord = panelStarts_[panel] * segmentWords_ * width;
    part.panels = widen_ != nullptr ? as<uint32_t>(scratch) : as<uint32_t>(panels_.data()) + firstWord;
    if (widen_ != nullptr) {
      widen_({panels_.data() + 2 * firstWord, 0, scratch, 0, 1,
              part.segments * segmentWords_ * roundUp(part.columns, gemm_->lanes) * elementsPerWord(gemm_->product)});
    }
    gemm_->multiply(part);
  }
}

}  // namespace scoria::graph
