#include "lowering/panels.hpp"

#include <algorithm>
#include <cstring>

#include "lowering/product_plan.hpp"

namespace scoria::graph {
namespace {

/// Panels that are all in one place.
class WholePanels : public Panels {
 public:
  const uint32_t* fetch(const Workspace& workspace, size_t panel, size_t slice) const final {
    return as<uint32_t>(filterOf(workspace)) + layout_.offsetOf(panel, slices_[slice]);
  }

 protected:
  WholePanels(const PanelLayout& layout, const PanelUse& use, const Machine& machine)
      : Panels(layout, true, use, machine) {}

  virtual const std::byte* filterOf(const Workspace& workspace) const = 0;

  const std::byte* origin(const Workspace& workspace, size_t panel, size_t slice) const final {
    return asBytes(fetch(workspace, panel, slice));
  }
};

/// Packed once, when the graph is compiled.
class ConstantPanels final : public WholePanels {
 public:
  ConstantPanels(const FilterPacker& packer, const PanelLayout& layout, const PanelUse& use, const Target& target,
                 WeightMemory& memory)
      : WholePanels(layout, use, target.machine), filters_(memory.allocate(use.filterCount * layout.bytes())) {
    prepareInParallel(target, use.filterCount * layout.panelCount(), use.filterCount * layout.bytes(),
                      packer.workBytes(layout.wholeDepth()),
                      [&](size_t panel, std::byte* work) { packer.packWhole({panel, 1}, work, filters_.data()); });
    filters_ = memory.share(filters_, use.filterCount * layout.bytes());
  }

 private:
  const std::byte* filterOf(const Workspace& workspace) const override {
    return filters_.data() + workspace.image * layout_.bytes();
  }

  AlignedBuffer filters_;
};

/// Made in each run: by all threads before the product, or in a band by each thread for the image that it is at.
class EachRunPanels : public WholePanels {
 public:
  size_t sharedBytes() const final { return filterCount_ * layout_.bytes(); }
  size_t keptBytes() const final { return kCacheLineBytes + layout_.bytes(); }

  void beginRun(const StepContext& context, size_t workerOffset) const final {
    context.pool.parallelFor(tasks_, [&](size_t task, unsigned worker) {
      const Range panels = evenPart(filterCount_ * layout_.panelCount(), tasks_, task);
      for (size_t index = panels.first; index < panels.end(); ++index) {
        const size_t image = index / layout_.panelCount();
        makePanel({context, context.workerScratch(worker) + workerOffset, false, image}, index % layout_.panelCount(),
                  as<uint32_t>(context.scratch + image * layout_.bytes()));
      }
    });
  }

 protected:
  EachRunPanels(const PanelLayout& layout, const PanelUse& use, const Target& target)
      : WholePanels(layout, use, target.machine),
        filterCount_(use.filterCount),
        tasks_(std::min(
            filterCount_ * layout.panelCount(),
            tasksFor(2 * movingCycles(filterCount_ * layout.bytes(), target.threadCount), target.threadCount))) {}

  /// Writes a panel to its place in `filter`.
  virtual void makePanel(const Workspace& workspace, size_t panel, uint32_t* filter) const = 0;

 private:
  const std::byte* filterOf(const Workspace& workspace) const final {
    std::byte* memory = workspace.context.scratch;
    if (!workspace.inBand) return memory + workspace.image * layout_.bytes();
    size_t& madeImages = *as<size_t>(memory);
    std::byte* filter = memory + kCacheLineBytes;
    for (size_t panel = 0; madeImages != workspace.image + 1 && panel < layout_.panelCount(); ++panel)
      makePanel(workspace, panel, as<uint32_t>(filter));
    madeImages = workspace.image + 1;
    return filter;
  }

  size_t filterCount_, tasks_;
};

class RepackedPanels final : public EachRunPanels {
 public:
  RepackedPanels(FilterPacker packer, const PanelLayout& layout, const PanelUse& use, const Target& target)
      : EachRunPanels(layout, use, target),
        packer_(std::move(packer)),
        workOffset_(perWorker_.add(packer_.workBytes(layout.wholeDepth()))) {
    if (use.skipsSegments) skipEmptySlices(packer_);
  }

 private:
  void makePanel(const Workspace& workspace, size_t panel, uint32_t* filter) const override {
    for (size_t index = 0; index < slices_.size(); ++index) {
      if (skips(panel, index)) continue;
      packer_.pack(workspace.context.inputs, workspace.image, panel, slices_[index], workspace.scratch + workOffset_,
                   filter + layout_.offsetOf(panel, slices_[index]));
    }
  }

