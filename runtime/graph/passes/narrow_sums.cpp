#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "ir/graph_index.hpp"
#include "lowering/convolution.hpp"
#include "passes/passes.hpp"

namespace scoria::graph {
namespace {

bool sumsFitInt32(const Graph& graph, const Node& node) {
  const auto weights = graph.values[node.inputs[1]].elements<int8_t>();
  const auto bias = graph.values[node.inputs[2]].elements<int64_t>();
  const int32_t zeroPoint = zeroPointOf(graph, node.inputs[4]);
  const size_t channels = graph.type(node.outputs[0]).shape[3], taps = weights.size() / channels;
  const bool depthwise = node.op == Op::DepthwiseConv2d;
  if (depthwise && (graph.type(node.inputs[1]).shape[3] != 1 || !depthwiseServes(ElementType::Int16, taps)))
    return false;
  for (size_t channel = 0; channel < channels; ++channel) {
    int64_t sum = 0;
    for (size_t tap = 0; tap < taps; ++tap) {
      sum += std::abs(weights[depthwise ? tap * channels + channel : channel * taps + tap] - zeroPoint);
    }
    if (32768.0 * static_cast<double>(sum) + std::fabs(bias[channel % bias.size()]) > INT32_MAX) return false;
  }
  return true;
}

}  // namespace

void narrowWideSums(Graph& graph) {
  const GraphIndex index(graph);
  std::vector<size_t> rescalings(graph.values.size());
  for (const Node& node : graph.nodes) rescalings[node.inputs[0]] += node.op == Op::Rescale ? 1 : 0;
  for (Node& node : graph.nodes) {
    if (node.op != Op::Conv2d && node.op != Op::DepthwiseConv2d) continue;
    const ValueId sums = node.outputs[0];
    if (graph.type(sums).element != ElementType::Int64 || rescalings[sums] != index.useCount(sums) ||
        !graph.isConstant(node.inputs[1]) || !graph.isConstant(node.inputs[2]) || !sumsFitInt32(graph, node)) {
      continue;
    }
    const auto wide = graph.values[node.inputs[2]].elements<int64_t>();
    const std::shared_ptr<std::byte> bias = allocateConstant(wide.size() * sizeof(int32_t));
    std::copy(wide.begin(), wide.end(), as<int32_t>(bias.get()));
    node.inputs[2] = graph.addValue({ElementType::Int32, {std::ssize(wide)}}, bias);
    graph.values[sums].type.element = ElementType::Int32;
  }
}

}  // namespace scoria::graph
