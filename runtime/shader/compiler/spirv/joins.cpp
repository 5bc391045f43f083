#include "spirv/joins.hpp"

#include <algorithm>

#include "scoria/base/error.hpp"

namespace scoria::shader::spirv {
namespace {

/// The merge and continue targets count as successors. They come last, so that the search below visits them first and
/// they are ordered after the construct's own blocks.
std::vector<Id> successorsOf(const Block& block) {
  std::vector<Id> successors;
  const Instruction& branch = block.terminator;
  if (branch.op == spv::Op::OpBranch) successors = {branch[0]};
  if (branch.op == spv::Op::OpBranchConditional) successors = {branch[1], branch[2]};
  if (branch.op == spv::Op::OpSwitch) successors = {branch[1]};
  for (const Block::Case& item : block.cases) successors.push_back(item.target);
  if (block.continueTarget != 0) successors.push_back(block.continueTarget);
  if (block.merge != 0) successors.push_back(block.merge);
  return successors;
}

std::vector<Block*> reversePostorder(Id entry, std::unordered_map<Id, Block>& blocks) {
  std::vector<Block*> order;
  std::unordered_set<Id> seen;
  std::vector<std::pair<Block*, std::vector<Id>>> path;
  const auto visit = [&](Id label) {
    const auto block = blocks.find(label);
    if (block == blocks.end()) fail("%", label, " is no block");
    if (seen.insert(label).second) path.emplace_back(&block->second, successorsOf(block->second));
  };
  for (visit(entry); !path.empty();) {
    std::vector<Id>& unvisited = path.back().second;
    if (unvisited.empty()) {
      order.push_back(path.back().first);
      path.pop_back();
      continue;
    }
    const Id next = unvisited.back();
    unvisited.pop_back();
    visit(next);
  }
  std::reverse(order.begin(), order.end());
  return order;
}

}  // namespace

void findJoins(const Function& function, std::unordered_map<Id, Block>& blocks) {
  if (function.blocks.empty()) return;
  const std::vector<Block*> order = reversePostorder(function.blocks[0], blocks);
  std::unordered_map<Id, size_t> rank;
  for (size_t index = 0; index < order.size(); ++index) rank[order[index]->label] = index;

  // Structured control flow is reducible, so one pass over the forward edges finds the dominators.
  constexpr size_t kNone = ~size_t{0};
  std::vector<size_t> dominator(order.size(), kNone);
  std::vector<bool> isJoin(order.size());
  for (size_t from = 0; from < order.size(); ++from) {
    const Block& block = *order[from];
    if (isJoin[from]) {
      Block& owner = *order[dominator[from]];
      if (owner.continueTarget == 0 || owner.merge != block.label) owner.joins.push_back(block.label);
    }
    for (const Id successor : successorsOf(block)) {
      const size_t to = rank[successor];
      if (to <= from) continue;
      size_t& common = dominator[to];
      if ((common != kNone && common != from) || successor == block.merge || successor == block.continueTarget) {
        isJoin[to] = true;
      }
      if (common == kNone) common = from;
      for (size_t other = from; common != other;) {
        size_t& later = common > other ? common : other;
        later = dominator[later];
      }
    }
  }
}

}  // namespace scoria::shader::spirv
