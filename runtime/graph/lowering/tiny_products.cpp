#include "lowering/tiny_products.hpp"

#include <algorithm>
#include <array>

#include "ir/graph_index.hpp"
#include "lowering/epilogue.hpp"
#include "scoria/base/text.hpp"
#include "scoria/kernels/transpose.hpp"

namespace scoria::graph {
namespace {

using kernels::ElementOp;

struct Extents {
  size_t batches, rows, depth, columns;

  size_t elements() const { return (rows + columns) * depth + rows * columns; }
  double cyclesPerMatrix(size_t lanes) const {
    return static_cast<double>(elements()) +
           4.0 * static_cast<double>(rows * depth * columns) / static_cast<double>(lanes);
  }
};

class TinyProducts final : public Step {
 public:
  TinyProducts(const Graph& graph, const Node& node, const Extents& extents, const Target& target)
      : extents_(extents),
        isa_(target.isa),
        input_(storageOf(graph.type(node.inputs[0]).element)),
        output_(storageOf(graph.type(node.outputs[0]).element)),
        zeroPoints_{static_cast<uint32_t>(zeroPointOf(graph, node.inputs[2])),
                    static_cast<uint32_t>(zeroPointOf(graph, node.inputs[3]))},
        // An odd number of vectors keeps the lines of a block out of each other's sets in the cache.
        block_((std::min<size_t>(target.machine.level1Budget() / 4 / extents.elements() / kernels::kMaxLanes, 16) | 1) *
               kernels::kMaxLanes),
        blocks_(divideUp(extents.batches, block_)),
        tasks_(std::min(blocks_, tasksFor(static_cast<double>(extents.batches) *
                                              extents.cyclesPerMatrix(kernels::vectorLanes(isa_)),
                                          target.threadCount))) {
    linesOffset_ = perWorker_.add(extents.elements() * block_ * 4);
    spareOffset_ = perWorker_.add(extents.elements() * block_ * 4);
  }

  size_t workerScratchBytes() const override { return perWorker_.size(); }
  std::string kernelName() const override { return concat("tiny_products_", isaName(isa_)); }

  void run(const StepContext& context) const override {
    context.pool.parallelFor(tasks_, [&](size_t task, unsigned worker) {
      const Range blocks = evenPart(blocks_, tasks_, task);
      for (size_t first = blocks.first * block_; first < blocks.end() * block_; first += block_)
        multiply(context, {first, std::min(block_, extents_.batches - first)}, context.workerScratch(worker));
    });
  }

 private:
  /// Gives each of a matrix's `elements` a line, with a lane for each matrix.
  void load(const StepContext& context, size_t operand, Range batches, size_t elements, uint32_t* lines,
            std::byte* spare) const {
    const std::byte* source = context.inputs[operand] + batches.first * elements * storageSize(input_);
    if (input_ != kernels::Storage::Float32) {
      kernels::convertKernels(isa_).loader(input_)({source, 0, spare, 0, 1, batches.count * elements});
      source = spare;
    }
    kernels::copyKernels(isa_).copyPlane({asBytes(lines), source, 4, elements, batches.count,
                                          static_cast<ptrdiff_t>(block_ * 4), 4, 4,
                                          static_cast<ptrdiff_t>(elements * 4)});
    if (zeroPoints_[operand] != 0)
      kernels::elementwiseKernels(isa_)[ElementOp::SubInt](
          {lines, 0, 1, elements * block_, {{lines}, {&zeroPoints_[operand], 0, true}}});
  }

  void multiply(const StepContext& context, Range batches, std::byte* scratch) const {
    const auto& [all, rows, depth, columns] = extents_;
    std::byte* spare = scratch + spareOffset_;
    uint32_t *left = as<uint32_t>(scratch + linesOffset_), *right = left + rows * depth * block_,
             *sums = right + depth * columns * block_;
    load(context, 0, batches, rows * depth, left, spare);
    load(context, 1, batches, depth * columns, right, spare);
    const kernels::ElementwiseKernels& ops = kernels::elementwiseKernels(isa_);
    const bool integer = output_ == kernels::Storage::Int32;
    for (size_t row = 0; row < rows; ++row) {
      uint32_t* rowSums = sums + row * columns * block_;
      for (size_t k = 0; k < depth; ++k) {
        ops[integer ? ElementOp::MulInt : ElementOp::MulFloat](
            {k == 0 ? rowSums : as<uint32_t>(spare),
             block_,
             columns,
             block_,
             {{right + k * columns * block_, block_}, {left + (row * depth + k) * block_, 0}}});
        if (k != 0)
          ops[integer ? ElementOp::AddInt : ElementOp::AddFloat](
              {rowSums, 0, 1, columns * block_, {{rowSums}, {as<uint32_t>(spare)}}});
      }
    }
    const size_t elements = rows * columns, size = storageSize(output_);
    std::byte* output = context.outputs[0] + batches.first * elements * size;
    kernels::copyKernels(isa_).copyPlane({size == 4 ? output : spare, asBytes(sums), 4, batches.count, elements,
                                          static_cast<ptrdiff_t>(elements * 4), 4, 4,
                                          static_cast<ptrdiff_t>(block_ * 4)});
    if (size != 4) kernels::convertKernels(isa_).storer(output_)({spare, 0, output, 0, 1, batches.count * elements});
  }

  Extents extents_;
  kernels::Isa isa_;
  kernels::Storage input_, output_;
  std::array<uint32_t, 2> zeroPoints_;
  size_t block_, blocks_, tasks_, linesOffset_ = 0, spareOffset_ = 0;
  PaddedLayout perWorker_;
};

}  // namespace

std::unique_ptr<Step> makeTinyProducts(const Graph& graph, const Node& node, const Target& target) {
  // What the ordinary product spends on each matrix, however small.
  constexpr double kCyclesPerCall = 400;
  constexpr size_t kFewestBatches = 32;
  const Shape &left = graph.type(node.inputs[0]).shape, &right = graph.type(node.inputs[1]).shape;
  const Extents extents{static_cast<size_t>(left[0]), static_cast<size_t>(left[1]), static_cast<size_t>(left[2]),
                        static_cast<size_t>(right[2])};
  const bool serves = extents.batches >= kFewestBatches && graph.type(node.outputs[0]).element != ElementType::Int64 &&
                      extents.cyclesPerMatrix(kernels::vectorLanes(target.isa)) < kCyclesPerCall;
  return serves ? std::make_unique<TinyProducts>(graph, node, extents, target) : nullptr;
}

}  // namespace scoria::graph
