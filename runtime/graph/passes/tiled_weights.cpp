#include <algorithm>

#include "passes/graph_writer.hpp"
#include "passes/passes.hpp"

namespace scoria::graph {
namespace {

/// Whether a TILE lays whole copies of its input one after another.
bool repeatsWhole(const Shape& input, const Shape& output) {
  const auto first = std::ranges::find_if(input, [](int64_t extent) { return extent != 1; });
  return first == input.end() || std::equal(first + 1, input.end(), output.begin() + (first - input.begin()) + 1);
}

}  // namespace

void untileWeights(Graph& graph) {
  GraphWriter::rewriteNodes(graph, [](GraphWriter& writer, const GraphIndex& index, const Node& node) {
    if (node.op != Op::Matmul) return;
    const Node* tile = index.producer(node.inputs[1]);
    while (tile != nullptr && tile->op == Op::Reshape) tile = index.producer(tile->inputs[0]);
    if (tile == nullptr || tile->op != Op::Tile) return;
    const Shape left = writer.type(node.inputs[0]).shape, right = writer.type(node.inputs[1]).shape;
    const TensorType matrix = writer.type(tile->inputs[0]), result = writer.type(node.outputs[0]);
    if (matrix.count() != right[1] * right[2] || !repeatsWhole(matrix.shape, writer.type(tile->outputs[0]).shape))
      return;
    const ValueId rows = writer.reshape(node.inputs[0], {1, left[0] * left[1], left[2]});
    const ValueId weights = writer.reshape(tile->inputs[0], {1, right[1], right[2]});
    writer.reshape(writer.add(Op::Matmul, {rows, weights, node.inputs[2], node.inputs[3]}, {}, result.element),
                   result.shape);
  });
}

}  // namespace scoria::graph
