#include "fusion/activation.hpp"

#include <algorithm>
#include <unordered_map>

#include "fusion/row_group.hpp"

namespace scoria::graph {
namespace {

using kernels::ElementOp;

// How far after a value's producer its activation is looked for. Other work may be listed in between.
constexpr size_t kReach = 32;

/// The instruction that the nodes come down to, if there is one.
std::optional<UnaryInstruction> asOneInstruction(const Graph& graph, const std::vector<const Node*>& nodes,
                                                 kernels::Isa isa) {
  RowGroup group(graph, *nodes[0]);
  for (const Node* node : nodes) group.add(*node);
  const std::vector<RowInstruction> code = group.programFor(nodes.back()->outputs[0], isa).instructions;
  if (code.size() != 3 || code[1].op < ElementOp::Sigmoid || code[1].op > ElementOp::ErfActivation) return std::nullopt;
  return UnaryInstruction{code[1].op, code[1].parameters};
}

}  // namespace

std::optional<FoundActivation> findActivation(const FusionContext& context, ValueId value) {
  const GraphIndex& index = context.index;
  const Graph& graph = context.graph();
  std::vector<const Node*> reshapes, nodes;
  for (const Node* next = index.onlyReader(value); next != nullptr && next->op == Op::Reshape;
       next = index.onlyReader(value)) {
    reshapes.push_back(next);
    value = next->outputs[0];
  }
  const TensorType& type = graph.type(value);
  std::unordered_map<ValueId, size_t> usesLeft{{value, index.useCount(value)}};
  const auto isInside = [&](ValueId operand) { return usesLeft.contains(operand); };
  const auto isKnown = [&](ValueId operand) {
    return isInside(operand) || (graph.isConstant(operand) && graph.type(operand).count() == 1);
  };
  std::optional<FoundActivation> longest;
  const size_t start = index.position(*index.producer(value)) + 1;
  for (size_t position = start; position < std::min(start + kReach, graph.nodes.size()); ++position) {
    const Node& node = graph.nodes[position];
    if (std::ranges::none_of(node.inputs, isInside)) continue;
    if (context.taken[position] || !isElementwise(node.op) || graph.type(node.outputs[0]) != type ||
        !std::ranges::all_of(node.inputs, isKnown) || !lowersToRows(graph, node)) {
      break;
    }
    for (ValueId operand : node.inputs) {
      if (isInside(operand) && --usesLeft[operand] == 0) usesLeft.erase(operand);
    }
    usesLeft[node.outputs[0]] = index.useCount(node.outputs[0]);
    nodes.push_back(&node);
    if (usesLeft.size() != 1) continue;
    if (const std::optional<UnaryInstruction> instruction = asOneInstruction(graph, nodes, context.target.isa)) {
      longest = {reshapes, *instruction};
      longest->nodes.insert(longest->nodes.end(), nodes.begin(), nodes.end());
    }
  }
  return longest;
}

}  // namespace scoria::graph
