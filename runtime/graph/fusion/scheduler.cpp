// Turns a graph into steps: forms fused units, drops what they made unnecessary, and gathers element-wise operators
// into row programs. Those are put off until a step needs their result, so that a chain stays together even where the
// graph lists other work in the middle of it.

#include <algorithm>
#include <utility>

#include "bands/banding.hpp"
#include "fusion/fused_unit.hpp"
#include "fusion/row_group.hpp"
#include "fusion/scheduler.hpp"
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
      if (!unit.step && joinsRows(node)) {
        deferred_[index_.position(node)] = true;
        if (holdsTooMuch(node)) overdue_.push_back(node.outputs[0]);
        continue;
      }
      overdue_.insert(overdue_.end(), inputsAt(node).begin(), inputsAt(node).end());
      flush(std::exchange(overdue_, {}));
      schedule_.push_back(unit.step ? ScheduledStep{std::move(unit.step), unit.inputs, node.outputs, nameOf(unit.nodes)}
                                    : plainStep(graph_, node, target_));
    }
    flush(graph_.outputs);
    return std::move(schedule_);
  }

 private:
  void formUnits() {
    size_t constantBytes = 0;
    for (const Value& value : graph_.values) constantBytes += value.constant ? value.type.bytes() : 0;
    WeightMemory weightMemory(constantBytes, target_.machine);
    for (const Node& node : graph_.nodes) {
      if (taken_[index_.position(node)]) continue;
      FusedUnit unit = fuseFrom({index_, target_, taken_, weightMemory}, node);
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

  bool joinsRows(const Node& node) const {
    if (node.op == Op::Reshape) return isDeferred(node.inputs[0]);
    if (isReadInPlace(index_, node)) return !taken_[index_.position(*index_.onlyReader(node.outputs[0]))];
    return lowersToRows(graph_, node);
  }

  /// Whether no further operator can join the node in a row program.
  bool endsChain(const Node& node) const {
    const Node* reader = index_.onlyReader(node.outputs[0]);
    return reader != nullptr && reader->op != Op::Reshape && !lowersToRows(graph_, *reader);
  }

  /// Notes the results of steps that a deferred node keeps alive. A running sum would keep every one of its terms,
  /// and many reductions before one CONCAT all their operands.
  bool holdsTooMuch(const Node& node) {
    constexpr size_t kMostLargeValues = 2, kMostValues = 64, kMuchSmaller = 4, kSmallBytes = size_t{64} << 10;
    std::vector<ValueId> held;
    for (ValueId value : node.inputs) {
      if (isDeferred(value)) {
        held.insert(held.end(), held_[value].begin(), held_[value].end());
      } else if (index_.producer(value) != nullptr) {
        held.push_back(value);
      }
    }
    std::ranges::sort(held);
    held.erase(std::unique(held.begin(), held.end()), held.end());
    size_t total = 0, largest = 0;
    for (ValueId value : held) {
      total += graph_.type(value).bytes();
      largest = std::max(largest, graph_.type(value).bytes());
    }
    held.resize(std::min(held.size(), kMostValues));
    held_[node.outputs[0]] = held;
    if (endsChain(node) && total > std::max(kMuchSmaller * graph_.type(node.outputs[0]).bytes(), kSmallBytes))
      return true;
    return held.size() == kMostValues || total > std::max(kMostLargeValues * largest, kSmallBytes);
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

  /// The row programs that one flush makes, in order.
  struct Groups {
    std::vector<std::unique_ptr<RowGroup>> list;
    std::unordered_map<ValueId, size_t> indexOf;
    std::unordered_map<ValueId, const Node*> waiting;  // Slices and widenings, which join the group of their reader.
  };

  /// Whether the node only slices or widens a tensor, or what is waiting, for one element-wise reader of the same size.
  bool waitsForItsReader(const Node& node, const Groups& groups, const std::vector<const Node*>& flushed) const {
    const Node* reader = index_.onlyReader(node.outputs[0]);
    const TensorType& type = graph_.type(node.outputs[0]);
    const bool widens = (node.op == Op::Rescale || node.op == Op::Cast) &&
                        (type.bytes() > graph_.type(node.inputs[0]).bytes() ||
                         (groups.waiting.contains(node.inputs[0]) && type.element == ElementType::Int32));
    return (widens || node.op == Op::Slice) && std::binary_search(flushed.begin(), flushed.end(), reader) &&
           isElementwise(reader->op) && graph_.type(reader->outputs[0]).shape == type.shape;
  }

  /// A node may join no group before those of its inputs.
  static size_t earliestGroupFor(const Node& node, const Groups& groups) {
    size_t group = 0;
    for (ValueId value : node.inputs) {
      if (const auto found = groups.indexOf.find(value); found != groups.indexOf.end())
        group = std::max(group, found->second);
    }
    return group;
  }

  void place(const Node& node, size_t earliest, Groups& groups) {
    // Looking at the latest few keeps this linear.
    constexpr size_t kOpenGroups = 4;
    std::vector<std::unique_ptr<RowGroup>>& list = groups.list;
    size_t group =
        std::max({earliest, earliestGroupFor(node, groups), list.size() - std::min(list.size(), kOpenGroups)});
    while (group < list.size() && !list[group]->accepts(node)) ++group;
    if (group == list.size()) list.push_back(std::make_unique<RowGroup>(graph_, node));
    list[group]->add(node);
    groups.indexOf[node.outputs[0]] = group;
  }

  void placeWithItsWidenings(const Node& node, Groups& groups) {
    std::vector<const Node*> nodes{&node};
    size_t earliest = 0;
    for (size_t index = 0; index < nodes.size(); ++index) {
      earliest = std::max(earliest, earliestGroupFor(*nodes[index], groups));
      for (ValueId value : nodes[index]->inputs) {
        if (const auto found = groups.waiting.extract(value)) nodes.push_back(found.mapped());
      }
    }
    for (auto next = nodes.rbegin(); next != nodes.rend(); ++next) place(**next, earliest, groups);
  }

  void flush(const std::vector<ValueId>& values) {
    Groups groups;
    const std::vector<const Node*> nodes = takeDeferred(values);
    for (const Node* node : nodes) {
      if (waitsForItsReader(*node, groups, nodes)) {
        groups.waiting[node->outputs[0]] = node;
      } else if (node->op != Op::Reshape) {
        placeWithItsWidenings(*node, groups);
      } else if (groups.indexOf.contains(node->inputs[0])) {
        const size_t group = groups.indexOf[node->outputs[0]] = earliestGroupFor(*node, groups);
        groups.list[group]->add(*node);
      } else {
        schedule_.push_back(plainStep(graph_, *node, target_));
      }
    }
    for (const std::unique_ptr<RowGroup>& group : groups.list) {
      schedule_.push_back(group->finish(useCounts_, target_));
      schedule_.back().name = nameOf(group->nodes());
    }
  }

  const Graph& graph_;
  const Target& target_;
  GraphIndex index_;
  std::vector<FusedUnit> units_;  // By the position of their last node.
  std::vector<bool> taken_, deferred_;
  std::vector<size_t> useCounts_;                           // By the steps that remain.
  std::unordered_map<ValueId, std::vector<ValueId>> held_;  // By a deferred node's result.
  std::vector<ValueId> overdue_;  // Those of them that are computed before the next other step.
  Schedule schedule_;
};

}  // namespace

Schedule scheduleOptimized(Graph& graph, const Target& target) {
  return joinIntoBands(Scheduler(graph, target).schedule(), graph, target);
}

}  // namespace scoria::graph
