#include <array>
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

  /// The coefficients of the powers from 0 to 3.
  using Cubic = std::array<float, 4>;

  /// `value` as a polynomial in `x`. Only moderate, positive constants are taken, so that no terms cancel.
  std::optional<Cubic> cubicOf(size_t value, size_t x, int depth) const {
    constexpr int kMaxDepth = 5;
    const RowInstruction& instruction = code_[value];
    if (value == x) return Cubic{0, 1};
    if (instruction.isScalarConstant()) {
      const auto constant = std::bit_cast<float>(instruction.access.constant[0]);
      return constant >= 0x1p-8F && constant <= 0x1p8F ? std::optional(Cubic{constant}) : std::nullopt;
    }
    const bool adds = instruction.op == ElementOp::AddFloat;
    if (depth == kMaxDepth || (!adds && instruction.op != ElementOp::MulFloat)) return std::nullopt;
    const std::optional<Cubic> a = cubicOf(instruction.operands[0], x, depth + 1);
    const std::optional<Cubic> b = cubicOf(instruction.operands[1], x, depth + 1);
    if (!a || !b) return std::nullopt;
    Cubic result{};
    for (size_t i = 0; i < result.size(); ++i) {
      if (adds) result[i] = (*a)[i] + (*b)[i];
      for (size_t j = 0; !adds && j < result.size(); ++j) {
        if ((*a)[i] == 0 || (*b)[j] == 0) continue;
        if (i + j >= result.size()) return std::nullopt;
        result[i + j] += (*a)[i] * (*b)[j];
      }
    }
    return result;
  }

  bool fuseProduct(size_t product, size_t function, size_t other) {
    if (code_[other].isScalarConstant()) return false;
    kernels::Activation activation;
    activation.outer = peelUnshared(function, ElementOp::MulFloat, 1) * peelUnshared(other, ElementOp::MulFloat, 1);
    activation.lift = peelUnshared(function, ElementOp::AddFloat, activation.lift);
    std::optional<ElementOp> op = activationFor(code_[function].op);
    if (!op || readers_[function].size() != 1) return false;
    size_t argument = code_[function].operands[0];
    activation.shift = peelUnshared(argument, ElementOp::AddFloat, activation.shift);
    activation.inner = peelUnshared(argument, ElementOp::MulFloat, 1);
    // tanh(x) + 1 is 2 * sigmoid(2 * x), which takes fewer steps.
    if (*op == ElementOp::TanhActivation && activation.lift == 1) {
      op = ElementOp::SigmoidActivation;
      activation = {2 * activation.inner, 2 * activation.shift, -0.0F, 2 * activation.outer};
    }
    if (const std::optional<Cubic> cubic = cubicOf(argument, other, 0);
        *op == ElementOp::SigmoidActivation && cubic && (*cubic)[0] == 0 && (*cubic)[2] == 0 && (*cubic)[1] != 0) {
      activation.cubic = activation.inner * (*cubic)[3];
      activation.inner *= (*cubic)[1];
      argument = other;
    }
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
