#include "lowering/tiny_products.hpp"

#include <algorithm>
#include <array>

#include "ir/graph_index.hpp"
#include "lowering/filter.hpp"
#include "scoria/base/text.hpp"
#include "scoria/kernels/unpacked.hpp"

namespace scoria::graph {
namespace {

struct Extents {
  size_t batches, rows, depth, columns;

  Extents(const Graph& graph, const Node& node)
      : batches(graph.type(node.inputs[0]).shape[0]),
        rows(graph.type(node.inputs[0]).shape[1]),
        depth(graph.type(node.inputs[0]).shape[2]),
        columns(graph.type(node.inputs[1]).shape[2]) {}

  size_t elements() const { return (rows + columns) * depth + rows * columns; }
  size_t lanes() const { return kernels::tinyRunsAlongDepth(depth, columns) ? depth : columns; }
};

class TinyProducts final : public Step {
 public:
  TinyProducts(const Graph& graph, const Node& node, const EpilogueSpec& epilogue, const Target& target)
      : extents_(graph, node),
        isa_(kernels::fittingIsa(target.isa, extents_.lanes())),
        storage_(storageOf(graph.type(node.inputs[0]).element)),
        epilogue_(epilogue, extents_.columns, target.isa),
        block_(std::max<size_t>(target.machine.level1Budget() / 4 / extents_.elements(), 1)),
        tasks_(std::min(extents_.batches, tasksFor(cycles(), target.threadCount))) {
    const auto& [batches, rows, depth, columns] = extents_;
    for (size_t index = 0; index < operands_.size(); ++index) {
      const size_t elements = depth * (index == 0 ? rows : columns);
      operands_[index] = {
          operandFormat(storage_, zeroPointOf(graph, node.inputs[2 + index]), kernels::Product::Float32, target.isa),
          elements, perWorker_.add(block_ * elements * 4)};
    }
    sumsOffset_ = perWorker_.add(block_ * rows * columns * 4);
  }

  size_t workerScratchBytes() const override { return perWorker_.size(); }
  std::string kernelName() const override { return concat("tiny_products_", isaName(isa_)); }

  void run(const StepContext& context) const override {
    context.pool.parallelFor(tasks_, [&](size_t task, unsigned worker) {
      const Range batches = evenPart(extents_.batches, tasks_, task);
      for (size_t first = batches.first; first < batches.end(); first += block_)
        multiply(context, {first, std::min(block_, batches.end() - first)}, context.workerScratch(worker));
    });
  }

 private:
  struct Matrices {
    StagingFormat format;
    size_t elements = 0, scratchOffset = 0;
  };

  double cycles() const {
    const auto& [batches, rows, depth, columns] = extents_;
    const size_t multiplies =
        rows * depth * columns / extents_.lanes() * divideUp(extents_.lanes(), kernels::vectorLanes(isa_));
    return static_cast<double>(batches) * (4 + 0.7 * static_cast<double>(multiplies) +
                                           epilogue_.cyclesPerElement() * static_cast<double>(extents_.elements()));
  }

  /// As floats, with a vector after them that may be read.
  const float* floatsOf(const StepContext& context, size_t operand, Range batches, std::byte* scratch) const {
    const auto& [format, elements, scratchOffset] = operands_[operand];
    const std::byte* stored = context.inputs[operand] + batches.first * elements * storageSize(storage_);
    if (storage_ == kernels::Storage::Float32 && (extents_.batches - batches.end()) * elements >= kernels::kMaxLanes)
      return as<float>(stored);
    format.convert({stored, 0, scratch + scratchOffset, 0, 1, batches.count * elements, format.zeroPoint});
    return as<float>(scratch + scratchOffset);
  }

  void multiply(const StepContext& context, Range batches, std::byte* scratch) const {
    const auto& [all, rows, depth, columns] = extents_;
    kernels::unpackedKernels(isa_).multiplyTiny(
        {floatsOf(context, 0, batches, scratch), floatsOf(context, 1, batches, scratch),
         as<uint32_t>(scratch + sumsOffset_), batches.count, rows, depth, columns, storage_ == kernels::Storage::Int8});
    epilogue_.write(context, scratch + sumsOffset_, columns, {batches.first * rows, batches.count * rows},
                    {0, columns});
  }

  Extents extents_;
  kernels::Isa isa_;
  kernels::Storage storage_;
  Epilogue epilogue_;
  size_t block_, tasks_, sumsOffset_ = 0;
  std::array<Matrices, 2> operands_;
  PaddedLayout perWorker_;
};

}  // namespace

bool hasTinyProducts(const Graph& graph, const Node& node) {
  // Sums of so many products of int8, less their zero points, are exact as floats.
  constexpr size_t kMostDepth = 256;
  constexpr size_t kFewestBatches = 32;
  constexpr size_t kMostElements = 1024;
  const Extents extents(graph, node);
  return extents.batches >= kFewestBatches && extents.depth <= kMostDepth && extents.elements() <= kMostElements &&
         graph.type(node.outputs[0]).element != ElementType::Int64;
}

std::unique_ptr<Step> makeTinyProducts(const Graph& graph, const Node& node, const EpilogueSpec& epilogue,
                                       const Target& target) {
  return std::make_unique<TinyProducts>(graph, node, epilogue, target);
}

}  // namespace scoria::graph
