#pragma once

#include <cstddef>
#include <utility>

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
  double preparingCycles = 0;  // The part of those that each sharer of the columns has to repeat.
};

/// Where the blocks of a product's input are kept, once they are staged or transformed.
struct PreparedInput {
  size_t blockBytes;  // Zero if there is nothing to prepare.
  size_t maxParts;    // In which threads can prepare one block together.
  size_t ownOffset;   // In a thread's scratch, whose first word the plan takes.
  std::byte* shared;  // With ProductPlan::sharedBytes().
};

/// Splits a product into tasks, each a block of rows by a run of panels.
class ProductPlan {
 public:
  ProductPlan() = default;
  ProductPlan(const ProductShape& shape, const kernels::GemmKernel& gemm, const Target& target);

  /// `gemm`, or one of its narrower forms where its panels are too few for the threads.
  static const kernels::GemmKernel& kernelFor(const ProductShape& shape, const kernels::GemmKernel* gemm,
                                              const Target& target);

  const BlockGrid& blocks() const { return blocks_; }

  size_t sharedBytes(size_t blockBytes) const { return preparesTogether_ ? blocks_.count() * blockBytes : 0; }

  /// Calls `compute(block, columns, prepared, worker)` for each task, once `prepare(block, part, parts, prepared,
  /// worker)` has made all parts of the block's input.
  void run(const StepContext& context, const PreparedInput& input, const auto& prepare, const auto& compute) const {
    if (preparesTogether_) {
      const size_t parts = std::min(input.maxParts, columnParts_);
      context.pool.parallelFor(blocks_.count() * parts, [&](size_t task, unsigned worker) {
        prepare(blocks_[task / parts], task % parts, parts, input.shared + task / parts * input.blockBytes, worker);
      });
    }
    const bool remembers = input.blockBytes != 0 && columnParts_ > 1 && !staysWithColumns_ && !preparesTogether_;
    for (unsigned worker = 0; remembers && worker < context.pool.threadCount(); ++worker)
      *as<size_t>(context.workerScratch(worker)) = SIZE_MAX;
    context.pool.parallelFor(blocks_.count() * columnParts_, [&](size_t task, unsigned worker) {
      const size_t index = staysWithColumns_ ? task % blocks_.count() : task / columnParts_;
      const size_t part = staysWithColumns_ ? task / blocks_.count() : task % columnParts_;
      const Block block = blocks_[index];
      std::byte* scratch = context.workerScratch(worker);
      std::byte* prepared = preparesTogether_ ? input.shared + index * input.blockBytes : scratch + input.ownOffset;
      if (!preparesTogether_ && (!remembers || std::exchange(*as<size_t>(scratch), index) != index))
        prepare(block, 0, 1, prepared, worker);
      compute(block, evenPart(columns_, columnParts_, part, panelColumns_), prepared, worker);
    });
  }

 private:
  BlockGrid blocks_;
  size_t columns_ = 0, columnParts_ = 1, panelColumns_ = 1;
  bool preparesTogether_ = false;
  bool staysWithColumns_ = false;  // A thread's tasks are then several blocks by the same panels.
};

}  // namespace scoria::graph
