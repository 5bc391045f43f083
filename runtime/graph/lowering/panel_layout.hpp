#pragma once

#include <vector>

#include "lowering/partition.hpp"
#include "scoria/kernels/gemm.hpp"

namespace scoria::graph {

/// Part of a product's depth: some words of one segment, or whole segments.
struct DepthSlice {
  Range segments, words;

  size_t wordCount() const { return segments.count * words.count; }
};

/// The shape of a filter as the panels of a matrix product.
struct PanelLayout {
  const kernels::GemmKernel* gemm;
  size_t columns;
  size_t segments, segmentElements;  // A row of the input is this many runs, each padded to whole steps.
  size_t planes = 1;  // Weights of 16 bits are split into low bytes and high bytes where sums must fit 32 bits.

  size_t segmentWords() const { return gemm->wordsFor(segmentElements); }
  size_t words() const { return segments * segmentWords(); }
  size_t panelCount() const { return divideUp(columns, gemm->panelColumns); }
  size_t planeBytes() const { return roundUp(columns, gemm->lanes) * words() * 4; }
  size_t bytes() const { return planes * planeBytes(); }

  Range columnsOf(size_t panel) const {
    return {panel * gemm->panelColumns, std::min(gemm->panelColumns, columns - panel * gemm->panelColumns)};
  }
  size_t widthOf(size_t panel) const { return roundUp(columnsOf(panel).count, gemm->lanes); }

  DepthSlice wholeDepth() const { return {{0, segments}, {0, segmentWords()}}; }

  /// In words, from the start of the filter.
  size_t offsetOf(size_t panel, const DepthSlice& slice) const {
    return panel * gemm->panelColumns * words() +
           (slice.segments.first * segmentWords() + slice.words.first) * widthOf(panel);
  }

  /// Slices of nearly equal size, the largest first. `maxWords` is whole steps.
  std::vector<DepthSlice> slices(size_t maxWords, bool joinsSegments = true) const {
    std::vector<DepthSlice> all;
    const size_t each = segmentWords(), cuts = divideUp(each, maxWords);
    const size_t runs = joinsSegments ? divideUp(segments, std::max<size_t>(maxWords / each, 1)) : segments;
    all.reserve(runs * cuts);
    for (size_t index = 0; index < runs * cuts; ++index)
      all.push_back({evenPart(segments, runs, index / cuts), evenPart(each, cuts, index % cuts, gemm->stepWords)});
    return all;
  }
};

/// `args` for some of its columns alone, but for its panels. `finish` is where its FloatFinish goes.
inline kernels::GemmArgs withColumns(kernels::GemmArgs args, Range columns, kernels::FloatFinish& finish) {
  args.columns = columns.count;
  if (args.bias != nullptr) args.bias += columns.first;
  if (args.bytes != nullptr) {
    args.bytes += columns.first;
    args.scaling = args.scaling.fromColumn(columns.first);
    return args;
  }
  args.c += columns.first;
  if (args.finish == nullptr) return args;
  finish = *args.finish;
  args.finish = &finish;
  if (finish.slopes != nullptr) finish.slopes += columns.first;
  finish.residualColumns -= std::min(finish.residualColumns, columns.first);
  if (finish.residualColumns != 0) finish.residual += columns.first;
  return args;
}

}  // namespace scoria::graph
