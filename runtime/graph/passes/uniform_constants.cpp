#include <cstring>

#include "ir/graph_index.hpp"
#include "passes/passes.hpp"

namespace scoria::graph {
namespace {

bool isUniform(const Value& value) {
  const size_t size = elementSize(value.type.element), bytes = value.type.bytes();
  return value.constant && bytes > size &&
         std::memcmp(value.constant.get(), value.constant.get() + size, bytes - size) == 0;
}

/// Whether the result has its shape without that operand.
bool othersFill(const Graph& graph, const Node& node, size_t operand) {
  const Shape& shape = graph.type(node.outputs[0]).shape;
  for (size_t axis = 0; axis < shape.size(); ++axis) {
    bool filled = shape[axis] == 1;
    for (size_t other = 0; other < dataOperandCount(node); ++other)
      filled |= other != operand && graph.type(node.inputs[other]).shape[axis] == shape[axis];
    if (!filled) return false;
  }
  return true;
}

}  // namespace

void shrinkUniformConstants(Graph& graph) {
  for (Node& node : graph.nodes) {
    for (size_t operand = 0; isElementwise(node.op) && operand < dataOperandCount(node); ++operand) {
      const Value& value = graph.values[node.inputs[operand]];
      if (!othersFill(graph, node, operand) || !isUniform(value)) continue;
      const size_t size = elementSize(value.type.element);
      const std::shared_ptr<std::byte> element = allocateConstant(size);
      std::memcpy(element.get(), value.constant.get(), size);
      node.inputs[operand] = graph.addValue({value.type.element, Shape(value.type.shape.size(), 1)}, element);
    }
  }
}

}  // namespace scoria::graph
