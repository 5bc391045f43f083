#include "fusion/leaky_rectifier.hpp"

#include <algorithm>
#include <cmath>

namespace scoria::graph {
namespace {

using Found = std::optional<LeakyRectifier>;

/// The operator that makes `value` from `input`, if it is `op` and only one other uses its result.
const Node* innerNode(const GraphIndex& index, ValueId value, Op op, ValueId input) {
  const Node* node = index.producer(value, op);
  if (node == nullptr || index.useCount(value) != 1) return nullptr;
  return node->inputs[0] == input || (op == Op::Mul && node->inputs[1] == input) ? node : nullptr;
}

Found withSlopesOf(const Graph& graph, const Node& multiply, std::vector<const Node*> nodes) {
  const size_t side = graph.isConstant(multiply.inputs[0]) ? 0 : 1;
  const Value& slopes = graph.values[multiply.inputs[side]];
  const TensorType& input = graph.type(multiply.inputs[1 - side]);
  const int64_t count = slopes.type.count(), channels = input.shape.back();
  if (!slopes.constant || graph.type(nodes.back()->outputs[0]) != input ||
      (count != 1 && (count != channels || slopes.type.shape.back() != channels)))
    return std::nullopt;
  return LeakyRectifier{std::move(nodes), {slopes.elements<float>().begin(), slopes.elements<float>().end()}};
}

/// SELECT(x >= 0, x, x * slope), or the same with x > 0.
Found asSelection(const GraphIndex& index, ValueId x, const Node& select) {
  const Node* compare = innerNode(index, select.inputs[0], Op::GreaterEqual, x);
  if (compare == nullptr) compare = innerNode(index, select.inputs[0], Op::Greater, x);
  const Node* multiply = innerNode(index, select.inputs[2], Op::Mul, x);
  if (compare == nullptr || multiply == nullptr || select.inputs[1] != x) return std::nullopt;
  const Value& threshold = index.graph().values[compare->inputs[1]];
  if (!threshold.constant || threshold.type.count() != 1 || threshold.elements<float>()[0] != 0) return std::nullopt;
  return withSlopesOf(index.graph(), *multiply, {multiply, compare, &select});
}

/// MAXIMUM(x * slope, x), for slopes up to one.
Found asMaximum(const GraphIndex& index, ValueId x, const Node& maximum) {
  const Node* multiply = innerNode(index, maximum.inputs[maximum.inputs[0] == x ? 1 : 0], Op::Mul, x);
  if (multiply == nullptr) return std::nullopt;
  const Found found = withSlopesOf(index.graph(), *multiply, {multiply, &maximum});
  return found && std::ranges::all_of(found->slopes, [](float slope) { return slope > 0 && slope <= 1; })
             ? found
             : std::nullopt;
}

/// CLAMP(x, 0, largest) + CLAMP(x, lowest, 0) * slope.
Found asSumOfClamps(const GraphIndex& index, ValueId x, const Node& add) {
  const Node* positive = innerNode(index, add.inputs[0], Op::Clamp, x);
  const Node* multiply = index.producer(add.inputs[1], Op::Mul);
  if (positive == nullptr || multiply == nullptr || index.useCount(add.inputs[1]) != 1) return std::nullopt;
  const Node* negative = innerNode(index, multiply->inputs[0], Op::Clamp, x);
  if (negative == nullptr) return std::nullopt;
  const Attributes &above = positive->attributes, &below = negative->attributes;
  if (above.minVal != 0 || below.maxVal != 0 || above.nanMode != NanMode::Propagate) return std::nullopt;
  Found found = withSlopesOf(index.graph(), *multiply, {positive, negative, multiply, &add});
  if (!found || (std::isinf(above.maxVal) && std::isinf(below.minVal))) return found;
  // Finite bounds can follow the product only where all channels share a slope that keeps the order.
  if (found->slopes.size() != 1 || !std::isnormal(found->slopes[0]) || found->slopes[0] < 0) return std::nullopt;
  found->min = static_cast<float>(below.minVal) * found->slopes[0];
  found->max = static_cast<float>(above.maxVal);
  return found;
}

}  // namespace

Found findLeakyRectifier(const GraphIndex& index, ValueId value) {
  const Node* last = index.lastReader(value);
  if (last == nullptr) return std::nullopt;
  if (last->op == Op::Select && index.useCount(value) == 3) return asSelection(index, value, *last);
  if (last->op == Op::Maximum && index.useCount(value) == 2) return asMaximum(index, value, *last);
  if (last->op != Op::Clamp || index.useCount(value) != 2) return std::nullopt;
  const Node* next = index.onlyReader(last->outputs[0]);
  if (next != nullptr && next->op == Op::Mul) next = index.onlyReader(next->outputs[0]);
  return next != nullptr && next->op == Op::Add ? asSumOfClamps(index, value, *next) : std::nullopt;
}

}  // namespace scoria::graph
