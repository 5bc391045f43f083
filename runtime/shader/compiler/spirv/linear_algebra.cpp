// Products of vectors and matrices.

#include "math/matrix.hpp"
#include "spirv/translation.hpp"

namespace scoria::shader::spirv {
namespace {

using enum spv::Op;
using math::Matrix;

/// A vector is taken for a column.
Matrix matrixOf(Translation& t, Id id) {
  const Type& type = *t.value(id).type;
  return {t.numbers(id), type.kind == Type::Kind::Matrix ? type.inner().length : type.length};
}

Scalars product(Translation& t, const Instruction& instruction) {
  Matrix left = matrixOf(t, instruction[0]);
  Matrix right = matrixOf(t, instruction[1]);
  if (instruction.op == OpVectorTimesMatrix || instruction.op == OpDot) left = left.transposed();
  if (instruction.op == OpOuterProduct) right = right.transposed();
  return (left * right).scalars();
}

Scalar saturatingAdd(Scalar a, Scalar b, bool isSigned) {
  if (!isSigned) return apply(ir::Op::UMin, a, ~b) + b;
  const Scalar sum = a + b;
  const Scalar largest = a.like(ir::allOnes(a.type()) / 2);
  return select(isNegative((sum ^ a) & (sum ^ b)), select(isNegative(a), ~largest, largest), sum);
}

Scalar integerDot(Translation& t, const Instruction& instruction, bool isLeftSigned, bool isRightSigned) {
  const auto widened = [&](Id id, bool isSigned) {
    const Scalars& given = t.scalars(id);
    Scalars components = given.size() == 1 ? regroup(given, ir::Type::I8) : given;
    for (Scalar& component : components) component = resize(component, t.resultType(instruction).component, isSigned);
    return components;
  };
  const Scalar sum = math::dot(widened(instruction[0], isLeftSigned), widened(instruction[1], isRightSigned));
  return instruction.op >= OpSDotAccSat ? saturatingAdd(sum, t.scalar(instruction[2]), isLeftSigned) : sum;
}

}  // namespace

bool translateLinearAlgebra(Translation& t, const Instruction& instruction) {
  switch (instruction.op) {
    case OpDot:
    case OpOuterProduct:
    case OpVectorTimesMatrix:
    case OpMatrixTimesVector:
    case OpMatrixTimesMatrix: t.defineNumbers(instruction, product(t, instruction)); break;
    case OpTranspose: {
      const Value& matrix = t.value(instruction[0]);
      t.define(instruction, Matrix(matrix.scalars, matrix.type->inner().length).transposed().scalars());
      break;
    }
    case OpSDot:
    case OpSDotAccSat: t.define(instruction, Scalars{integerDot(t, instruction, true, true)}); break;
    case OpUDot:
    case OpUDotAccSat: t.define(instruction, Scalars{integerDot(t, instruction, false, false)}); break;
    case OpSUDot:
    case OpSUDotAccSat: t.define(instruction, Scalars{integerDot(t, instruction, true, false)}); break;
    default: return false;
  }
  return true;
}

}  // namespace scoria::shader::spirv
