#include <bit>
#include <cmath>
#include <optional>

#include "lowering/rows/passes.hpp"

namespace scoria::graph {
namespace {

using kernels::ElementOp;

std::optional<ElementOp> activationFor(ElementOp function) {
  switch (function) {
    case ElementOp::ClampFloat: return ElementOp::ClampActivation;
    case ElementOp::Sigmoid: return ElementOp::SigmoidActivation;
    case ElementOp::Tanh: return ElementOp::TanhActivation;
    case ElementOp::Erf: return ElementOp::ErfActivation;
    default: return std::nullopt;
  }
}

class ActivationFuser {
 public:
  explicit ActivationFuser(RowProgram& program) : code_(program.instructions), readers_(code_.size()) {
    for (size_t index = 0; index < code_.size(); ++index) {
      for (size_t operand : code_[index].operands) readers_[operand].push_back(index);
    }
  }

  void fuse() {
    for (size_t index = 0; index < code_.size(); ++index) {
      if (code_[index].op != ElementOp::MulFloat) continue;
      const std::vector<size_t> operands = code_[index].operands;
      if (!fuseProduct(index, operands[0], operands[1])) fuseProduct(index, operands[1], operands[0]);
    }
  }

 private:
  /// If `value` is `op` of a constant and one other value, returns the constant and moves on to the other. Constants
  /// are multiplied together, so only moderate ones are taken.
  std::optional<float> peel(size_t& value, ElementOp op) const {
    const RowInstruction& instruction = code_[value];
    for (size_t side = 0; instruction.op == op && side < 2; ++side) {
      const RowInstruction& operand = code_[instruction.operands[side]];
      if (!operand.isScalarConstant()) continue;
      const auto constant = std::bit_cast<float>(operand.access.constant[0]);
      if (!(std::fabs(constant) >= 0x1p-8F && std::fabs(constant) <= 0x1p8F)) break;
      value = instruction.operands[1 - side];
      return constant;
    }
    return std::nullopt;
  }

  float peelUnshared(size_t& value, ElementOp op, float otherwise) const {
    return readers_[value].size() == 1 ? peel(value, op).value_or(otherwise) : otherwise;
  }

  bool fuseProduct(size_t product, size_t function, size_t other) {
    if (code_[other].isScalarConstant()) return false;
    kernels::Activation activation;
    activation.outer = peelUnshared(function, ElementOp::MulFloat, 1) * peelUnshared(other, ElementOp::MulFloat, 1);
    activation.lift = peelUnshared(function, ElementOp::AddFloat, activation.lift);
    const std::optional<ElementOp> op = activationFor(code_[function].op);
    if (!op || readers_[function].size() != 1) return false;
    size_t argument = code_[function].operands[0];
    activation.shift = peelUnshared(argument, ElementOp::AddFloat, activation.shift);
    activation.inner = peelUnshared(argument, ElementOp::MulFloat, 1);
    if (readers_[product].size() == 1) {
      size_t reader = readers_[product][0];
      if (const std::optional<float> factor = peel(reader, ElementOp::MulFloat)) {
        activation.outer *= *factor;
        product = readers_[product][0];
      }
    }
    code_[product] = {.op = *op, .operands = {argument, other}, .parameters = code_[function].parameters};
    code_[product].parameters.activation = activation;
    return true;
  }

  std::vector<RowInstruction>& code_;
  std::vector<std::vector<size_t>> readers_;  // As they were at the start.
};

}  // namespace

void fuseActivations(RowProgram& program) { ActivationFuser(program).fuse(); }

}  // namespace scoria::graph
