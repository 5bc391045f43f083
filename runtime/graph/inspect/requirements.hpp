#pragma once

#include <string>

#include "ir/elements.hpp"
#include "ir/graph.hpp"
#include "steps/step.hpp"

namespace scoria::graph {

/// A node whose plain step has just run.
struct Operands {
  const Graph& graph;
  const Node& node;
  const StepContext& context;

  const TensorType& input(size_t index) const { return graph.type(node.inputs[index]); }
  const TensorType& output() const { return graph.type(node.outputs[0]); }
};

/// The coordinates of a packed tensor's element.
Shape positionOf(int64_t index, const Shape& shape);

/// Describes the first place where the data breaks one of the specification's REQUIREs. Empty where there is none.
std::string brokenRequirement(const Operands& operands, kernels::Isa isa);

}  // namespace scoria::graph
