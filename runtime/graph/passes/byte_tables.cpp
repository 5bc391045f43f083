#include <algorithm>
#include <numeric>
#include <optional>
#include <unordered_map>

#include "ir/graph_index.hpp"
#include "passes/fold_constants.hpp"
#include "passes/passes.hpp"

namespace scoria::graph {
namespace {

constexpr int64_t kEntries = 256;

/// A value as a function of the int8 value `root`: `results` holds it for -128 to 127.
struct ByteFunction {
  ValueId root;
  ConstantBytes results;
};

ConstantBytes allBytes() {
  const std::shared_ptr<std::byte> bytes = allocateConstant(kEntries);
  for (int64_t i = 0; i < kEntries; ++i) bytes.get()[i] = static_cast<std::byte>(i - 128);
  return bytes;
}

class Tabulator {
 public:
  explicit Tabulator(Graph& graph) : graph_(graph) {}

  void rewrite() {
    std::unordered_map<ValueId, ValueId> replacements;
    const auto replace = [&](std::vector<ValueId>& values) {
      for (ValueId& value : values) {
        if (const auto found = replacements.find(value); found != replacements.end()) value = found->second;
      }
    };
    for (Node& node : graph_.nodes) {
      replace(node.inputs);
      const std::optional<ByteFunction> function = tabulate(node);
      if (!function) continue;
      functions_[node.outputs[0]] = *function;
      if (graph_.type(node.outputs[0]).element != ElementType::Int8) continue;
      replaceNode(node, *function);
      if (node.op == Op::Clamp && node.attributes.minVal == INT8_MIN && node.attributes.maxVal == INT8_MAX) {
        replacements[node.outputs[0]] = function->root;
      }
    }
    replace(graph_.outputs);
  }

 private:
  std::optional<ByteFunction> functionOf(ValueId value) const {
    if (const auto found = functions_.find(value); found != functions_.end()) return found->second;
    if (graph_.type(value).element == ElementType::Int8) return ByteFunction{value, identity_};
    return std::nullopt;
  }

  /// Runs the node on every value of its root.
  std::optional<ByteFunction> tabulate(const Node& node) const {
    if (!isElementwise(node.op) || (node.attributes.perChannel && graph_.type(node.inputs[1]).count() != 1)) {
      return std::nullopt;
    }
    Graph sample;
    Node copy{.op = node.op, .attributes = node.attributes};
    copy.attributes.perChannel = false;
    std::optional<ValueId> root;
    for (size_t index = 0; index < node.inputs.size(); ++index) {
      const Value& input = graph_.values[node.inputs[index]];
      const bool isData = index < dataOperandCount(node);
      if (input.constant) {
        if (isData && input.type.count() != 1) return std::nullopt;
        copy.inputs.push_back(sample.addValue({input.type.element, {input.type.count()}}, input.constant));
        continue;
      }
      const std::optional<ByteFunction> function = functionOf(node.inputs[index]);
      if (!isData || !function || root.value_or(function->root) != function->root) return std::nullopt;
      root = function->root;
      copy.inputs.push_back(sample.addValue({input.type.element, {kEntries}}, function->results));
    }
    if (!root) return std::nullopt;
    copy.outputs = {sample.addValue({graph_.type(node.outputs[0]).element, {kEntries}})};
    sample.nodes = {copy};
    sample.outputs = copy.outputs;
    foldConstants(sample, kernels::Isa::Baseline);
    return ByteFunction{*root, sample.values[copy.outputs[0]].constant};
  }

  void replaceNode(Node& node, const ByteFunction& function) {
    const auto* results = reinterpret_cast<const int8_t*>(function.results.get());
    const int min = results[0], max = results[kEntries - 1];
    bool isClamp = min <= max;
    for (int i = 0; isClamp && i < kEntries; ++i) isClamp = results[i] == std::clamp(i - 128, min, max);
    node.op = isClamp ? Op::Clamp : Op::Table;
    node.attributes = {.minVal = static_cast<double>(min), .maxVal = static_cast<double>(max)};
    node.inputs = {function.root};
    if (!isClamp) node.inputs.push_back(graph_.addValue({ElementType::Int8, {kEntries}}, function.results));
  }

  Graph& graph_;
  ConstantBytes identity_ = allBytes();
  std::unordered_map<ValueId, ByteFunction> functions_;
};

}  // namespace

void tabulateByteFunctions(Graph& graph) { Tabulator(graph).rewrite(); }

}  // namespace scoria::graph
