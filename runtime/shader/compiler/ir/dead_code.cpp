#include "ir/dead_code.hpp"

#include <algorithm>

namespace scoria::shader::ir {
namespace {

bool isLabel(const Node& node) { return node.op == Op::Block || node.op == Op::Loop; }

class Liveness {
 public:
  explicit Liveness(const Kernel& kernel) : live_(kernel.nodes.size()), sources_(kernel.nodes.size()) {
    collect(kernel.body);
    while (!work_.empty()) {
      const Node* node = work_.back();
      work_.pop_back();
      if (node->op == Op::Result) mark(node->target);
      for (const Node* source : sources_[node->id]) mark(source);
      if (node->op == Op::Jump || node->op == Op::Loop) continue;
      for (const Node* operand : node->operands) mark(operand);
    }
  }

  void sweep(std::vector<Node*>& sequence) const {
    std::erase_if(sequence, [&](const Node* node) { return !live_[node->id]; });
    for (Node* node : sequence) {
      sweep(node->body);
      if (node->op == Op::Jump) keepLive(node->operands, node->target->results);
      if (node->op == Op::Loop) keepLive(node->operands, node->results);
      if (isLabel(*node)) keepLive(node->results, node->results);
    }
  }

 private:
  void mark(const Node* node) {
    if (live_[node->id]) return;
    live_[node->id] = true;
    work_.push_back(node);
  }

  void collect(const std::vector<Node*>& sequence) {
    for (const Node* node : sequence) {
      if (node->op >= Op::Store) mark(node);
      if (node->op == Op::Jump || node->op == Op::Loop) {
        const Node& label = node->op == Op::Jump ? *node->target : *node;
        for (size_t index = 0; index < label.results.size(); ++index) {
          sources_[label.results[index]->id].push_back(node->operands[index]);
        }
      }
      collect(node->body);
    }
  }

  /// Keeps the values whose result at the same index is live.
  void keepLive(std::vector<Node*>& values, const std::vector<Node*>& results) const {
    size_t kept = 0;
    for (size_t index = 0; index < results.size(); ++index) {
      if (live_[results[index]->id]) values[kept++] = values[index];
    }
    values.resize(kept);
  }

  std::vector<bool> live_;
  std::vector<std::vector<const Node*>> sources_;  // What flows into the result of a block or a loop.
  std::vector<const Node*> work_;
};

}  // namespace

void removeDeadCode(Kernel& kernel) {
  const Liveness liveness(kernel);
  liveness.sweep(kernel.preamble);
  liveness.sweep(kernel.body);
}

}  // namespace scoria::shader::ir
