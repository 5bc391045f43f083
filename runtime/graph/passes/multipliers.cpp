#include "ir/limits.hpp"
#include "passes/graph_writer.hpp"
#include "passes/passes.hpp"

namespace scoria::graph {

void repeatMultipliedChannels(Graph& graph) {
  GraphWriter::rewriteNodes(graph, [](GraphWriter& writer, const GraphIndex& /*index*/, const Node& node) {
    if (node.op != Op::DepthwiseConv2d) return;
    const Shape filter = writer.type(node.inputs[1]).shape;
    const int64_t multiplier = filter[3];
    TensorType repeated = writer.type(node.inputs[0]);
    const int64_t count = repeated.count();
    repeated.shape[3] *= multiplier;
    if (multiplier == 1 || count > kMaxTensorElements / multiplier || repeated.bytes() > size_t{kMaxTensorBytes})
      return;
    // Large strides would leave most of the copies unread.
    if (repeated.count() / 16 / (filter[0] * filter[1]) > writer.type(node.outputs[0]).count()) return;
    std::vector<ValueId> inputs = node.inputs;
    inputs[0] = writer.reshape(writer.add(Op::Tile, {writer.reshape(inputs[0], {count, 1})}, {.size = {1, multiplier}}),
                               repeated.shape);
    inputs[1] = writer.reshape(inputs[1], {filter[0], filter[1], repeated.shape[3], 1});
    writer.add(node.op, inputs, node.attributes, writer.type(node.outputs[0]).element);
  });
}

}  // namespace scoria::graph
