#pragma once

#include <string_view>

#include "ir/graph.hpp"
#include "scoria/base/error.hpp"

namespace scoria::graph {

/// The error of an integer constant whose values would all fit the type that it should have.
class WrongIntegerType : public Error {
 public:
  WrongIntegerType(const std::string& text, size_t index, ElementType expected)
      : Error(text), input(index), type(expected) {}

  size_t input;
  ElementType type;
};

/// Checks a node against the specification's types, ERROR_IFs and level limits, given that its inputs are sound and
/// that its outputs have the element type `output`. Returns the outputs' shape, or throws Error naming the node.
Shape verifyNode(const Graph& graph, const Node& node, ElementType output);

/// Whether an input is the zero point of an unsigned tensor.
bool isUnsignedOperand(const Node& node, size_t index);

/// Throws Error, beginning with `what`, unless a tensor may have this type.
void verifyTensorType(const TensorType& type, std::string_view what);

/// Checks everything that the passes and steps rely on, in a graph that did not come from the reader.
void verifyGraph(const Graph& graph);

constexpr size_t outputCount(Op op) { return op == Op::Fft2d || op == Op::Rfft2d || op == Op::MinSadCost ? 2 : 1; }

/// About how many elementary operations a verified node's plain step takes.
double nodeWork(const Graph& graph, const Node& node);

}  // namespace scoria::graph
