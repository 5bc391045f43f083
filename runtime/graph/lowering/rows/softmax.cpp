#include <bit>
#include <cfloat>
#include <cmath>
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

/// The other operand, if `value` is `op` of it and of a scalar with these bits.
std::optional<size_t> besideScalar(const Code& code, std::optional<size_t> value, ElementOp op, uint32_t bits) {
  for (size_t side = 0; value && code[*value].op == op && side < 2; ++side) {
    const RowInstruction& scalar = code[code[*value].operands[side]];
    if (scalar.isScalarConstant() && scalar.access.constant[0] == bits) return code[*value].operands[1 - side];
  }
  return std::nullopt;
}

/// PyTorch's attention selects zeros, in the place of the softmax of x, unless any(not (x == -infinity)).
void absorbMaskedRows(const Code& code, RowInstruction& select) {
  const std::optional<size_t> negated = besideScalar(code, select.operands[0], ElementOp::Xor, 1);
  const RowInstruction &any = code[negated.value_or(select.operands[0])],
                       &softmax = code[select.operands[negated ? 2 : 1]],
                       &zero = code[select.operands[negated ? 1 : 2]];
  if (any.op != ElementOp::MaxIntRows || softmax.op != ElementOp::SoftmaxRows || !zero.isScalarConstant() ||
      zero.access.constant[0] != 0) {
    return;
  }
  const std::optional<size_t> masked = besideScalar(code, any.operands[0], ElementOp::Xor, 1);
  if (besideScalar(code, masked, ElementOp::EqualFloat, std::bit_cast<uint32_t>(-INFINITY)) != softmax.operands[0])
    return;
  select = softmax;
  select.parameters.zeroesMaskedRows = true;
}

void absorbScale(const Code& code, RowInstruction& softmax) {
  const RowInstruction& product = code[softmax.operands[0]];
  for (size_t side = 0; product.op == ElementOp::MulFloat && side < 2; ++side) {
    const RowInstruction& factor = code[product.operands[side]];
    const float scale = factor.isScalarConstant() ? std::bit_cast<float>(factor.access.constant[0]) : 0;
    if (!(scale > 0 && scale <= FLT_MAX)) continue;
    softmax.operands[0] = product.operands[1 - side];
    softmax.parameters.activation.inner = scale;
  }
}

}  // namespace

void fuseSoftmax(RowProgram& program) {
  Code& code = program.instructions;
  if (program.domain.back() < static_cast<int64_t>(kernels::kMinSoftmaxLanes)) return;
  for (RowInstruction& instruction : code) {
    if (instruction.op == ElementOp::Select) absorbMaskedRows(code, instruction);
    if (instruction.op != ElementOp::MulFloat) continue;
    std::optional<size_t> x = argumentOf(code, instruction.operands[0], instruction.operands[1]);
    if (!x) x = argumentOf(code, instruction.operands[1], instruction.operands[0]);
    if (x) instruction = {.op = ElementOp::SoftmaxRows, .operands = {*x}};
  }
  for (RowInstruction& instruction : code) {
    if (instruction.op == ElementOp::SoftmaxRows) absorbScale(code, instruction);
  }
}

}  // namespace scoria::graph
