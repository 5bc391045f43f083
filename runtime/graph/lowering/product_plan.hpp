#pragma once

#include <cstddef>

#include "lowering/partition.hpp"
#include "scoria/graph/program.hpp"
#include "scoria/kernels/gemm.hpp"

namespace scoria::graph {

constexpr size_t kMaxRowsPerBlock = 256;

/// A matrix product whose rows are the pixels, or tiles, of a batch of images.
struct ProductShape {
  size_t images, height, width;
  size_t columns;
  size_t rowBytes;        // What one row adds to a block's prepared input.
  size_t slicedRowBytes;  // The part of that which is in use at once.
  size_t weightBytes;     // For one image.
  double cycles;
};

/// Splits a product into tasks, each a block of rows by a run of panels.
class ProductPlan {
 public:
  ProductPlan() = default;
  ProductPlan(const ProductShape& shape, const kernels::GemmKernel& gemm, const Target& target);

  const BlockGrid& blocks() const { return blocks_; }
  size_t taskCount() const { return blocks_.count() * columnParts_; }
  size_t blockOf(size_t task) const { return task / columnParts_; }
  Range columnsOf(size_t task) const { return evenPart(columns_, columnParts_, task % columnParts_, panelColumns_); }

  /// Tasks of one block follow each other, so a thread prepares the block's input only for the first that it gets.
  /// Each thread remembers its block in the first word of its scratch.
  void forgetPreparedBlocks(const StepContext& context) const {
    if (columnParts_ == 1) return;
    for (unsigned worker = 0; worker < context.pool.threadCount(); ++worker)
      *as<size_t>(context.workerScratch(worker)) = 0;
  }
  bool mustPrepare(size_t task, std::byte* workerScratch) const {
    if (columnParts_ == 1) return true;
    size_t& prepared = *as<size_t>(workerScratch);
    const bool fresh = prepared != blockOf(task) + 1;
    prepared = blockOf(task) + 1;
    return fresh;
  }

 private:
  BlockGrid blocks_;
  size_t columns_ = 0, columnParts_ = 1, panelColumns_ = 1;
};

}  // namespace scoria::graph
