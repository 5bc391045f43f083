#include <algorithm>
#include <numeric>
#include <optional>
#include <utility>

#include "ir/graph_index.hpp"
#include "passes/passes.hpp"

namespace scoria::graph {
namespace {

Shape permuted(const Shape& shape, const Shape& perms) {
  Shape result;
  for (int64_t axis : perms) result.push_back(shape[axis]);
  return result;
}

Shape inverse(const Shape& perms) {
  Shape result(perms.size());
  for (size_t axis = 0; axis < perms.size(); ++axis) result[perms[axis]] = static_cast<int64_t>(axis);
  return result;
}

/// Whether the transpose moves only axes of extent one, and so no data.
bool keepsOrder(const Shape& shape, Shape perms) {
  std::erase_if(perms, [&](int64_t axis) { return shape[axis] == 1; });
  return std::is_sorted(perms.begin(), perms.end());
}

class LayoutRewriter {
 public:
  explicit LayoutRewriter(Graph& graph)
      : graph_(graph), replacements_(graph.values.size()), useCounts_(graph.values.size()) {
    std::iota(replacements_.begin(), replacements_.end(), ValueId{0});
    for (const Node& node : graph.nodes) {
      for (ValueId value : node.inputs) ++useCounts_[value];
    }
  }

  void rewrite() {
    for (Node& node : std::exchange(graph_.nodes, {})) {
      const bool inputIsShared = useCounts_[node.inputs[0]] > 1;
      for (ValueId& value : node.inputs) value = replacements_[value];
      const ValueId output = node.outputs[0];
      replacements_[output] = rewriteNode(std::move(node), inputIsShared);
    }
    for (ValueId& value : graph_.outputs) value = replacements_[value];
  }

 private:
  /// Returns the value that holds the node's first result.
  ValueId rewriteNode(Node node, bool inputIsShared) {
    const TensorType input = graph_.type(node.inputs[0]), output = graph_.type(node.outputs[0]);
    const bool onlyMovesData = node.op == Op::Reshape || node.op == Op::Slice || node.op == Op::Pad ||
                               node.op == Op::Tile || node.op == Op::Concat || isReduction(node.op);
    if ((onlyMovesData && input.count() == output.count()) || (node.op == Op::Cast && input == output)) {
      return reshape(node.inputs[0], output.shape, node.name);
    }
    if (node.op == Op::Transpose) return transpose(node.inputs[0], node.attributes.perms, node.name);
    if (node.op == Op::Argmax && producer(node.inputs[0], Op::Transpose) != nullptr)
      return sinkPastArgmax(std::move(node));
    // A reduction along rows whose input is used again is part of a softmax or a normalisation, which wants rows.
    const bool wantsRows =
        isReduction(node.op) && inputIsShared && node.attributes.axis + 1 == static_cast<int64_t>(input.shape.size());
    if (const std::optional<Shape> perms = sinkablePerms(node); perms && !wantsRows)
      return sink(std::move(node), *perms);
    return append(std::move(node));
  }

  ValueId append(Node node) {
    const ValueId output = node.outputs[0];
    producers_.resize(graph_.values.size(), SIZE_MAX);
    producers_[output] = graph_.nodes.size();
    graph_.nodes.push_back(std::move(node));
    return output;
  }

  const Node* producer(ValueId value, Op op) const {
    const bool produced = value < producers_.size() && producers_[value] != SIZE_MAX;
    return produced && graph_.nodes[producers_[value]].op == op ? &graph_.nodes[producers_[value]] : nullptr;
  }

  ValueId reshape(ValueId value, const Shape& shape, const std::string& name) {
    if (const Node* before = producer(value, Op::Reshape)) value = before->inputs[0];
    if (graph_.type(value).shape == shape) return value;
    const ValueId result = graph_.addValue({graph_.type(value).element, shape}, graph_.values[value].constant);
    return graph_.isConstant(result) ? result : append({Op::Reshape, {value}, {result}, {}, name});
  }

