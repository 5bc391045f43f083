#include <bit>
#include <cfloat>
#include <optional>

#include "lowering/rows/passes.hpp"

namespace scoria::graph {
namespace {

using kernels::ElementOp;
using Code = std::vector<RowInstruction>;

/// The x of `powers` = exp(x - max(x)) and `share` = 1 / sum(powers).
std::optional<size_t> argumentOf(const Code& code, size_t powers, size_t share) {
  const auto operandOf = [&](size_t value, ElementOp op) {
    return code[value].op == op ? std::optional(code[value].operands[0]) : std::nullopt;
  };
  const std::optional<size_t> sum = operandOf(share, ElementOp::Reciprocal);
  const std::optional<size_t> difference = operandOf(powers, ElementOp::Exp);
  if (!sum || !difference || operandOf(*sum, ElementOp::SumFloatRows) != powers) return std::nullopt;
  const std::optional<size_t> x = operandOf(*difference, ElementOp::SubFloat);
  return x && operandOf(code[*difference].operands[1], ElementOp::MaxFloatRows) == x ? x : std::nullopt;
}

}  // namespace

void fuseSoftmax(RowProgram& program) {
  Code& code = program.instructions;
  if (program.domain.back() < static_cast<int64_t>(kernels::kMinSoftmaxLanes)) return;
  for (RowInstruction& product : code) {
    if (product.op != ElementOp::MulFloat) continue;
    std::optional<size_t> x = argumentOf(code, product.operands[0], product.operands[1]);
    if (!x) x = argumentOf(code, product.operands[1], product.operands[0]);
    if (!x) continue;
    product = {.op = ElementOp::SoftmaxRows, .operands = {*x}};
    for (size_t side = 0; code[*x].op == ElementOp::MulFloat && side < 2; ++side) {
      const RowInstruction& factor = code[code[*x].operands[side]];
      const float scale = factor.isScalarConstant() ? std::bit_cast<float>(factor.access.constant[0]) : 0;

      if (!(scale > 0 && scale <= FLT_MAX)) continue;
      product.operands[0] = code[*x].operands[1 - side];
      product.parameters.activation.inner = scale;
    }
  }
}

}  // namespace scoria::graph
