#include "ir/limits.hpp"
#include "passes/graph_writer.hpp"
#include "passes/passes.hpp"

namespace scoria::graph {
namespace {

bool isBetterByChannel(const Shape& filter, const Attributes& attributes, ElementType type) {
  constexpr int64_t kFillsVectors = 16, kWorthFolding = 4;
  const int64_t channels = filter[2], multiplier = filter[3];
  if (multiplier < kWorthFolding || channels > int64_t{kMaxTensorListSize}) return false;
  // With a stride, copying floats takes longer than multiplying them in mostly idle lanes.
  const bool copiesTooMuch = isFloat(type) && multiplier * attributes.stride[0] * attributes.stride[1] > kFillsVectors;
  return channels == 1 || multiplier >= kFillsVectors || copiesTooMuch;
}

/// Each channel of the input is a group, whose pixels are read once for all its outputs.
void convolveEachChannel(GraphWriter& writer, const Node& node) {
  const Shape image = writer.type(node.inputs[0]).shape, filter = writer.type(node.inputs[1]).shape;
  const int64_t multiplier = filter[3];
  std::vector<ValueId> groups;
  for (int64_t channel = 0; channel < image[3]; ++channel) {
    std::vector<ValueId> inputs = node.inputs;
    inputs[0] = writer.slice(inputs[0], {0, 0, 0, channel}, {image[0], image[1], image[2], 1});
    const ValueId taps = writer.slice(inputs[1], {0, 0, channel, 0}, {filter[0], filter[1], 1, multiplier});
    inputs[1] = writer.add(Op::Transpose, {taps}, {.perms = {3, 0, 1, 2}});
    if (writer.type(inputs[2]).count() != 1) inputs[2] = writer.slice(inputs[2], {channel * multiplier}, {multiplier});
    groups.push_back(writer.add(Op::Conv2d, inputs, node.attributes, writer.type(node.outputs[0]).element));
  }
  writer.add(Op::Concat, groups, {.axis = 3});
}

}  // namespace

void removeDepthMultipliers(Graph& graph) {
  GraphWriter::rewriteNodes(graph, [](GraphWriter& writer, const GraphIndex& /*index*/, const Node& node) {
    if (node.op != Op::DepthwiseConv2d) return;
    const Shape filter = writer.type(node.inputs[1]).shape;
    const int64_t multiplier = filter[3];
    if (isBetterByChannel(filter, node.attributes, writer.type(node.inputs[0]).element))
      return convolveEachChannel(writer, node);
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
