#include "ir/graph_index.hpp"

#include "lowering/epilogue.hpp"

namespace scoria::graph {

GraphIndex::GraphIndex(const Graph& graph)
    : graph_(graph), producers_(graph.values.size()), readers_(graph.values.size()), useCounts_(graph.values.size()) {
  for (const Node& node : graph.nodes) {
    for (ValueId value : node.outputs) producers_[value] = &node;
    for (ValueId value : node.inputs) {
      readers_[value] = &node;
      ++useCounts_[value];
    }
  }
  for (ValueId value : graph.outputs) ++useCounts_[value];
}

std::vector<uint32_t> constantLanes(const Graph& graph, ValueId value) {
  std::vector<uint32_t> lanes(graph.type(value).count());
  kernels::convertKernels(kernels::Isa::Baseline)
      .loader(storageOf(graph.type(value).element))(
          {graph.values[value].constant.get(), 0, asBytes(lanes.data()), 0, 1, lanes.size()});
  return lanes;
}

std::vector<int32_t> constantIntegers(const Graph& graph, ValueId value) {
  const std::vector<uint32_t> lanes = constantLanes(graph, value);
  return {lanes.begin(), lanes.end()};
}

int32_t zeroPointOf(const Graph& graph, ValueId value, bool isUnsigned) {
  const ElementType type = graph.type(value).element;
  if (type != ElementType::Int8 && type != ElementType::Int16) return 0;
  const int32_t zeroPoint = constantIntegers(graph, value)[0];
  return isUnsigned ? zeroPoint & (type == ElementType::Int8 ? 0xFF : 0xFFFF) : zeroPoint;
}

Shape denseStrides(const Shape& shape) {
  Shape strides(shape.size(), 1);
  for (size_t dimension = shape.size(); dimension-- > 1;)
    strides[dimension - 1] = strides[dimension] * shape[dimension];
  return strides;
}

Shape squeezed(const Shape& shape) {
  Shape result = shape;
  std::erase(result, 1);
  return result;
}

bool isElementwise(Op op) { return (op >= Op::Clamp && op <= Op::GreaterEqual) || op == Op::Cast || op == Op::Rescale; }

size_t dataOperandCount(const Node& node) {
  switch (node.op) {
    case Op::Table:
    case Op::Negate:
    case Op::Pad:
    case Op::Rescale: return 1;
    case Op::Mul: return 2;
    default: return node.inputs.size();
  }
}

bool isReduction(Op op) { return op >= Op::ReduceAll && op <= Op::ReduceSum; }

}  // namespace scoria::graph