  ValueId transpose(ValueId value, Shape perms, const std::string& name) {
    if (const Node* before = producer(value, Op::Transpose)) {
      perms = permuted(before->attributes.perms, perms);
      value = before->inputs[0];
    }
    const TensorType type = graph_.type(value);
    if (keepsOrder(type.shape, perms)) return reshape(value, permuted(type.shape, perms), name);
    const ValueId result = graph_.addValue({type.element, permuted(type.shape, perms)});
    return append({Op::Transpose, {value}, {result}, {.perms = std::move(perms)}, name});
  }

  /// The permutation of a transpose above the node, if it can move below at no cost to the other operands.
  std::optional<Shape> sinkablePerms(const Node& node) const {
    const bool elementwise = isElementwise(node.op);
    if (!elementwise && !isReduction(node.op) && node.op != Op::Concat && node.op != Op::Pad && node.op != Op::Slice) {
      return std::nullopt;
    }
    const std::span operands(node.inputs.data(), dataOperandCount(node));
    const auto leader = std::find_if(operands.begin(), operands.end(), [&](ValueId value) {
      return producer(value, Op::Transpose) != nullptr &&
             (!elementwise || graph_.type(value).count() == graph_.type(node.outputs[0]).count());
    });
    if (leader == operands.end()) return std::nullopt;
    const Shape& perms = producer(*leader, Op::Transpose)->attributes.perms;
    if (node.attributes.perChannel && perms.back() + 1 != static_cast<int64_t>(perms.size())) return std::nullopt;
    const bool free = std::all_of(operands.begin(), operands.end(), [&](ValueId value) {
      const Node* other = producer(value, Op::Transpose);
      return (other != nullptr && other->attributes.perms == perms) || graph_.isConstant(value) ||
             keepsOrder(graph_.type(value).shape, inverse(perms));
    });
    return free ? std::optional(perms) : std::nullopt;
  }

  ValueId sink(Node node, const Shape& perms) {
    const Shape back = inverse(perms);
    for (size_t index = 0; index < dataOperandCount(node); ++index) {
      node.inputs[index] = transpose(node.inputs[index], back, node.name);
    }
    Attributes& attributes = node.attributes;
    attributes.axis = perms[attributes.axis];
    if (node.op == Op::Slice) attributes.start = permuted(attributes.start, back);
    if (node.op == Op::Pad) {
      const Shape amounts = std::exchange(attributes.pad, {});
      for (int64_t axis : back) attributes.pad.insert(attributes.pad.end(), {amounts[2 * axis], amounts[2 * axis + 1]});
    }
    const TensorType output = graph_.type(node.outputs[0]);
    node.outputs[0] = graph_.addValue({output.element, permuted(output.shape, back)});
    const std::string name = node.name;
    return transpose(append(std::move(node)), perms, name);
  }

  /// ARGMAX drops its axis, and the transpose of what is left is smaller, or none.
  ValueId sinkPastArgmax(Node node) {
    const Node& before = *producer(node.inputs[0], Op::Transpose);
    Shape perms = before.attributes.perms;
    node.inputs[0] = before.inputs[0];
    const int64_t axis = perms[node.attributes.axis];
    node.attributes.axis = axis;
    std::erase(perms, axis);
    for (int64_t& other : perms) other -= other > axis ? 1 : 0;
    node.outputs[0] =
        graph_.addValue({ElementType::Int32, permuted(graph_.type(node.outputs[0]).shape, inverse(perms))});
    const std::string name = node.name;
    return transpose(append(std::move(node)), perms, name);
  }

  Graph& graph_;
  std::vector<ValueId> replacements_;  // For the values that there were at the start.
  std::vector<size_t> useCounts_;
  std::vector<size_t> producers_;
};

}  // namespace

void simplifyLayout(Graph& graph) { LayoutRewriter(graph).rewrite(); }

}  // namespace scoria::graph
