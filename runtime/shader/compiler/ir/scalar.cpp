#include "ir/scalar.hpp"

#include <bit>

#include "ir/builder.hpp"
#include "scoria/base/error.hpp"

namespace scoria::shader::ir {
namespace {

void require(bool typesSuit) {
  if (!typesSuit) fail("an operand has the wrong type");
}

bool takesFloats(Op op) { return op >= Op::FAdd && op <= Op::FLessEqual; }

/// A divisor that cannot trap. Results are then arbitrary, as SPIR-V allows.
Scalar safeDivisor(Op op, Scalar dividend, Scalar divisor) {
  if (op == Op::UDiv || op == Op::URem) return apply(Op::UMax, divisor, divisor.like(1));
  const Scalar overflows = equal(divisor, -1) & equal(dividend, uint64_t{1} << (bitsOf(dividend.type()) - 1));
  return select(equal(divisor, 0) | overflows, divisor.like(1), divisor);
}

}  // namespace

Scalar Scalar::like(double value) const {
  require(isFloat(type()));
  return withBits(type() == Type::F64 ? std::bit_cast<uint64_t>(value)
                                      : std::bit_cast<uint32_t>(static_cast<float>(value)));
}

Scalar Scalar::withBits(uint64_t bits) const { return builder().constant(type(), bits); }

Scalar apply(Op op, Scalar a) {
  require(takesFloats(op) == isFloat(a.type()));
  return a.builder().pure(op, a.type(), {a});
}

Scalar apply(Op op, Scalar a, Scalar b) {
  if (op == Op::Shl || op == Op::LShr || op == Op::AShr) b = resize(b, a.type()) & (bitsOf(a.type()) - 1);
  require(a.type() == b.type() && takesFloats(op) == isFloat(a.type()));
  if (op >= Op::UDiv && op <= Op::SRem) b = safeDivisor(op, a, b);
  const bool compares = (op >= Op::Equal && op <= Op::SLess) || (op >= Op::FEqual && op <= Op::FLessEqual);
  return a.builder().pure(op, compares ? Type::Bool : a.type(), {a, b});
}

Scalar convert(Op op, Scalar value, Type type) {
  if (op == Op::Bitcast) {
    require(bitsOf(value.type()) == bitsOf(type));
  } else {
    const bool fromFloat = op == Op::FConvert || op == Op::FToS || op == Op::FToU || op == Op::FloatToHalf;
    const bool toFloat = op == Op::FConvert || op == Op::SToF || op == Op::UToF || op == Op::HalfToFloat;
    require(isFloat(value.type()) == fromFloat && isFloat(type) == toFloat);
  }
  return value.type() == type ? value : value.builder().pure(op, type, {value});
}

Scalar select(Scalar condition, Scalar whenTrue, Scalar whenFalse) {
  require(condition.type() == Type::Bool && whenTrue.type() == whenFalse.type());
  return condition.builder().pure(Op::Select, whenTrue.type(), {condition, whenTrue, whenFalse});
}

Scalar mulAdd(Scalar a, Scalar b, Scalar c) {
  require(isFloat(a.type()) && a.type() == b.type() && a.type() == c.type());
  return a.builder().pure(Op::MulAdd, a.type(), {a, b, c});
}

Scalar shuffle(Scalar value, Scalar lane) {
  if (value.type() == Type::Bool) return ~equal(shuffle(resize(value, Type::I32), lane), 0);
  return value.builder().pure(Op::Shuffle, value.type(),
                              {value, resize(lane, Type::I32) & (value.builder().laneCount() - 1)});
}

Scalar ballot(Scalar condition) {
  require(condition.type() == Type::Bool);
  Node* node = condition.builder().append(Op::Ballot, Type::I32, {condition});
  node->max = condition.builder().kernel().allLanes();
  return node;
}

Scalar loadInvariant(Type type, Scalar address) {
  require(address.type() == Type::I64);
  return address.builder().pure(Op::LoadInvariant, type, {address});
}

Scalar resize(Scalar value, Type type, bool isSigned) {
  const Op extend = isSigned ? Op::SignExtend : Op::ZeroExtend;
  return convert(bitsOf(type) < bitsOf(value.type()) ? Op::Truncate : extend, value, type);
}

Scalars regroup(const Scalars& parts, Type type) {
  require(!parts.empty() && parts[0].type() != Type::Bool && type != Type::Bool);
  const unsigned from = bitsOf(parts[0].type());
  const unsigned to = bitsOf(type);
  require(parts.size() * from % to == 0);
  Scalars groups;
  for (size_t bit = 0; bit < parts.size() * from; bit += to) {
    Scalar group = resize(bitsOf(parts[bit / from]) >> bit % from, integerType(to));
    for (unsigned next = from; next < to; next += from) {
      group = group | resize(bitsOf(parts[(bit + next) / from]), integerType(to)) << next;
    }
    groups.push_back(bitcast(group, type));
  }
  return groups;
}

}  // namespace scoria::shader::ir