  FilterPacker packer_;
  size_t workOffset_;
};

/// Narrow weights that many blocks of rows use are widened once for all of them.
class WidenedPanels final : public EachRunPanels {
 public:
  WidenedPanels(std::unique_ptr<Panels> narrow, const PanelLayout& layout, const PanelUse& use, const Target& target)
      : EachRunPanels(layout, use, target),
        narrow_(std::move(narrow)),
        narrowOffset_(perWorker_.add(narrow_->workerBytes())) {}

  static bool pays(const PanelUse& use, unsigned threads) {
    return use.filterCount == 1 && use.rowsPerFilter > (size_t{2} * threads + 1) * use.maxBlockRows;
  }

  std::string name() const override { return narrow_->name() + "_once"; }

 private:
  void makePanel(const Workspace& workspace, size_t panel, uint32_t* filter) const override {
    narrow_->copyPanel({workspace.context, workspace.scratch + narrowOffset_}, panel, filter);
  }

  std::unique_ptr<Panels> narrow_;
  size_t narrowOffset_;
};

/// Each panel is used once, so a slice is packed just before it is multiplied, and never leaves the cache.
class PassingPanels final : public Panels {
 public:
  PassingPanels(FilterPacker packer, const PanelLayout& layout, const PanelUse& use, const Machine& machine,
                bool streams)
      : Panels(layout, false, use, machine, streams),
        packer_(std::move(packer)),
        sliceOffset_(perWorker_.add(sliceBytes())),
        workOffset_(perWorker_.add(packer_.workBytes(slices_[0]))) {
    if (use.skipsSegments) skipEmptySlices(packer_);
  }

  std::string name() const override { return "_passing"; }

  const uint32_t* fetch(const Workspace& workspace, size_t panel, size_t slice) const override {
    auto* packed = as<uint32_t>(workspace.scratch + sliceOffset_);
    packer_.pack(workspace.context.inputs, workspace.image, panel, slices_[slice], workspace.scratch + workOffset_,
                 packed);
    return packed;
  }

 private:
  const std::byte* origin(const Workspace& workspace, size_t /*panel*/, size_t /*slice*/) const override {
    return workspace.scratch + sliceOffset_;
  }

