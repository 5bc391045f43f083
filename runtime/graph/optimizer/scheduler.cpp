// Turns a graph into steps: forms fused units, drops what they made unnecessary, and gathers element-wise operators
// into row programs. Those are put off until a step needs their result, so that a chain stays together even where the
// graph lists other work in the middle of it.

#include <algorithm>

#include "optimizer/bands/banding.hpp"
#include "optimizer/fusion/fused_unit.hpp"
#include "optimizer/fusion/row_group.hpp"
#include "optimizer/optimizer.hpp"
#include "scoria/base/text.hpp"
#include "steps/plain_step.hpp"

namespace scoria::graph {
namespace {

/// "CONV2D+RESCALE %7", after the first node.
std::string nameOf(const std::vector<const Node*>& nodes) {
  constexpr size_t kMaxListed = 6;
  std::string ops;
  size_t listed = 0;
  for (const Node* node : nodes) {
    if (node->op != Op::Reshape && listed++ < kMaxListed) ops += concat(ops.empty() ? "" : "+", opName(node->op));
  }
  return concat(ops, listed > kMaxListed ? concat("+", listed - kMaxListed, " more ") : " ", nodes.front()->name);
}

class Scheduler {
 public:
  Scheduler(const Graph& graph, const Target& target)
      : graph_(graph),
        target_(target),
        index_(graph),
        units_(graph.nodes.size()),
        taken_(graph.nodes.size()),
        deferred_(graph.nodes.size()),
        useCounts_(graph.values.size()) {}

  Schedule schedule() {
    formUnits();
    countUses();
    for (const Node& node : graph_.nodes) {
      if (!isLive(node)) continue;
      FusedUnit& unit = units_[index_.position(node)];
      if (!unit.step && (node.op == Op::Reshape ? isDeferred(node.inputs[0]) : lowersToRows(graph_, node))) {
        deferred_[index_.position(node)] = true;
        continue;
      }
      flush(inputsAt(node));
      schedule_.push_back(unit.step ? ScheduledStep{std::move(unit.step), unit.inputs, node.outputs, nameOf(unit.nodes)}
                                    : plainStep(graph_, node, target_));
    }
    flush(graph_.outputs);
    return std::move(schedule_);
  }

 private:
  void formUnits() {
    for (const Node& node : graph_.nodes) {
      if (taken_[index_.position(node)]) continue;
      FusedUnit unit = fuseFrom({index_, target_, taken_}, node);
      if (!unit.step) continue;
      for (const Node* member : unit.nodes) taken_[index_.position(*member)] = true;
      units_[index_.position(*unit.nodes.back())] = std::move(unit);
    }
  }

  /// What the step in this node's place reads.
  const std::vector<ValueId>& inputsAt(const Node& node) const {
    const FusedUnit& unit = units_[index_.position(node)];
    return unit.nodes.empty() ? node.inputs : unit.inputs;
  }

  bool isLive(const Node& node) const {
    return std::any_of(node.outputs.begin(), node.outputs.end(), [&](ValueId value) { return useCounts_[value] != 0; });
  }

  void countUses() {
    for (ValueId value : graph_.outputs) ++useCounts_[value];
    for (auto node = graph_.nodes.rbegin(); node != graph_.nodes.rend(); ++node) {
      if (!isLive(*node)) continue;
      for (ValueId value : inputsAt(*node)) ++useCounts_[value];
    }
  }

  bool isDeferred(ValueId value) const {
    return index_.producer(value) != nullptr && deferred_[index_.position(*index_.producer(value))];
  }

  /// Takes the deferred nodes that `values` depend on, in the graph's order.
  std::vector<const Node*> takeDeferred(std::vector<ValueId> values) {
    std::vector<const Node*> nodes;
    while (!values.empty()) {
      const ValueId value = values.back();
      values.pop_back();
      if (!isDeferred(value)) continue;
      nodes.push_back(index_.producer(value));
      deferred_[index_.position(*nodes.back())] = false;
      values.insert(values.end(), nodes.back()->inputs.begin(), nodes.back()->inputs.end());
    }
    std::sort(nodes.begin(), nodes.end());
    return nodes;
  }

  void flush(const std::vector<ValueId>& values) {
    std::vector<std::unique_ptr<RowGroup>> groups;
    std::unordered_map<ValueId, size_t> groupOf;
    for (const Node* node : takeDeferred(values)) {
      // A node may join no group before those of its inputs. Looking at the latest few keeps this linear.
      constexpr size_t kOpenGroups = 4;
      size_t group = node->op == Op::Reshape ? 0 : groups.size() - std::min(groups.size(), kOpenGroups);
      for (ValueId value : node->inputs) {
        if (const auto found = groupOf.find(value); found != groupOf.end()) group = std::max(group, found->second);
      }
      if (node->op != Op::Reshape) {
        while (group < groups.size() && !groups[group]->accepts(*node)) ++group;
        if (group == groups.size()) groups.push_back(std::make_unique<RowGroup>(graph_, *node));
      } else if (!groupOf.contains(node->inputs[0])) {
        schedule_.push_back(plainStep(graph_, *node, target_));
        continue;
      }
      groups[group]->add(*node);
      groupOf[node->outputs[0]] = group;
    }
    for (const std::unique_ptr<RowGroup>& group : groups) {
      schedule_.push_back(group->finish(useCounts_, target_));
      schedule_.back().name = nameOf(group->nodes());
    }
  }

  const Graph& graph_;
  const Target& target_;
  GraphIndex index_;
  std::vector<FusedUnit> units_;  // By the position of their last node.
  std::vector<bool> taken_, deferred_;
  std::vector<size_t> useCounts_;  // By the steps that remain.
  Schedule schedule_;
};

}  // namespace

Schedule scheduleOptimized(Graph& graph, const Target& target) {
  return joinIntoBands(Scheduler(graph, target).schedule(), graph, target);
}

}  // namespace scoria::graph
