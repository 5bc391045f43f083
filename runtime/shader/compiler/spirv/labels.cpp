#include "spirv/labels.hpp"

#include <algorithm>

namespace scoria::shader::spirv {
namespace {

/// Computing this many operations in vain is cheaper than a branch that may be mispredicted.
constexpr ptrdiff_t kMaxOperationsToSpeculate = 16;

bool isPureNode(const ir::Node* node) { return isPure(node->op); }

bool isVisibleAfter(const ir::Node* block, const ir::Node* value) {
  return value->id < block->id || value->invariant || value->op < ir::Op::Result;
}

}  // namespace

void Labels::open(Id id) { open_.push_back({id, t_.builder.open(ir::Op::Block), t_.environment.mark()}); }

std::optional<size_t> Labels::depthOf(Id id) const {
  for (size_t depth = open_.size(); depth-- > 0;) {
    if (open_[depth].id == id) return depth;
  }
  return std::nullopt;
}

void Labels::jumpTo(size_t depth) {
  Label& label = open_[depth];
  label.edges.push_back({t_.builder.jump(label.block), t_.environment.changesSince(label.environmentMark)});
}

void Labels::restore(const Checkpoint& checkpoint) {
  t_.builder.restore(checkpoint.code);
  t_.environment.undo(checkpoint.environmentMark);
  for (Label& label : open_) {
    while (!label.edges.empty() && label.edges.back().jump->id >= checkpoint.code.nextId) label.edges.pop_back();
  }
}

bool Labels::close() {
  const Label label = std::move(open_.back());
  open_.pop_back();
  t_.builder.close();
  t_.environment.undo(label.environmentMark);
  std::vector<ir::Node*>& body = label.block->body;
  t_.budget.spend(body.size());
  if (label.edges.empty()) {
    t_.builder.replaceLast(body);
    return false;
  }
  if (label.edges.size() == 1 && label.edges[0].jump == body.back()) {
    body.pop_back();
    t_.builder.replaceLast(body);
    for (const auto& [key, value] : label.edges[0].changes) t_.environment.set(key, value);
    return true;
  }
  if (flattenSmallBranch(label)) return true;
  mergeEnvironments(label, [&](const Scalars& incoming) {
    const auto isFirst = [&](Scalar scalar) { return scalar.node() == incoming[0].node(); };
    if (std::all_of(incoming.begin(), incoming.end(), isFirst) && isVisibleAfter(label.block, incoming[0].node())) {
      return incoming[0];
    }
    for (size_t edge = 0; edge < incoming.size(); ++edge)
      label.edges[edge].jump->operands.push_back(incoming[edge].node());
    return t_.builder.addResult(label.block, incoming[0].type());
  });
  return true;
}

/// Turns a branch between two short computations into selects.
bool Labels::flattenSmallBranch(const Label& label) {
  const std::vector<ir::Node*>& body = label.block->body;
  if (label.edges.size() != 2 || label.edges[1].jump != body.back()) return false;
  const auto branch = std::find_if_not(body.begin(), body.end(), isPureNode);
  const std::vector<ir::Node*>& taken = (*branch)->body;
  if ((*branch)->op != ir::Op::If || taken.back() != label.edges[0].jump ||
      std::ssize(taken) + (body.end() - branch) > kMaxOperationsToSpeculate ||
      !std::all_of(taken.begin(), taken.end() - 1, isPureNode) ||
      !std::all_of(branch + 1, body.end() - 1, isPureNode)) {
    return false;
  }
  std::vector<ir::Node*> flat(body.begin(), branch);
  flat.insert(flat.end(), taken.begin(), taken.end() - 1);
  flat.insert(flat.end(), branch + 1, body.end() - 1);
  t_.builder.replaceLast(flat);
  const Scalar condition = (*branch)->operands[0];
  mergeEnvironments(label, [&](const Scalars& incoming) { return select(condition, incoming[0], incoming[1]); });
  return true;
}

void Labels::mergeEnvironments(const Label& label, Merge merge) {
  std::set<Environment::Key> keys;
  for (const Edge& edge : label.edges) {
    for (const auto& change : edge.changes) keys.insert(change.first);
  }
  for (const Environment::Key key : keys) {
    std::vector<const Value*> values;
    for (const Edge& edge : label.edges) {
      const auto change = edge.changes.find(key);
      const Value* value = (change != edge.changes.end() ? change->second : t_.environment[key]).get();
      if (value == nullptr || (!values.empty() && !value->hasScalarTypesOf(*values[0]))) break;
      t_.budget.spend(1 + value->scalars.size());
      values.push_back(value);
    }
    if (values.size() != label.edges.size()) {
      t_.environment.set(key, nullptr);
      continue;
    }
    Value merged = *values[0];
    Scalars incoming(values.size());
    for (size_t index = 0; index < merged.scalars.size(); ++index) {
      for (size_t edge = 0; edge < values.size(); ++edge) incoming[edge] = values[edge]->scalars[index];
      merged.scalars[index] = merge(incoming);
    }
    for (const Value* value : values) merged.mergePointerTraits(*value);
    t_.environment.set(key, std::make_shared<const Value>(std::move(merged)));
  }
}

}  // namespace scoria::shader::spirv