  FilterPacker packer_;
  size_t sliceOffset_, workOffset_;
};

}  // namespace

bool looksWidened(const Filter& filter, const PanelLayout& layout) {
  if (filter.storage != kernels::Storage::Float32)
    return storageSize(filter.storage) * elementsPerWord(layout.gemm->product) < 4;
  if (!filter.pieces.empty()) return false;
  constexpr uint32_t kBitsBeyondFloat16 = 0x1FFF;
  constexpr size_t kSamples = 16;
  const size_t taps = layout.segments * layout.segmentElements;
  const uint32_t* weights = as<uint32_t>(filter.weights.constant.get()) + filter.offset;
  for (size_t sample = 0; sample < kSamples; ++sample) {
    const size_t column = sample * layout.columns / kSamples, tap = sample * 7 % kSamples * taps / kSamples;
    if ((weights[column * filter.channelStride + tap * filter.tapStride] & kBitsBeyondFloat16) != 0) return false;
  }
  return true;
}

size_t maxSliceWords(const Machine& machine) {
  // A slice of a block of input fits level 2, and with narrow vectors a slice of a panel fits level 1.
  return roundUp(std::max(machine.level2Budget() / kMaxRowsPerBlock / 4, machine.level1Bytes / 256 * 3), 2);
}

Panels::Panels(const PanelLayout& layout, bool stays, const PanelUse& use, const Machine& machine, bool streams)
    : layout_(layout), stays_(stays) {
  // The processor prefetches along only so many rows at once.
  constexpr size_t kStreamedWords = 32;
  const size_t width = layout.widthOf(0), panelColumns = layout.gemm->panelColumns, maxRows = use.maxBlockRows;
  // A single tile reads everything once, however it is cut.
  const bool reuses = maxRows > layout.gemm->tileRows && 2 * layout.words() > 3 * maxSliceWords(machine);
  const size_t passingWords = machine.level1Budget() / 4 / width / 2 * 2;
  slices_ = layout.slices(streams  ? kStreamedWords
                          : !stays ? passingWords
                          : reuses ? maxSliceWords(machine)
                                   : layout.words(),
                          !use.skipsSegments);
  const size_t fitting = machine.level2Budget() / 2 / 4 / maxRows / panelColumns;
  groupColumns_ = std::clamp<size_t>(stays || streams ? fitting : 1, 1, layout.panelCount()) * panelColumns;
  if (slices_.size() > 1) partialOffset_ = perWorker_.add(maxRows * groupColumns_ * 4);
}

void Panels::skipEmptySlices(const FilterPacker& packer) {
  for (size_t panel = 0; panel < layout_.panelCount(); ++panel) {
    for (const DepthSlice& slice : slices_) empty_.push_back(!packer.hasWeights(panel, slice));
    // Even a panel of zeros must write its bias.
    if (skipsAll(panel, {0, slices_.size()})) empty_.back() = false;
  }
}

bool Panels::skipsAll(size_t panel, Range slices) const {
  for (size_t slice = slices.first; slice < slices.end(); ++slice) {
    if (!skips(panel, slice)) return false;
  }
  return true;
}

void Panels::copyPanel(const Workspace& workspace, size_t panel, uint32_t* filter) const {
  for (size_t index = 0; index < slices_.size(); ++index) {
    std::memcpy(filter + layout_.offsetOf(panel, slices_[index]), fetch(workspace, panel, index),
                slices_[index].wordCount() * layout_.widthOf(panel) * sizeof(uint32_t));
  }
}

void Panels::multiply(const Workspace& workspace, kernels::GemmArgs args, size_t firstColumn) const {
  const kernels::GemmKernel& gemm = *layout_.gemm;
  const size_t firstPanel = firstColumn / gemm.panelColumns;
  if (stays_ && slices_.size() == 1) {
    args.panels = fetch(workspace, firstPanel, 0);
    return gemm.multiply(args);
  }
  const auto multiplySlice = [&](size_t panel, size_t index, uint32_t* partial, const std::byte* ahead) {
    if (skips(firstPanel + panel, index)) return;
    const DepthSlice& slice = slices_[index];
    const size_t column = panel * gemm.panelColumns;
    kernels::FloatFinish finish;
    kernels::GemmArgs part = withColumns(args, {column, std::min(gemm.panelColumns, args.columns - column)}, finish);
    part.a += slice.words.first * 4;
    part.segmentOffsets += slice.segments.first;
    part.segments = slice.segments.count;
    part.segmentWords = slice.words.count;
    part.panels = fetch(workspace, firstPanel + panel, index);
    part.ahead = ahead;
    if (!skipsAll(firstPanel + panel, {0, index})) part.partial = partial;
    if (!skipsAll(firstPanel + panel, {index + 1, slices_.size() - index - 1})) {
      if (gemm.product == kernels::Product::Float32) part.bias = nullptr;
      part.columns = part.cStride = roundUp(part.columns, gemm.lanes);
      part.c = partial;
      part.bytes = nullptr;
      part.finish = nullptr;
    }
    gemm.multiply(part);
  };
  // A slice of the input goes through all the panels of a group while it is in the cache.
  const size_t panels = divideUp(args.columns, gemm.panelColumns), groups = divideUp(args.columns, groupColumns_);
  for (size_t index = 0; index < groups; ++index) {
    const Range group = evenPart(panels, groups, index);
    for (size_t slice = 0; slice < slices_.size(); ++slice) {
      for (size_t panel = group.first; panel < group.end(); ++panel) {
        const bool wraps = panel + 1 == group.end(), staysInGroup = wraps && slice + 1 < slices_.size();
        const size_t next = std::min(firstPanel + (staysInGroup ? group.first : panel + 1), layout_.panelCount() - 1);
        multiplySlice(
            panel, slice,
            as<uint32_t>(workspace.scratch + partialOffset_) + (panel - group.first) * args.rows * gemm.panelColumns,
            origin(workspace, next,
                   !wraps         ? slice
                   : staysInGroup ? slice + 1
                                  : 0));
      }
    }
  }
}

std::unique_ptr<Panels> makePanels(const Filter& filter, const PanelLayout& layout, const PanelUse& use,
                                   const Target& target, WeightMemory& memory) {
  FilterPacker packer(filter, layout, target.isa);
  if (filter.weights.constant) {
    const size_t bytes = use.filterCount * layout.bytes();
    const bool savesMemory =
        looksWidened(filter, layout) && (memory.bounds(use.rowsPerFilter) || !memory.grants(bytes / 2));
    if ((savesMemory || memory.bounds(use.rowsPerFilter)) && !use.isWide) {
      std::unique_ptr<Panels> narrow = makeNarrowPanels(filter, layout, use, target, memory);
      if (narrow && WidenedPanels::pays(use, target.threadCount))
        return std::make_unique<WidenedPanels>(std::move(narrow), layout, use, target);
      if (narrow) return narrow;
    }
    // Sums of 48 bits need whole panels, which can be packed in each run instead.
    if (!savesMemory || !use.isWide) return std::make_unique<ConstantPanels>(packer, layout, use, target, memory);
  }
  const bool hasLongRows = filter.channelStride == 1 && layout.columns * storageSize(filter.storage) >= 1024;
  if (use.rowsPerFilter <= use.maxBlockRows && !use.isWide)
    return std::make_unique<PassingPanels>(std::move(packer), layout, use, target.machine,
                                           hasLongRows && use.maxBlockRows <= 2 * layout.gemm->tileRows);
  return std::make_unique<RepackedPanels>(std::move(packer), layout, use, target);
}

}  // namespace scoria::graph
