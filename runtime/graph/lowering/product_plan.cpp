#include "lowering/product_plan.hpp"

#include <algorithm>
#include <limits>

namespace scoria::graph {
namespace {

// Fewer tiles of rows than this do not repay fetching a panel.
constexpr size_t kMinTilesPerBlock = 4;

size_t maxBlockRows(const ProductShape& shape, const kernels::GemmKernel& gemm, const Machine& machine,
                    bool weightsDominate) {
  // A block's input is read once per panel. Where the weights are the larger side, they should be read once only.
  const size_t fitting =
      weightsDominate ? machine.level2Budget() / shape.slicedRowBytes : machine.level1Budget() / shape.rowBytes;
  return std::clamp(fitting / gemm.tileRows * gemm.tileRows, kMinTilesPerBlock * gemm.tileRows, kMaxRowsPerBlock);
}

/// A way for many threads to share a product: each takes some blocks by some panels.
struct Sharing {
  BlockGrid blocks;
  size_t columnParts = 1;
  bool preparesTogether = false;
  double cost = std::numeric_limits<double>::infinity();
};

Sharing shareBetween(size_t rowParts, size_t columnParts, const ProductShape& shape, const kernels::GemmKernel& gemm,
                     const Target& target) {
  // Every thread that works takes a core from other programs, so a little more speed is not worth any number of them.
  constexpr double kWorthOfWork = 2;
  const auto real = [](size_t number) { return static_cast<double>(number); };
  const size_t rows = shape.images * shape.height * shape.width, allColumns = roundUp(shape.columns, gemm.lanes);
  const size_t columns = std::min(evenPart(allColumns, columnParts, 0, gemm.panelColumns).count, allColumns);
  const size_t weightBytes = shape.weightBytes / allColumns * columns;
  const bool weightsDominate =
      weightBytes > std::min(divideUp(rows, rowParts) * shape.rowBytes, target.machine.level2Budget());
  const BlockGrid blocks(shape.images, shape.height, shape.width,
                         maxBlockRows(shape, gemm, target.machine, weightsDominate), rowParts, rowParts);
  const size_t blocksEach = divideUp(blocks.count(), rowParts), blockRows = blocks.maxLines() * blocks.maxColumns();
  const double rowShare = real(blocksEach * blockRows) / real(rows);
  // A tile loads each of its rows and vectors once, and needs eight sums to hide the latency of a multiply.
  const double vectors = real(std::min(columns, gemm.panelColumns) / gemm.lanes),
               tileRows = real(std::min(blockRows, gemm.tileRows));
  const double slowness = std::max(1 + 0.3 * (1 / vectors + 1 / tileRows), std::min(8 / (vectors * tileRows), 2.0));
  const double multiplying =
      (shape.cycles - shape.preparingCycles) * rowShare * real(columns) / real(allColumns) * slowness;
  const double reading = real(blocksEach * blockRows * shape.rowBytes) / Machine::kFetchedBytesPerCycle;
  const size_t threads = std::min(blocks.count(), rowParts) * columnParts;
  const double preparingAlone = shape.preparingCycles * rowShare;
  const double preparingTogether =
      preparingAlone / real(std::min(columnParts, blocks.maxLines())) + Machine::kLoopCycles;
  const bool preparesTogether = columnParts > 1 && preparingTogether < preparingAlone * (1 + kWorthOfWork / 2);
  // The first tile of a panel waits for all of its weights.
  const double each = real(weightBytes) / Machine::kFetchedBytesPerCycle + std::max(multiplying, reading / 2) +
                      reading / 4 + (preparesTogether ? preparingTogether : preparingAlone) +
                      Machine::kCallCycles * real(blocksEach + 2);
  return {blocks, columnParts, preparesTogether,
          each + (threads > 1 ? Machine::kLoopCycles : 0) +
              real(threads) * (kWorthOfWork * each / target.threadCount + Machine::kCyclesPerThread)};
}

Sharing bestSharing(const ProductShape& shape, const kernels::GemmKernel& gemm, const Target& target) {
  const size_t panels = divideUp(shape.columns, gemm.panelColumns);
  // Smaller shares would make a tiny product a quarter more work. Large weights take longer than their cycles say.
  constexpr size_t kSmallestShareCycles = 6000, kWorthwhileWeightBytes = size_t{32} << 10;
  const size_t shares =
      std::max(static_cast<size_t>(shape.cycles) / kSmallestShareCycles, shape.weightBytes / kWorthwhileWeightBytes);
  const size_t threads = std::clamp<size_t>(shares, 1, target.threadCount);
  Sharing best;
  for (size_t columnParts = 1; columnParts <= std::min(panels, threads); ++columnParts) {
    if (columnParts > 1 && divideUp(panels, columnParts) == divideUp(panels, columnParts - 1)) continue;
    for (size_t rowParts = threads / columnParts; rowParts != 0; rowParts = rowParts * 3 / 4) {
      const Sharing sharing = shareBetween(rowParts, columnParts, shape, gemm, target);
      if (sharing.cost < best.cost) best = sharing;
    }
  }
  return best;
}

}  // namespace

const kernels::GemmKernel& ProductPlan::kernelFor(const ProductShape& shape, const kernels::GemmKernel* gemm,
                                                  const Target& target) {
  if (target.threadCount <= Machine::kFewThreads || gemm->narrower == nullptr) return *gemm;
  const kernels::GemmKernel& narrower = kernelFor(shape, gemm->narrower, target);
  constexpr double kMargin = 0.85;
  return bestSharing(shape, narrower, target).cost < kMargin * bestSharing(shape, *gemm, target).cost ? narrower
                                                                                                      : *gemm;
}

ProductPlan::ProductPlan(const ProductShape& shape, const kernels::GemmKernel& gemm, const Target& target)
    : columns_(shape.columns), panelColumns_(gemm.panelColumns) {
  const size_t tasks = tasksFor(shape.cycles, target.threadCount),
               busyThreads = std::min<size_t>(tasks, target.threadCount);
  const size_t rowsPerImage = shape.height * shape.width, rows = shape.images * rowsPerImage;
  const size_t panels = divideUp(shape.columns, gemm.panelColumns), minRows = kMinTilesPerBlock * gemm.tileRows;
  if (target.threadCount > Machine::kFewThreads) {
    const Sharing sharing = bestSharing(shape, gemm, target);
    // Where rows alone keep all threads busy, finer blocks let a slow thread give work up.
    if (sharing.columnParts > 1 || sharing.blocks.count() < target.threadCount) {
      blocks_ = sharing.blocks;
      columnParts_ = sharing.columnParts;
      preparesTogether_ = sharing.preparesTogether;
      staysWithColumns_ = blocks_.count() > 1;
      // So do finer runs of panels, for a single block.
      if (!staysWithColumns_ && 4 * columnParts_ <= panels)
        columnParts_ = std::min(std::max<size_t>(tasks / columnParts_, 1) * columnParts_, panels);
      return;
    }
  }

  // Each block reads all the weights again, so where they are the larger side, panels are shared out first.
  const bool sharesPanels =
      target.threadCount <= Machine::kFewThreads && shape.weightBytes > rowsPerImage * shape.rowBytes;
  size_t wantedBlocks = std::min(tasks, std::max(rows / minRows, std::min(busyThreads, rows / gemm.tileRows)));
  if (sharesPanels) wantedBlocks = std::min(wantedBlocks, balancedParts(1, panels, busyThreads));
  blocks_ = BlockGrid(shape.images, shape.height, shape.width, maxBlockRows(shape, gemm, target.machine, sharesPanels),
                      std::max<size_t>(wantedBlocks, 1), busyThreads);

  if (sharesPanels || blocks_.count() < busyThreads) {
    columnParts_ = divideUp(tasks, blocks_.count());
    // Parts of equal size, where there are few.
    while (columnParts_ < panels && panels % columnParts_ != 0 && panels < 4 * columnParts_) ++columnParts_;
    columnParts_ = std::min(columnParts_, panels);
  }
}

}  // namespace scoria::graph
