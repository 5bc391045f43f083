#pragma once

#include <vector>

#include "ir/graph_index.hpp"
#include "lowering/weight_memory.hpp"
#include "scoria/graph/program.hpp"

namespace scoria::graph {

/// A chain of nodes that one tuned step computes, in the place of the last. The step may also read through the nodes
/// before the chain; those stay in the graph, and are dropped if nothing else needs them.
struct FusedUnit {
  std::vector<const Node*> nodes;
  std::vector<ValueId> inputs;
  std::unique_ptr<Step> step;

  ValueId output() const { return nodes.back()->outputs[0]; }

  size_t addInput(ValueId value) {
    inputs.push_back(value);
    return inputs.size() - 1;
  }

  Operand addOperand(const Graph& graph, ValueId value) {
    return graph.isConstant(value) ? Operand{graph.values[value].constant} : Operand{nullptr, addInput(value)};
  }
};

/// What the matchers need to know.
struct FusionContext {
  const GraphIndex& index;
  const Target& target;
  const std::vector<bool>& taken;  // By position: the nodes that are in a unit already.
  WeightMemory& weightMemory;

  const Graph& graph() const { return index.graph(); }
};

/// The unit that starts at `node`, or one without a step if no tuned step serves it.
FusedUnit fuseFrom(const FusionContext& context, const Node& node);

}  // namespace scoria::graph
