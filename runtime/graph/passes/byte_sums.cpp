// A quantised mean takes the zero point off every element, and then sums along one axis after another.

#include <algorithm>
#include <bit>
#include <cstring>

#include "passes/graph_writer.hpp"
#include "passes/passes.hpp"

namespace scoria::graph {
namespace {

/// value * factor + offset, which wraps as the sums do.
struct Affine {
  uint32_t factor = 1, offset = 0;
};

/// Nothing unless the node widens to int32 without rounding.
std::optional<Affine> affineWidening(const Graph& graph, const Node& node) {
  if (node.op != Op::Cast && node.op != Op::Rescale) return std::nullopt;
  const ElementType input = graph.type(node.inputs[0]).element;
  if (input != ElementType::Int8 && input != ElementType::Int16) return std::nullopt;
  if (node.op == Op::Cast) return Affine{};
  const auto isOneConstant = [&](ValueId value) { return graph.isConstant(value) && graph.type(value).count() == 1; };
  if (node.attributes.inputUnsigned || node.attributes.outputUnsigned ||
      !std::all_of(node.inputs.begin() + 1, node.inputs.end(), isOneConstant)) {
    return std::nullopt;
  }
  const int32_t multiplier = constantIntegers(graph, node.inputs[1])[0],
                shift = constantIntegers(graph, node.inputs[2])[0];
  if (multiplier <= 0 || shift < 0 || std::countr_zero(static_cast<uint32_t>(multiplier)) < shift) return std::nullopt;
  const auto factor = static_cast<uint32_t>(multiplier >> shift);
  return Affine{factor, 0 - factor * static_cast<uint32_t>(zeroPointOf(graph, node.inputs[3]))};
}

template <typename Number>
ValueId scalar(Graph& graph, ElementType type, size_t rank, Number number) {
  const std::shared_ptr<std::byte> bytes = allocateConstant(sizeof(number));
  std::memcpy(bytes.get(), &number, sizeof(number));
  return graph.addValue({type, Shape(rank, 1)}, bytes);
}

}  // namespace

void sumBeforeWidening(Graph& graph) {
  GraphWriter::rewriteNodes(graph, [&](GraphWriter& writer, const GraphIndex& index, const Node& node) {
    const TensorType output = writer.type(node.outputs[0]);
    const Node* reader = index.onlyReader(node.outputs[0]);
    if (node.op != Op::ReduceSum || output.element != ElementType::Int32 ||
        (reader != nullptr && reader->op == Op::ReduceSum)) {
      return;
    }
    Shape axes{node.attributes.axis};
    ValueId terms = node.inputs[0];
    for (; index.producer(terms, Op::ReduceSum) != nullptr && index.useCount(terms) == 1;
         terms = index.producer(terms)->inputs[0]) {
      axes.push_back(index.producer(terms)->attributes.axis);
    }
    const Shape shape = writer.type(terms).shape;
    const Node* widening = index.producer(terms);
    if (widening != nullptr && widening->op == Op::Reshape) widening = index.producer(widening->inputs[0]);
    const std::optional<Affine> affine = widening != nullptr ? affineWidening(graph, *widening) : std::nullopt;
    if (!affine) return;
    // Only the first sum reads much, and a long outer axis leaves the least behind it at the least cost.
    constexpr int64_t kLongAxis = 16;
    std::ranges::sort(axes, {}, [&](int64_t axis) { return std::pair(-std::min(shape[axis], kLongAxis), axis); });
    ValueId sum = widening->inputs[0];
    if (writer.type(sum).shape != shape) sum = writer.reshape(sum, shape);
    sum = writer.add(Op::Cast, {sum}, {}, ElementType::Int32);
    for (int64_t axis : axes) sum = writer.add(Op::ReduceSum, {sum}, {.axis = axis});
    const auto number = [&](uint32_t value) { return scalar(graph, ElementType::Int32, shape.size(), value); };
    if (affine->factor != 1)
      sum = writer.add(Op::Mul, {sum, number(affine->factor), scalar(graph, ElementType::Int8, 1, int8_t{0})}, {});
    if (affine->offset != 0)
      writer.add(Op::Add, {sum, number(affine->offset * static_cast<uint32_t>(elementCount(shape) / output.count()))},
                 {});
  });
}

}  // namespace scoria::graph
