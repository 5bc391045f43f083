#pragma once

// The ways in which a matrix product comes by its packed weights.

#include <memory>
#include <string>
#include <vector>

#include "lowering/filter_packer.hpp"

namespace scoria::graph {

/// The memory that one task of a product works with.
struct Workspace {
  const StepContext& context;
  std::byte* scratch;  // Panels::workerBytes() of the thread's own.
  bool inBand;         // Then `context.scratch` is the thread's own too, and has Panels::keptBytes().
  size_t image;        // Or the group, whose filter it is.
};

/// What decides among the ways.
struct PanelUse {
  size_t filterCount;
  size_t rowsPerFilter, maxBlockRows;
  bool isWide;
  bool skipsSegments;  // Whole segments of some panels are zeros.
};

class FilterPacker;

class Panels {
 public:
  virtual ~Panels() = default;

  virtual std::string name() const { return ""; }
  virtual size_t sharedBytes() const { return 0; }
  virtual size_t keptBytes() const { return 0; }
  size_t workerBytes() const { return perWorker_.size(); }

  /// Comes before the tasks of a run, but not in a band. `workerOffset` is where Workspace::scratch will be.
  virtual void beginRun(const StepContext& /*context*/, size_t /*workerOffset*/) const {}

  /// A slice of a panel, until the next call. Where it stays(), the rest of the filter lies around it.
  virtual const uint32_t* fetch(const Workspace& workspace, size_t panel, size_t slice) const = 0;

  /// Writes a panel to its place in a whole filter.
  void copyPanel(const Workspace& workspace, size_t panel, uint32_t* filter) const;

  /// Computes `args`, whose columns start at `firstColumn`, with these panels.
  void multiply(const Workspace& workspace, kernels::GemmArgs args, size_t firstColumn) const;

 protected:
  /// With `stays`, all panels are there at once. Otherwise each slice passes through the level 1 cache. With
  /// `streams`, slices are shallow and go across many panels, which reads a row-major matrix nearly in order.
  Panels(const PanelLayout& layout, bool stays, const PanelUse& use, const Machine& machine, bool streams = false);

  /// Notes the slices that multiply() can leave out.
  void skipEmptySlices(const FilterPacker& packer);
  bool skips(size_t panel, size_t slice) const { return !empty_.empty() && empty_[panel * slices_.size() + slice]; }

  /// What fetch() will read, where that is worth prefetching.
  virtual const std::byte* origin(const Workspace& workspace, size_t panel, size_t slice) const = 0;

  size_t sliceBytes() const { return slices_[0].wordCount() * layout_.widthOf(0) * 4; }

  PanelLayout layout_;
  std::vector<DepthSlice> slices_;
  PaddedLayout perWorker_;

 private:
  bool skipsAll(size_t panel, Range slices) const;

  bool stays_;
  std::vector<bool> empty_;  // [panel][slice].
  size_t groupColumns_ = 0, partialOffset_ = 0;
};

/// Whether the product would hold constant weights at twice their width or more. Of floats, a sample tells.
bool looksWidened(const Filter& filter, const PanelLayout& layout);

/// The most words of a product's depth that it takes at once, where its panels stay.
size_t maxSliceWords(const Machine& machine);

std::unique_ptr<Panels> makePanels(const Filter& filter, const PanelLayout& layout, const PanelUse& use,
                                   const Target& target, WeightMemory& memory);

/// Null unless the weights, by their values, fit fewer bits than the product takes.
std::unique_ptr<Panels> makeNarrowPanels(const Filter& filter, const PanelLayout& layout, const PanelUse& use,
                                         const Target& target, WeightMemory& memory);

}  // namespace scoria::graph
