#pragma once

// Depthwise convolution of channels that do not fill vectors. Several neighbouring pixels make one wide pixel that
// does, whose weights are the filter's repeated, and whose taps lie one real pixel apart. With a stride, a line is
// split into phases first: the pixels that are a stride apart.

#include <optional>
#include <vector>

#include "lowering/convolution.hpp"
#include "lowering/depthwise_plan.hpp"
#include "lowering/line_step.hpp"
#include "steps/periodic_copy.hpp"

namespace scoria::graph {

/// Cuts the output into blocks, and stages the input under each.
class NarrowFilterStep : public LineStep {
 public:
  /// Whether wide pixels leave fewer lanes idle than real ones, and the input under a block fits a cache.
  static bool pays(const ConvolutionGeometry& conv, size_t elementSize, size_t lanes);

  size_t workerScratchBytes() const override { return perWorker_.size(); }
  Costs costs() const override { return {conv_.source.images == 1 ? conv_.y.outputs : 0, cycles_}; }
  Range inputBytes(size_t input, Range lines) const final { return conv_.inputBytes(input, lines); }
  void runLines(const StepContext& context, Range lines, std::byte* scratch) const final {
    computeBlocks(context, plan_.wholeLines(lines), constants_.data(), scratch);
  }

 protected:
  using Task = DepthwisePlan::Task;

  /// Padded, and in phases.
  struct Patch {
    const std::byte* firstLine;
    size_t lineBytes;
  };

  /// A wide pixel is a multiple of `lanes` elements.
  NarrowFilterStep(const ConvolutionGeometry& conv, const StagingFormat& format, size_t lanes, double cyclesPerVector,
                   const Target& target);

  void runWith(const StepContext& context, const std::byte* filter) const;
  virtual void computeBlock(const StepContext& context, const Task& block, const Patch& patch, const std::byte* filter,
                            std::byte* scratch) const = 0;

  size_t wideChannels() const { return pixels_ * conv_.outputChannels; }
  size_t firstPixelOf(const Task& block) const {
    return (block.image * conv_.y.outputs + block.lines.first) * conv_.x.outputs + block.columns.first;
  }

  ConvolutionGeometry conv_;
  size_t pixels_;                   // In a wide pixel.
  size_t stripColumns_;             // The most of a block, and whole wide pixels.
  std::vector<size_t> tapOffsets_;  // By column of the filter, in elements within a line of the patch.
  AlignedBuffer constants_;
  PaddedLayout perWorker_;
  kernels::Isa isa_;

 private:
  bool readsInPlace() const { return conv_.source.isPlainFloat() && conv_.source.parts[0].pixelStride == pixelBytes_; }
  void computeBlocks(const StepContext& context, const Task& task, const std::byte* filter, std::byte* scratch) const;
  Patch stagePatch(const StepContext& context, const Task& block, std::byte* scratch) const;
  void splitIntoPhases(const std::byte* line, size_t count, std::byte* staged) const;

  StagingFormat format_;
  size_t pixelBytes_, blockLines_;
  double cycles_;
  DepthwisePlan plan_;
  Range interiorLines_, interiorColumns_;  // Blocks end at their ends, so that few have to be staged.
  std::vector<size_t> phases_;             // The first column of each that a tap reads.
  size_t phaseBytes_ = 0, lineBytes_ = 0, patchOffset_ = 0, unsplitOffset_ = 0;
  std::optional<PeriodicCopy> splitter_;
};

}  // namespace scoria::graph
