#include <algorithm>
#include <map>
#include <numeric>
#include <utility>

#include "passes/passes.hpp"

namespace scoria::graph {

void mergeRepeatedConstants(Graph& graph) {
  // Looking at the latest few keeps this linear.
  constexpr size_t kMaxCompared = 64;
  std::vector<ValueId> replacements(graph.values.size());
  std::iota(replacements.begin(), replacements.end(), ValueId{0});
  std::vector<bool> isDerived(graph.values.size());
  std::map<std::vector<ValueId>, std::vector<size_t>> readers;  // By their inputs: indices of the nodes that are kept.
  for (Node& node : std::exchange(graph.nodes, {})) {
    for (ValueId& value : node.inputs) value = replacements[value];
    if (node.outputs.size() == 1 &&
        std::ranges::all_of(node.inputs, [&](ValueId value) { return isDerived[value] || graph.isConstant(value); })) {
      isDerived[node.outputs[0]] = true;
      std::vector<size_t>& earlier = readers[node.inputs];
      const auto same = std::find_if(earlier.end() - static_cast<ptrdiff_t>(std::min(earlier.size(), kMaxCompared)),
                                     earlier.end(), [&](size_t index) {
                                       const Node& other = graph.nodes[index];
                                       return other.op == node.op && other.attributes == node.attributes &&
                                              graph.type(other.outputs[0]) == graph.type(node.outputs[0]);
                                     });
      if (same != earlier.end()) {
        replacements[node.outputs[0]] = graph.nodes[*same].outputs[0];
        continue;
      }
      earlier.push_back(graph.nodes.size());
    }
    graph.nodes.push_back(std::move(node));
  }
  for (ValueId& value : graph.outputs) value = replacements[value];
}

}  // namespace scoria::graph
