#include <algorithm>
#include <numeric>
#include <utility>

#include "ir/graph_index.hpp"
#include "passes/passes.hpp"

namespace scoria::graph {

void hoistElementwise(Graph& graph) {
  // Each node's place is its own index, or that of the node that it moves up behind.
  std::vector<size_t> places(graph.nodes.size()), producedAt(graph.values.size(), SIZE_MAX);
  for (size_t index = 0; index < graph.nodes.size(); ++index) {
    const Node& node = graph.nodes[index];
    size_t ready = 0;
    bool replacesAResult = false;
    for (ValueId value : node.inputs) {
      if (producedAt[value] == SIZE_MAX) continue;
      ready = std::max(ready, producedAt[value]);
      replacesAResult |= graph.type(value).count() == graph.type(node.outputs[0]).count();
    }
    places[index] = replacesAResult && (isElementwise(node.op) || node.op == Op::Reshape) ? ready : index;
    for (ValueId value : node.outputs) producedAt[value] = places[index];
  }
  // A widened operand would be large to keep, so it goes no earlier than its reader.
  const GraphIndex readers(graph);
  for (size_t index = graph.nodes.size(); index-- > 0;) {
    const Node& node = graph.nodes[index];
    const Node* reader = readers.onlyReader(node.outputs[0]);
    if (reader != nullptr && (node.op == Op::Rescale || node.op == Op::Cast) &&
        graph.type(node.outputs[0]).bytes() >= graph.type(node.inputs[0]).bytes()) {
      places[index] = std::min(index, places[readers.position(*reader)]);
    }
  }
  std::vector<size_t> order(graph.nodes.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](size_t index) { return std::pair(places[index], index); });
  std::vector<Node> nodes = std::exchange(graph.nodes, {});
  for (size_t index : order) graph.nodes.push_back(std::move(nodes[index]));
}

}  // namespace scoria::graph
