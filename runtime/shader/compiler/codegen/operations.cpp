#include "codegen/operations.hpp"

#include <numeric>

namespace scoria::shader::codegen {
namespace {

/// No processor divides vectors of integers, but a double holds the quotient of two 32-bit ones exactly enough.
Value divide(const LlvmWriter& w, const ir::Node& node, LLVMOpcode op, Value a, Value b) {
  const bool isVector = LLVMTypeOf(a) != w.type(node.type);
  if (!isVector || node.type == ir::Type::I64 || LLVMIsConstant(b) != 0) return w.binary(op, a, b);
  const bool isSigned = op == LLVMSDiv || op == LLVMSRem;
  const auto real = [&](Value value) {
    return w.cast(isSigned ? LLVMSIToFP : LLVMUIToFP, value, w.lanesType(ir::Type::F64));
  };
  Value quotient = w.cast(isSigned ? LLVMFPToSI : LLVMFPToUI, w.binary(LLVMFDiv, real(a), real(b)), LLVMTypeOf(a));
  return op == LLVMUDiv || op == LLVMSDiv ? quotient : w.binary(LLVMSub, a, w.binary(LLVMMul, quotient, b));
}

/// LLVM has no general form of `vscalefps`.
Value scale(const LlvmWriter& w, Value value, Value exponent) {
  constexpr int kWidest = 16;
  constexpr uint32_t kCurrentRounding = 4;
  if (LLVMTypeOf(value) == w.type(ir::Type::F32))
    return w.extract(scale(w, w.splat(value), w.splat(exponent)), w.i32(0));
  const int laneCount = static_cast<int>(w.laneCount()), width = std::min(laneCount, kWidest);
  Values parts;
  for (std::vector<int> lanes(width); std::ssize(parts) * width < laneCount;) {
    std::iota(lanes.begin(), lanes.end(), static_cast<int>(parts.size()) * width);
    Value part = w.shuffle(value, nullptr, lanes);
    Values arguments{part, w.shuffle(exponent, nullptr, lanes), part, w.constant(ir::integerType(width), ~0U)};
    if (width == kWidest) arguments.push_back(w.i32(kCurrentRounding));
    parts.push_back(w.intrinsic(
        width == kWidest ? "llvm.x86.avx512.mask.scalef.ps.512" : "llvm.x86.avx512.mask.scalef.ps.256", arguments));
  }
  return w.concatenate(parts);
}

}  // namespace

Value writeOperation(const LlvmWriter& w, const ir::Node& node, const Values& operands) {
  using enum ir::Op;
  Value a = operands[0];
  Value b = operands.back();
  LLVMTypeRef result = w.shapedLike(a, w.type(node.type));
  const auto negatedIf = [&](uint64_t flag, Value value) {
    return node.literal == flag ? LLVMBuildFNeg(w.builder(), value, "") : value;
  };
  const auto compareReals = [&](LLVMRealPredicate op) { return LLVMBuildFCmp(w.builder(), op, a, b, ""); };
  // A float that is out of range must give some integer, and not poison all that follows.
  const auto toInteger = [&](LLVMOpcode op) { return LLVMBuildFreeze(w.builder(), w.cast(op, a, result), ""); };
  switch (node.op) {
    case Add: return w.binary(LLVMAdd, a, b);
    case Sub: return w.binary(LLVMSub, a, b);
    case Mul: return w.binary(LLVMMul, a, b);
    case UDiv: return divide(w, node, LLVMUDiv, a, b);
    case SDiv: return divide(w, node, LLVMSDiv, a, b);
    case URem: return divide(w, node, LLVMURem, a, b);
    case SRem: return divide(w, node, LLVMSRem, a, b);
    case And: return w.binary(LLVMAnd, a, b);
    case Or: return w.binary(LLVMOr, a, b);
    case Xor: return w.binary(LLVMXor, a, b);
    case Shl: return w.binary(LLVMShl, a, b);
    case LShr: return w.binary(LLVMLShr, a, b);
    case AShr: return w.binary(LLVMAShr, a, b);
    case UMin: return w.intrinsic("llvm.umin", operands);
    case UMax: return w.intrinsic("llvm.umax", operands);
    case SMin: return w.intrinsic("llvm.smin", operands);
    case SMax: return w.intrinsic("llvm.smax", operands);
    case Equal: return w.compare(LLVMIntEQ, a, b);
    case ULess: return w.compare(LLVMIntULT, a, b);
    case SLess: return w.compare(LLVMIntSLT, a, b);
    case PopCount: return w.intrinsic("llvm.ctpop", operands);
    case LeadingZeros: return w.intrinsic("llvm.ctlz", {a, w.constant(ir::Type::Bool, 0)});
    case TrailingZeros: return w.intrinsic("llvm.cttz", {a, w.constant(ir::Type::Bool, 0)});
    case BitReverse: return w.intrinsic("llvm.bitreverse", operands);
    case FAdd: return w.binary(LLVMFAdd, a, b);
    case FSub: return w.binary(LLVMFSub, a, b);
    case FMul: return w.binary(LLVMFMul, a, b);
    case FDiv: return w.binary(LLVMFDiv, a, b);
    case MulAdd:
      return w.intrinsic("llvm.fmuladd",
                         {negatedIf(ir::kNegatesProduct, a), operands[1], negatedIf(ir::kNegatesAddend, b)});
    case Opaque: return a;
    case Scale: return scale(w, a, b);
    case FNeg: return LLVMBuildFNeg(w.builder(), a, "");
    case FAbs: return w.intrinsic("llvm.fabs", operands);
    case Sqrt: return w.intrinsic("llvm.sqrt", operands);
    case Floor: return w.intrinsic("llvm.floor", operands);
    case Ceil: return w.intrinsic("llvm.ceil", operands);
    case Trunc: return w.intrinsic("llvm.trunc", operands);
    case RoundEven: return w.intrinsic("llvm.rint", operands);
    case FEqual: return compareReals(LLVMRealOEQ);
    case FLess: return compareReals(LLVMRealOLT);
    case FLessEqual: return compareReals(LLVMRealOLE);
    case ZeroExtend: return w.cast(LLVMZExt, a, result);
    case SignExtend: return w.cast(LLVMSExt, a, result);
    case Truncate: return w.cast(LLVMTrunc, a, result);
    case Bitcast: return w.cast(LLVMBitCast, a, result);
    case FConvert: return LLVMBuildFPCast(w.builder(), a, result, "");
    case FToS: return toInteger(LLVMFPToSI);
    case FToU: return toInteger(LLVMFPToUI);
    case SToF: return w.cast(LLVMSIToFP, a, result);
    case UToF: return w.cast(LLVMUIToFP, a, result);
    case HalfToFloat: return w.cast(LLVMFPExt, w.cast(LLVMBitCast, a, w.shapedLike(a, w.halfType())), result);
    case FloatToHalf: return w.cast(LLVMBitCast, w.cast(LLVMFPTrunc, a, w.shapedLike(a, w.halfType())), result);
    default: return w.select(a, operands[1], b);
  }
}

}  // namespace scoria::shader::codegen
