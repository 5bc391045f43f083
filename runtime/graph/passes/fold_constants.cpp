#include "passes/fold_constants.hpp"

#include <algorithm>

#include "ir/limits.hpp"
#include "ops/verify.hpp"
#include "steps/plain_step.hpp"
#include "steps/scratch_layout.hpp"

namespace scoria::graph {
namespace {

/// Folding may do this much work, and as much again for each byte of the graph's constants as kWorkPerByte says.
constexpr double kBaseWork = 1 << 28;
constexpr double kWorkPerByte = 16;

std::vector<uint32_t> countUses(const Graph& graph) {
  std::vector<uint32_t> uses(graph.values.size());
  for (ValueId output : graph.outputs) ++uses[output];
  for (const Node& node : graph.nodes) {
    for (ValueId input : node.inputs) ++uses[input];
  }
  return uses;
}

class Folder {
 public:
  Folder(Graph& graph, kernels::Isa isa) : graph_(graph), target_{isa, 1}, uses_(countUses(graph)) {
    for (const Value& value : graph.values) {
      if (value.constant != nullptr) workLeft_ += kWorkPerByte * static_cast<double>(value.type.bytes());
    }
  }

  bool fold(const Node& node) {
    const auto isConstant = [&](ValueId value) { return graph_.isConstant(value); };
    if (!std::all_of(node.inputs.begin(), node.inputs.end(), isConstant)) return false;
    const double work = nodeWork(graph_, node);
    size_t inputBytes = 0;
    for (ValueId input : node.inputs) inputBytes += uses_[input] == 1 ? graph_.type(input).bytes() : 0;
    // Widening fp8 weights quadruples them. Only growth beyond that counts.
    const size_t outputBytes = node.op == Op::Reshape ? 0 : graph_.type(node.outputs[0]).bytes() * node.outputs.size();
    const size_t growth = outputBytes - std::min(outputBytes, node.op == Op::Cast ? 4 * inputBytes : inputBytes);
    if (work > workLeft_ || growth > growthLeft_ || !evaluate(node)) return false;
    workLeft_ -= work;
    growthLeft_ -= growth;
    for (ValueId input : node.inputs) {
      if (--uses_[input] == 0) graph_.values[input].constant = nullptr;
    }
    return true;
  }

 private:
  bool evaluate(const Node& node) {
    const std::unique_ptr<Step> step = plainStep(graph_, node, target_).step;
    if (step == nullptr) {
      graph_.values[node.outputs[0]].constant = graph_.values[node.inputs[0]].constant;
      return true;
    }
    if (step->scratchBytes() > kMaxExpandedConstantBytes) return false;
    std::vector<const std::byte*> inputs;
    inputs.reserve(node.inputs.size());
    for (ValueId input : node.inputs) inputs.push_back(graph_.values[input].constant.get());
    std::vector<std::byte*> outputs;
    for (ValueId output : node.outputs) {
      const std::shared_ptr<std::byte> data = allocateConstant(graph_.type(output).bytes());
      outputs.push_back(data.get());
      graph_.values[output].constant = data;
    }
    const std::shared_ptr<std::byte> scratch = allocateConstant(step->scratchBytes() + kCacheLineBytes);
    step->run({inputs, outputs, alignToCacheLine(scratch.get()), pool_});
    return true;
  }

  Graph& graph_;
  Target target_;
  ThreadPool pool_{1};
  std::vector<uint32_t> uses_;
  double workLeft_ = kBaseWork;
  size_t growthLeft_ = kMaxExpandedConstantBytes;
};

}  // namespace

void removeDeadNodes(Graph& graph) {
  std::vector<bool> needed(graph.values.size());
  for (ValueId output : graph.outputs) needed[output] = true;
  const auto isDead = [&](const Node& node) {
    return std::none_of(node.outputs.begin(), node.outputs.end(), [&](ValueId output) { return bool{needed[output]}; });
  };
  for (auto node = graph.nodes.rbegin(); node != graph.nodes.rend(); ++node) {
    if (isDead(*node)) continue;
    for (ValueId input : node->inputs) needed[input] = true;
  }
  std::erase_if(graph.nodes, isDead);
  for (size_t value = 0; value < needed.size(); ++value) {
    if (!needed[value]) graph.values[value].constant = nullptr;
  }
}

void foldConstants(Graph& graph, kernels::Isa isa) {
  removeDeadNodes(graph);
  Folder folder(graph, isa);
  for (Node& node : graph.nodes) {
    if (folder.fold(node)) node.outputs.clear();
  }
  removeDeadNodes(graph);
}

}  // namespace scoria::graph
