#include "ir/folding.hpp"

#include <algorithm>
#include <bit>
#include <optional>

#include "ir/builder.hpp"

namespace scoria::shader::ir {
namespace {

/// All bits up to the highest one of `value`.
uint64_t smear(uint64_t value) { return value == 0 ? 0 : ~uint64_t{0} >> std::countl_zero(value); }

/// Integer operations and casts only: what floats give is left to the processor.
std::optional<uint64_t> evaluate(Op op, Type operandType, uint64_t a, uint64_t b) {
  const int64_t signedA = asSigned(a, operandType);
  const int64_t signedB = asSigned(b, operandType);
  switch (op) {
    case Op::Add: return a + b;
    case Op::Sub: return a - b;
    case Op::Mul: return a * b;
    case Op::UDiv: return a / b;
    case Op::SDiv: return signedA / signedB;
    case Op::URem: return a % b;
    case Op::SRem: return signedA % signedB;
    case Op::And: return a & b;
    case Op::Or: return a | b;
    case Op::Xor: return a ^ b;
    case Op::Shl: return a << b;
    case Op::LShr: return a >> b;
    case Op::AShr: return signedA >> b;
    case Op::UMin: return std::min(a, b);
    case Op::UMax: return std::max(a, b);
    case Op::SMin: return std::min(signedA, signedB);
    case Op::SMax: return std::max(signedA, signedB);
    case Op::Equal: return a == b;
    case Op::ULess: return a < b;
    case Op::SLess: return signedA < signedB;
    case Op::SignExtend: return signedA;
    case Op::ZeroExtend:
    case Op::Truncate:
    case Op::Bitcast: return a;
    default: return std::nullopt;
  }
}

Scalar foldWithConstant(Op op, Scalar a, Scalar constant) {
  const uint64_t bits = constant.node()->literal;
  const uint64_t max = a.node()->max;
  const auto truth = [&](bool value) { return a.builder().constant(Type::Bool, value); };
  switch (op) {
    case Op::Add:
    case Op::Sub:
    case Op::Shl:
    case Op::LShr:
    case Op::AShr:
    case Op::UMax: return bits == 0 ? a : Scalar();
    case Op::Xor:
      if (a.node()->op == Op::Xor && a.node()->operands[1] == constant.node()) return a.node()->operands[0];
      return bits == 0 ? a : Scalar();
    case Op::Or: return bits == 0 ? a : bits == allOnes(a.type()) ? constant : Scalar();
    case Op::And: return bits == 0 ? constant : (smear(max) & ~bits) == 0 ? a : Scalar();
    case Op::Mul: return bits == 0 ? constant : bits == 1 ? a : Scalar();
    case Op::UDiv: return bits == 1 ? a : max < bits ? a.like(0) : Scalar();
    case Op::URem: return bits == 1 ? a.like(0) : max < bits ? a : Scalar();
    case Op::UMin: return max <= bits ? a : Scalar();
    case Op::ULess: return max < bits ? truth(true) : bits == 0 ? truth(false) : Scalar();
    case Op::Equal: return max < bits ? truth(false) : Scalar();
    default: return {};
  }
}

/// The unsigned operation that does the same where no operand is negative.
std::optional<Op> unsignedTwin(Op op) {
  switch (op) {
    case Op::SDiv: return Op::UDiv;
    case Op::SRem: return Op::URem;
    case Op::AShr: return Op::LShr;
    case Op::SLess: return Op::ULess;
    case Op::SignExtend: return Op::ZeroExtend;
    default: return std::nullopt;
  }
}

/// The small integer to which a float adds a half, or null. That is how a shader gets its pixel from FragCoord, and the
/// integer keeps the pattern of the lanes.
Node* integerUnder(const Node& real, Type type) {
  if (real.op != Op::FAdd || real.type != Type::F32 || !Scalar(real.operands[1]).is(std::bit_cast<uint32_t>(0.5F)))
    return nullptr;
  const Node& whole = *real.operands[0];
  const bool isExact = whole.op == Op::SToF && whole.operands[0]->type == type && whole.operands[0]->max < 1U << 22;
  return isExact && type == Type::I32 ? whole.operands[0] : nullptr;
}

}  // namespace

Scalar fold(Op op, Type type, std::span<const Scalar> operands) {
  const Scalar a = operands[0];
  const Scalar b = operands.back();
  if (op == Op::Select) {
    if (a.isConstant()) return a.is(0) ? b : operands[1];
    return operands[1].node() == b.node() ? b : Scalar();
  }
  if (op == Op::SampleFunction || op == Op::Opaque) return {};
  if (op == Op::FMul && type == Type::F32) {
    // Only a filtered texel is known to be finite and not negative. Filters written as a grid have many taps of zero.
    constexpr uint32_t kInfinity = 0x7F800000;
    if (a.is(0) && b.node()->max < kInfinity) return a;
    if (b.is(0) && a.node()->max < kInfinity) return b;
  }
  if (op == Op::Shuffle) return a.node()->invariant ? a : Scalar();
  if (a.isConstant() && b.isConstant()) {
    const std::optional<uint64_t> bits = evaluate(op, a.type(), a.node()->literal, b.node()->literal);
    return bits ? a.builder().constant(type, *bits) : Scalar();
  }
  if (const std::optional<Op> twin = unsignedTwin(op);
      twin && std::max(a.node()->max, b.node()->max) <= allOnes(a.type()) / 2) {
    return operands.size() == 1 ? convert(*twin, a, type) : apply(*twin, a, b);
  }
  if (operands.size() == 2 && b.isConstant()) return foldWithConstant(op, a, b);

  const Node& inner = *a.node();
  if (op == Op::FToS || op == Op::FToU) return integerUnder(inner, type);
  // Unpacking a small integer in place keeps each lane where it is, as narrowing and widening vectors would not.
  if ((op == Op::ZeroExtend || op == Op::SignExtend) && inner.op == Op::Truncate && inner.operands[0]->type == type) {
    const Scalar word = inner.operands[0];
    const unsigned unused = bitsOf(type) - bitsOf(a.type());
    if (op == Op::ZeroExtend) return word & allOnes(a.type());
    const Node& shift = *word.node();
    const bool isField =
        shift.op == Op::LShr && shift.operands[1]->op == Op::Constant && shift.operands[1]->literal <= unused;
    return apply(Op::AShr,
                 isField ? Scalar(shift.operands[0]) << (unused - shift.operands[1]->literal) : word << unused,
                 word.like(unused));
  }
  const bool undoes = (op == Op::Bitcast && inner.op == Op::Bitcast) ||
                      (op == Op::Truncate && (inner.op == Op::ZeroExtend || inner.op == Op::SignExtend));
  return undoes && inner.operands[0]->type == type ? inner.operands[0] : nullptr;
}

uint64_t upperBound(Op op, Type type, std::span<const Scalar> operands) {
  const uint64_t any = allOnes(type);
  const uint64_t a = operands[0].node()->max;
  const uint64_t b = operands.back().node()->max;
  const bool exactB = operands.back().isConstant();
  uint64_t result = 0;
  switch (op) {
    case Op::Add: return __builtin_add_overflow(a, b, &result) ? any : std::min(result, any);
    case Op::Mul: return __builtin_mul_overflow(a, b, &result) ? any : std::min(result, any);
    case Op::Shl: return b < 64 && a <= any >> b ? a << b : any;
    case Op::LShr: return exactB ? a >> b : a;
    case Op::UDiv: return exactB ? a / b : a;
    case Op::URem: return std::min(a, b - 1);
    case Op::And:
    case Op::UMin: return std::min(a, b);
    case Op::UMax: return std::max(a, b);
    case Op::Or:
    case Op::Xor: return smear(a | b);
    case Op::Select: return std::max(operands[1].node()->max, b);
    case Op::ZeroExtend:
    case Op::Truncate: return std::min(a, any);
    default: return any;
  }
}

}  // namespace scoria::shader::ir
