#include "ir/fusing.hpp"

namespace scoria::shader::ir {
namespace {

void collect(const std::vector<Node*>& sequence, std::vector<Node*>& sums, std::vector<uint32_t>& useCounts) {
  for (Node* node : sequence) {
    for (const Node* operand : node->operands) ++useCounts[operand->id];
    if ((node->op == Op::FAdd || node->op == Op::FSub) && node->literal == kMayFuse) sums.push_back(node);
    collect(node->body, sums, useCounts);
  }
}

}  // namespace

void fuseMultiplies(Kernel& kernel) {
  std::vector<Node*> sums;
  std::vector<uint32_t> useCounts(kernel.nodes.size());
  collect(kernel.preamble, sums, useCounts);
  collect(kernel.body, sums, useCounts);
  const auto isFusable = [&](const Node* node) {
    return node->op == Op::FMul && node->literal == kMayFuse && useCounts[node->id] == 1;
  };
  for (Node* sum : sums) {
    const size_t side = isFusable(sum->operands[0]) ? 0 : 1;
    const Node* product = sum->operands[side];
    if (!isFusable(product)) continue;
    sum->literal = sum->op == Op::FAdd ? 0 : side == 0 ? kNegatesAddend : kNegatesProduct;
    sum->op = Op::MulAdd;
    sum->operands = {product->operands[0], product->operands[1], sum->operands[1 - side]};
  }
}

}  // namespace scoria::shader::ir
