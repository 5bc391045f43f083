#include "ir/limits.hpp"
#include "passes/graph_writer.hpp"
#include "passes/passes.hpp"

namespace scoria::graph {
namespace {

void flattenVolume(GraphWriter& writer, const Node& node) {
  constexpr double kMaxCopiedElements = 1 << 28;
  const Attributes& attributes = node.attributes;
  const Shape input = writer.type(node.inputs[0]).shape, filter = writer.type(node.inputs[1]).shape;
  const TensorType output = writer.type(node.outputs[0]);
  const int64_t batch = input[0], slices = output.shape[1], taps = filter[1], stride = attributes.stride[0];
  const int64_t height = input[2], width = input[3], channels = input[4];
  const int64_t reach = (taps - 1) * attributes.dilation[0] + slices * stride;
  if (taps > int64_t{kMaxTensorListSize} ||
      static_cast<double>(batch * height * width * channels) * static_cast<double>(reach * taps) > kMaxCopiedElements)
    return;

  const Shape padding{0, 0, attributes.pad[0], reach - attributes.pad[0] - input[1], 0, 0, 0, 0, 0, 0};
  const ValueId padded = writer.add(Op::Pad, {node.inputs[0], node.inputs[3]}, {.pad = padding});
  std::vector<ValueId> planes;
  for (int64_t tap = 0; tap < taps; ++tap) {
    const ValueId run = writer.slice(padded, {0, tap * attributes.dilation[0], 0, 0, 0},
                                     {batch, slices * stride, height, width, channels});
    planes.push_back(writer.slice(writer.reshape(run, {batch * slices, stride * height, width, channels}), {0, 0, 0, 0},
                                  {batch * slices, height, width, channels}));
  }
  const ValueId image = writer.add(Op::Concat, planes, {.axis = 3});
  const ValueId turned = writer.add(Op::Transpose, {node.inputs[1]}, {.perms = {0, 2, 3, 1, 4}});
  const ValueId weights = writer.reshape(turned, {filter[0], filter[2], filter[3], taps * channels});
  Attributes flat = attributes;
  flat.stride.erase(flat.stride.begin());
  flat.dilation.erase(flat.dilation.begin());
  flat.pad.erase(flat.pad.begin(), flat.pad.begin() + 2);
  writer.reshape(
      writer.add(Op::Conv2d, {image, weights, node.inputs[2], node.inputs[3], node.inputs[4]}, flat, output.element),
      output.shape);
}

}  // namespace

void flattenVolumes(Graph& graph) {
  GraphWriter::rewriteNodes(graph, [](GraphWriter& writer, const GraphIndex& /*index*/, const Node& node) {
    if (node.op == Op::Conv3d) flattenVolume(writer, node);
  });
}

}  // namespace scoria::graph
