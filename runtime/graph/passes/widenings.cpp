#include <algorithm>
#include <utility>

#include "ir/graph_index.hpp"
#include "passes/passes.hpp"

namespace scoria::graph {
namespace {

// TensorFlow Lite's quantised operators widen in one RESCALE or in two.
constexpr size_t kMaxChain = 2;

/// The operators, last first, that make `value` from a tensor of narrower elements. Empty if there are none.
std::vector<const Node*> wideningOf(const GraphIndex& index, ValueId value) {
  const size_t size = elementSize(index.graph().type(value).element);
  std::vector<const Node*> chain;
  while (chain.size() < kMaxChain) {
    const Node* node = index.producer(value);
    if (node == nullptr || (node->op != Op::Rescale && node->op != Op::Cast)) break;
    chain.push_back(node);
    value = node->inputs[0];
    if (elementSize(index.graph().type(value).element) < size) return chain;
  }
  return {};
}

}  // namespace

void repeatSharedWidenings(Graph& graph) {
  const GraphIndex index(graph);
  std::vector<Node> nodes;
  for (Node node : graph.nodes) {
    const bool joinsRows = isElementwise(node.op) || isReduction(node.op);
    for (size_t operand = 0; joinsRows && operand < dataOperandCount(node); ++operand) {
      const std::vector<const Node*> chain = wideningOf(index, node.inputs[operand]);
      if (std::ranges::all_of(chain, [&](const Node* link) { return index.useCount(link->outputs[0]) == 1; })) continue;
      for (size_t left = chain.size(); left-- > 0;) {
        nodes.push_back(*chain[left]);
        if (left + 1 != chain.size()) nodes.back().inputs[0] = node.inputs[operand];
        node.inputs[operand] = nodes.back().outputs[0] =
            graph.addValue(TensorType(graph.type(chain[left]->outputs[0])));
      }
    }
    nodes.push_back(std::move(node));
  }
  graph.nodes = std::move(nodes);
}

}  // namespace scoria::graph
