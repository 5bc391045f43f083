#pragma once

// Arithmetic on the values of a shader, written as C++ expressions. Each operation adds a node to the builder that
// made its operands. Integers are unsigned unless a name says otherwise.

#include <concepts>
#include <cstdint>
#include <vector>

#include "ir/node.hpp"

namespace scoria::shader::ir {

class Scalar {
 public:
  Scalar() = default;
  Scalar(Node* node) : node_(node) {}

  Node* node() const { return node_; }
  Builder& builder() const { return *node_->builder; }
  Type type() const { return node_->type; }
  bool isConstant() const { return node_->op == Op::Constant; }
  bool is(uint64_t bits) const { return isConstant() && node_->literal == bits; }

  /// A constant of the same type.
  template <std::integral Integer>
  Scalar like(Integer value) const {
    return isFloat(type()) ? like(static_cast<double>(value)) : withBits(static_cast<uint64_t>(value));
  }
  Scalar like(double value) const;
  Scalar like(Scalar value) const { return value; }

 private:
  Scalar withBits(uint64_t bits) const;

  Node* node_ = nullptr;
};

using Scalars = std::vector<Scalar>;

/// Throws Error if the types of the operands differ, or do not suit the operation.
Scalar apply(Op op, Scalar a);
Scalar apply(Op op, Scalar a, Scalar b);
Scalar convert(Op op, Scalar value, Type type);

template <typename T>
concept Operand = std::same_as<T, Scalar> || std::is_arithmetic_v<T>;

// clang-format off
template <Operand T> Scalar operator+(Scalar a, T b) { return apply(isFloat(a.type()) ? Op::FAdd : Op::Add, a, a.like(b)); }
template <Operand T> Scalar operator-(Scalar a, T b) { return apply(isFloat(a.type()) ? Op::FSub : Op::Sub, a, a.like(b)); }
template <Operand T> Scalar operator*(Scalar a, T b) { return apply(isFloat(a.type()) ? Op::FMul : Op::Mul, a, a.like(b)); }
template <Operand T> Scalar operator/(Scalar a, T b) { return apply(isFloat(a.type()) ? Op::FDiv : Op::UDiv, a, a.like(b)); }
template <Operand T> Scalar operator%(Scalar a, T b) { return apply(Op::URem, a, a.like(b)); }
template <Operand T> Scalar operator&(Scalar a, T b) { return apply(Op::And, a, a.like(b)); }
template <Operand T> Scalar operator|(Scalar a, T b) { return apply(Op::Or, a, a.like(b)); }
template <Operand T> Scalar operator^(Scalar a, T b) { return apply(Op::Xor, a, a.like(b)); }
template <Operand T> Scalar operator<<(Scalar a, T b) { return apply(Op::Shl, a, a.like(b)); }
template <Operand T> Scalar operator>>(Scalar a, T b) { return apply(Op::LShr, a, a.like(b)); }
template <Operand T> Scalar operator<(Scalar a, T b) { return apply(isFloat(a.type()) ? Op::FLess : Op::ULess, a, a.like(b)); }
template <Operand T> Scalar operator>(Scalar a, T b) { return a.like(b) < a; }
template <Operand T> Scalar equal(Scalar a, T b) { return apply(isFloat(a.type()) ? Op::FEqual : Op::Equal, a, a.like(b)); }
// clang-format on

inline Scalar operator~(Scalar a) { return a ^ -1; }
inline Scalar operator-(Scalar a) { return isFloat(a.type()) ? apply(Op::FNeg, a) : a.like(0) - a; }

template <Operand T>
Scalar operator<=(Scalar a, T b) {
  return isFloat(a.type()) ? apply(Op::FLessEqual, a, a.like(b)) : ~(a > b);
}
template <Operand T>
Scalar operator>=(Scalar a, T b) {
  return a.like(b) <= a;
}

Scalar select(Scalar condition, Scalar whenTrue, Scalar whenFalse);
/// a * b + c, fused where the processor can.
Scalar mulAdd(Scalar a, Scalar b, Scalar c);
Scalar shuffle(Scalar value, Scalar lane);
Scalar ballot(Scalar condition);
Scalar loadInvariant(Type type, Scalar address);

/// Extends or truncates an integer.
Scalar resize(Scalar value, Type type, bool isSigned = false);
inline Scalar bitcast(Scalar value, Type type) { return convert(Op::Bitcast, value, type); }
inline Scalar bitsOf(Scalar value) { return bitcast(value, integerType(bitsOf(value.type()))); }
inline Scalar isNan(Scalar value) { return ~equal(value, value); }
inline Scalar isNegative(Scalar integer) { return apply(Op::SLess, integer, integer.like(0)); }

/// Regroups the bits of `parts`, lowest first, into scalars of `type`.
Scalars regroup(const Scalars& parts, Type type);

}  // namespace scoria::shader::ir
