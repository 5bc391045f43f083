#include "lowering/product_plan.hpp"

#include <algorithm>

namespace scoria::graph {
namespace {

// Fewer tiles of rows than this do not repay fetching a panel.
constexpr size_t kMinTilesPerBlock = 4;

}  // namespace

ProductPlan::ProductPlan(const ProductShape& shape, const kernels::GemmKernel& gemm, const Target& target)
    : columns_(shape.columns), panelColumns_(gemm.panelColumns) {
  const size_t tasks = tasksFor(shape.cycles, target.threadCount),
               busyThreads = std::min<size_t>(tasks, target.threadCount);
  const size_t rowsPerImage = shape.height * shape.width, rows = shape.images * rowsPerImage;
  const size_t panels = divideUp(shape.columns, gemm.panelColumns), minRows = kMinTilesPerBlock * gemm.tileRows;
  const bool weightsDominate = shape.weightBytes > rowsPerImage * shape.rowBytes;
  // A block's input is read once per panel. Where the weights are the larger side, they should be read once only.
  const size_t blockBytes = weightsDominate ? target.machine.level2Budget() : target.machine.level1Budget();
  const size_t maxRows =
      std::clamp(blockBytes / (weightsDominate ? shape.slicedRowBytes : shape.rowBytes) / gemm.tileRows * gemm.tileRows,
                 minRows, kMaxRowsPerBlock);

  size_t wantedBlocks = std::min(tasks, std::max(rows / minRows, std::min(busyThreads, rows / gemm.tileRows)));
  // Each block reads all the weights again, so where blocks would be short, panels are shared out first.
  const bool sharesPanels = weightsDominate || (busyThreads > 2 && rows < busyThreads * minRows);
  if (sharesPanels) wantedBlocks = std::min(wantedBlocks, balancedParts(1, panels, busyThreads));
  wantedBlocks = std::max<size_t>(wantedBlocks, 1);
  blocks_ = BlockGrid(shape.images, shape.height, shape.width, maxRows, wantedBlocks,
                      sharesPanels && busyThreads > 2 ? wantedBlocks : busyThreads);

  if (sharesPanels || blocks_.count() < busyThreads) {
    columnParts_ = divideUp(tasks, blocks_.count());
    // Parts of equal size, where there are few.
    while (columnParts_ < panels && panels % columnParts_ != 0 && panels < 4 * columnParts_) ++columnParts_;
    columnParts_ = std::min(columnParts_, panels);
  }
}

}  // namespace scoria::graph
