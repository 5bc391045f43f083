// Instructions that work component by component.

#include "math/elementary.hpp"
#include "scoria/base/error.hpp"
#include "spirv/translation.hpp"

namespace scoria::shader::spirv {
namespace {

using enum spv::Op;
using ir::Op;

Scalar signedModulo(Scalar a, Scalar b) {
  const Scalar remainder = apply(Op::SRem, a, b);
  if (remainder.node()->op == Op::URem) return remainder;
  return select(~equal(remainder, 0) & isNegative(remainder ^ b), remainder + b, remainder);
}

Scalar lowBits(Scalar like, Scalar count) {
  return select(count < bitsOf(like.type()), (like.like(1) << count) - 1, like.like(-1));
}

Scalar extractSigned(Scalar base, Scalar offset, Scalar count) {
  const Scalar unused = base.like(bitsOf(base.type())) - resize(count, base.type());
  return select(equal(count, 0), base.like(0), apply(Op::AShr, base >> offset << unused, unused));
}

Scalar integerOperation(spv::Op op, Components& x) {
  switch (op) {
    case OpSNegate: return -x[0];
    case OpIAdd: return x[0] + x[1];
    case OpISub: return x[0] - x[1];
    case OpIMul: return x[0] * x[1];
    case OpUDiv: return x[0] / x[1];
    case OpSDiv: return apply(Op::SDiv, x[0], x[1]);
    case OpUMod: return x[0] % x[1];
    case OpSRem: return apply(Op::SRem, x[0], x[1]);
    case OpSMod: return signedModulo(x[0], x[1]);
    case OpShiftLeftLogical: return x[0] << x[1];
    case OpShiftRightLogical: return x[0] >> x[1];
    case OpShiftRightArithmetic: return apply(Op::AShr, x[0], x[1]);
    case OpLogicalOr:
    case OpBitwiseOr: return x[0] | x[1];
    case OpLogicalNotEqual:
    case OpBitwiseXor: return x[0] ^ x[1];
    case OpLogicalAnd:
    case OpBitwiseAnd: return x[0] & x[1];
    case OpLogicalNot:
    case OpNot: return ~x[0];
    case OpLogicalEqual: return ~(x[0] ^ x[1]);
    case OpBitFieldInsert: return x[0] ^ ((x[0] ^ x[1] << x[2]) & lowBits(x[0], x[3]) << x[2]);
    case OpBitFieldUExtract: return x[0] >> x[1] & lowBits(x[0], x[2]);
    case OpBitFieldSExtract: return extractSigned(x[0], x[1], x[2]);
    case OpBitReverse: return apply(Op::BitReverse, x[0]);
    case OpBitCount: return resize(apply(Op::PopCount, x[0]), x.resultType());
    case OpIEqual: return equal(x[0], x[1]);
    case OpINotEqual: return ~equal(x[0], x[1]);
    case OpULessThan: return x[0] < x[1];
    case OpUGreaterThan: return x[0] > x[1];
    case OpULessThanEqual: return x[0] <= x[1];
    case OpUGreaterThanEqual: return x[0] >= x[1];
    case OpSLessThan: return apply(Op::SLess, x[0], x[1]);
    case OpSGreaterThan: return apply(Op::SLess, x[1], x[0]);
    case OpSLessThanEqual: return ~apply(Op::SLess, x[1], x[0]);
    case OpSGreaterThanEqual: return ~apply(Op::SLess, x[0], x[1]);
    case OpConvertPtrToU:
    case OpUConvert: return resize(x[0], x.resultType());
    case OpSConvert: return resize(x[0], x.resultType(), true);
    default: return {};
  }
}

Scalar quantizeToHalf(Scalar value) {
  const Scalar rounded = widen(narrow(value, math::FloatFormat::Half), math::FloatFormat::Half);
  return select(math::abs(rounded) < 0x1p-14, math::copySign(value.like(0), value), rounded);
}

Scalar floatOperation(spv::Op op, Components& x) {
  switch (op) {
    case OpFNegate: return -x[0];
    case OpFAdd: return x[0] + x[1];
    case OpFSub: return x[0] - x[1];
    case OpVectorTimesScalar:
    case OpMatrixTimesScalar:
    case OpFMul: return x[0] * x[1];
    case OpFDiv: return x[0] / x[1];
    case OpFRem: return x[0] - x[1] * math::toWhole(Op::Trunc, x[0] / x[1]);
    case OpFMod: return x[0] - x[1] * math::toWhole(Op::Floor, x[0] / x[1]);
    case OpQuantizeToF16: return quantizeToHalf(x[0]);
    case OpIsNan: return isNan(x[0]);
    case OpIsInf: return equal(math::abs(x[0]), math::infinityLike(x[0]));
    case OpFOrdEqual: return equal(x[0], x[1]);
    case OpFUnordNotEqual: return ~equal(x[0], x[1]);
    case OpFOrdNotEqual: return (x[0] < x[1]) | (x[0] > x[1]);
    case OpFUnordEqual: return ~((x[0] < x[1]) | (x[0] > x[1]));
    case OpFOrdLessThan: return x[0] < x[1];
    case OpFOrdGreaterThan: return x[0] > x[1];
    case OpFOrdLessThanEqual: return x[0] <= x[1];
    case OpFOrdGreaterThanEqual: return x[0] >= x[1];
    case OpFUnordLessThan: return ~(x[0] >= x[1]);
    case OpFUnordGreaterThan: return ~(x[0] <= x[1]);
    case OpFUnordLessThanEqual: return ~(x[0] > x[1]);
    case OpFUnordGreaterThanEqual: return ~(x[0] < x[1]);
    case OpConvertFToU: return convert(Op::FToU, x[0], x.resultType());
    case OpConvertFToS: return convert(Op::FToS, x[0], x.resultType());
    default: return {};
  }
}

/// A double that rounds to any float of up to 24 significant bits as the 64-bit integer would.
Scalar exactEnoughDouble(Scalar integer, bool isSigned) {
  constexpr uint64_t kDropped = 0x7FF;
  const Scalar magnitude = isSigned ? apply(Op::SMax, integer, -integer) : integer;
  const Scalar sticky = select(equal(integer & kDropped, 0), integer, (integer & ~kDropped) | (kDropped + 1));
  return convert(isSigned ? Op::SToF : Op::UToF, select(magnitude < uint64_t{1} << 53, integer, sticky), ir::Type::F64);
}

/// Converts an integer to a native float from which one more rounding gives the right value of `type`.
Scalar integerToFloat(Scalar integer, bool isSigned, const Type& type) {
  const Op op = isSigned ? Op::SToF : Op::UToF;
  if (type.format == math::FloatFormat::Native) return convert(op, integer, type.component);
  // The other small formats overflow long before a 32-bit float has to round.
  if (type.format != math::FloatFormat::BFloat16 || bitsOf(integer.type()) < 32)
    return convert(op, integer, ir::Type::F32);
  return integer.type() == ir::Type::I64 ? exactEnoughDouble(integer, isSigned) : convert(op, integer, ir::Type::F64);
}

Scalars convertToFloat(Translation& t, const Instruction& instruction) {
  const Type& type = t.resultType(instruction);
  const auto mode = static_cast<spv::FPRoundingMode>(
      t.module.decoration(instruction.result, spv::Decoration::FPRoundingMode).value_or(0));
  const auto rounding = mode == spv::FPRoundingMode::RTZ ? math::Rounding::TowardZero : math::Rounding::NearestEven;
  const bool saturate =
      t.module.decoration(instruction.result, spv::Decoration::SaturatedToLargestFloat8NormalConversionEXT).has_value();
  Scalars values = t.numbers(instruction[0]);
  for (Scalar& value : values) {
    if (instruction.op != OpFConvert) value = integerToFloat(value, instruction.op == OpConvertSToF, type);
    value = type.format == math::FloatFormat::Native ? convertNative(value, type.component, rounding)
                                                     : narrow(value, type.format, rounding, saturate);
  }
  return values;
}

Scalar highProduct(Scalar a, Scalar b, bool isSigned) {
  const unsigned bits = bitsOf(a.type());
  if (bits < 64) {
    const ir::Type wide = ir::integerType(2 * bits);
    return resize(resize(a, wide, isSigned) * resize(b, wide, isSigned) >> bits, a.type());
  }
  constexpr uint64_t kLow = 0xFFFFFFFF;
  const Scalar first = (a >> 32) * (b & kLow) + ((a & kLow) * (b & kLow) >> 32);
  const Scalar second = (a & kLow) * (b >> 32) + (first & kLow);
  const Scalar high = (a >> 32) * (b >> 32) + (first >> 32) + (second >> 32);
  return isSigned ? high - select(isNegative(a), b, a.like(0)) - select(isNegative(b), a, a.like(0)) : high;
}

/// The instructions whose result is a struct of a low and a high part.
Scalars extendedOperation(Translation& t, const Instruction& instruction) {
  const Scalars& left = t.scalars(instruction[0]);
  const Scalars& right = t.scalars(instruction[1]);
  requireSameSize(left, right);
  Scalars parts(2 * left.size());
  for (size_t index = 0; index < left.size(); ++index) {
    const Scalar a = left[index];
    const Scalar b = right[index];
    Scalar& low = parts[index];
    Scalar& high = parts[left.size() + index];
    if (instruction.op == OpIAddCarry) {
      low = a + b;
      high = resize(low < a, a.type());
    } else if (instruction.op == OpISubBorrow) {
      low = a - b;
      high = resize(a < b, a.type());
    } else {
      low = a * b;
      high = highProduct(a, b, instruction.op == OpSMulExtended);
    }
  }
  return parts;
}

Scalar reduceBooleans(Translation& t, const Instruction& instruction) {
  Scalar result = t.builder.constant(ir::Type::Bool, instruction.op == OpAll ? 1 : 0);
  for (const Scalar value : t.scalars(instruction[0]))
    result = instruction.op == OpAll ? result & value : result | value;
  return result;
}

}  // namespace

bool translateArithmetic(Translation& t, const Instruction& instruction) {
  switch (instruction.op) {
    case OpFConvert:
    case OpConvertSToF:
    case OpConvertUToF: t.define(instruction, convertToFloat(t, instruction)); return true;
    case OpIAddCarry:
    case OpISubBorrow:
    case OpUMulExtended:
    case OpSMulExtended: t.define(instruction, extendedOperation(t, instruction)); return true;
    case OpAny:
    case OpAll: t.define(instruction, Scalars{reduceBooleans(t, instruction)}); return true;
    default:
      return Components(t, instruction).define([&](Components& x) {
        const Scalar result = integerOperation(instruction.op, x);
        return result.node() != nullptr ? result : floatOperation(instruction.op, x);
      });
  }
}

}  // namespace scoria::shader::spirv
