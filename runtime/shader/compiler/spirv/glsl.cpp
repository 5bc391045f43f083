// The extended instruction set GLSL.std.450.

#include <spirv/unified1/GLSL.std.450.h>

#include <numbers>

#include "math/elementary.hpp"
#include "math/matrix.hpp"
#include "scoria/base/error.hpp"
#include "spirv/memory.hpp"

namespace scoria::shader::spirv {
namespace {

using ir::Op;
using namespace math;

Scalar clamp(Scalar x, double low, double high) { return min(max(x, x.like(low)), x.like(high)); }

/// The index of the highest bit that is set, or -1.
Scalar highestBit(Scalar x) { return x.like(bitsOf(x.type()) - 1) - apply(Op::LeadingZeros, x); }

/// The other leg of a right triangle whose hypotenuse is one.
Scalar otherLeg(Scalar x) { return sqrt((x.like(1) - x) * (x + 1)); }

Scalar smoothStep(Scalar low, Scalar high, Scalar x) {
  const Scalar t = clamp((x - low) / (high - low), 0, 1);
  return t * t * (t.like(3) - t * 2);
}

/// log(x + sqrt(x * x + addend)), where x is positive, also when its square overflows.
Scalar inverseHyperbolic(Scalar x, int addend) {
  const Scalar isLarge = x > 0x1p20;
  const Scalar logarithm = log(select(isLarge, x, x + sqrt(mulAdd(x, x, x.like(addend)))));
  return logarithm + select(isLarge, x.like(std::numbers::ln2), x.like(0));
}

Scalar transcendental(uint32_t op, Components& x) {
  if (op < GLSLstd450Sin || op > GLSLstd450Log2) return {};
  if (x[0].type() != ir::Type::F32) fail("the operand must be a float of 16 or 32 bits");
  switch (op) {
    case GLSLstd450Sin: return sin(x[0]);
    case GLSLstd450Cos: return cos(x[0]);
    case GLSLstd450Tan: return sin(x[0]) / cos(x[0]);
    case GLSLstd450Asin: return atan2(x[0], otherLeg(x[0]));
    case GLSLstd450Acos: return atan2(otherLeg(x[0]), x[0]);
    case GLSLstd450Atan: return atan2(x[0], x[0].like(1));
    case GLSLstd450Atan2: return atan2(x[0], x[1]);
    case GLSLstd450Sinh: return sinh(x[0]);
    case GLSLstd450Cosh: return cosh(x[0]);
    case GLSLstd450Tanh: return tanh(x[0]);
    case GLSLstd450Asinh: return copySign(inverseHyperbolic(abs(x[0]), 1), x[0]);
    case GLSLstd450Acosh: return inverseHyperbolic(x[0], -1);
    case GLSLstd450Atanh: return log((x[0] + 1) / (x[0].like(1) - x[0])) * 0.5;
    case GLSLstd450Pow:
      // A negative base is undefined, but shaders square one all the same, and GPUs let them.
      return x[1].node() == x[1].like(2).node() ? x[0] * x[0] : exp2(x[1] * log2(x[0]));
    case GLSLstd450Exp: return exp(x[0]);
    case GLSLstd450Log: return log(x[0]);
    case GLSLstd450Exp2: return exp2(x[0]);
    default: return log2(x[0]);
  }
}

/// With float controls 2, -0 is less than +0.
Scalar extremeOfSignedZeros(uint32_t op, Components& x) {
  const auto isNegative = [](Scalar a) { return copySign(a.like(1), a) < a.like(0); };
  const auto least = [&](Scalar a, Scalar b) { return select(equal(a, b) & isNegative(b), b, minNumber(a, b)); };
  const auto greatest = [&](Scalar a, Scalar b) { return select(equal(a, b) & isNegative(a), b, maxNumber(a, b)); };
  if (op == GLSLstd450FMin || op == GLSLstd450NMin) return least(x[0], x[1]);
  if (op == GLSLstd450FMax || op == GLSLstd450NMax) return greatest(x[0], x[1]);
  return op == GLSLstd450FClamp || op == GLSLstd450NClamp ? least(greatest(x[0], x[1]), x[2]) : Scalar{};
}

Scalar componentOperation(uint32_t op, Components& x) {
  switch (op) {
    case GLSLstd450Round:
    case GLSLstd450RoundEven: return math::toWhole(Op::RoundEven, x[0]);
    case GLSLstd450Trunc: return math::toWhole(Op::Trunc, x[0]);
    case GLSLstd450Floor: return math::toWhole(Op::Floor, x[0]);
    case GLSLstd450Ceil: return math::toWhole(Op::Ceil, x[0]);
    case GLSLstd450Fract: return x[0] - math::toWhole(Op::Floor, x[0]);
    case GLSLstd450FAbs: return abs(x[0]);
    case GLSLstd450SAbs: return apply(Op::SMax, x[0], -x[0]);
    case GLSLstd450FSign: return select(abs(x[0]) > 0, copySign(x[0].like(1), x[0]), copySign(x[0].like(0), x[0]));
    case GLSLstd450SSign: return apply(Op::SMax, apply(Op::SMin, x[0], x[0].like(1)), x[0].like(-1));
    case GLSLstd450Radians: return x[0] * x.rounded(std::numbers::pi / 180);
    case GLSLstd450Degrees: return x[0] * x.rounded(180 / std::numbers::pi);
    case GLSLstd450Sqrt: return sqrt(x[0]);
    case GLSLstd450InverseSqrt: return x[0].like(1) / sqrt(x[0]);
    case GLSLstd450FMin: return min(x[0], x[1]);
    case GLSLstd450FMax: return max(x[0], x[1]);
    case GLSLstd450FClamp: return min(max(x[0], x[1]), x[2]);
    case GLSLstd450NMin: return minNumber(x[0], x[1]);
    case GLSLstd450NMax: return maxNumber(x[0], x[1]);
    case GLSLstd450NClamp: return minNumber(maxNumber(x[0], x[1]), x[2]);
    case GLSLstd450UMin: return apply(Op::UMin, x[0], x[1]);
    case GLSLstd450UMax: return apply(Op::UMax, x[0], x[1]);
    case GLSLstd450UClamp: return apply(Op::UMin, apply(Op::UMax, x[0], x[1]), x[2]);
    case GLSLstd450SMin: return apply(Op::SMin, x[0], x[1]);
    case GLSLstd450SMax: return apply(Op::SMax, x[0], x[1]);
    case GLSLstd450SClamp: return apply(Op::SMin, apply(Op::SMax, x[0], x[1]), x[2]);
    case GLSLstd450FMix: return x[0] * (x[2].like(1) - x[2]) + x[1] * x[2];
    case GLSLstd450Step: return select(x[1] < x[0], x[0].like(0), x[0].like(1));
    case GLSLstd450SmoothStep: return smoothStep(x[0], x[1], x[2]);
    case GLSLstd450Fma: return mulAdd(x[0], x[1], x[2]);
    case GLSLstd450Ldexp: return ldexp(x[0], x[1]);
    case GLSLstd450FindILsb: return select(equal(x[0], 0), x[0].like(-1), apply(Op::TrailingZeros, x[0]));
    case GLSLstd450FindSMsb: return highestBit(select(isNegative(x[0]), ~x[0], x[0]));
    case GLSLstd450FindUMsb: return highestBit(x[0]);
    default: return transcendental(op, x);
  }
}

Scalars scaled(Scalars vector, Scalar factor) {
  for (Scalar& component : vector) component = component * factor;
  return vector;
}

Scalars difference(Scalars a, const Scalars& b) {
  requireSameSize(a, b);
  for (size_t index = 0; index < a.size(); ++index) a[index] = a[index] - b[index];
  return a;
}

Scalar length(const Scalars& vector) { return vector.size() == 1 ? abs(vector[0]) : sqrt(dot(vector, vector)); }

Scalars normalize(Scalars vector) {
  const Scalar divisor = length(vector);
  for (Scalar& component : vector) component = component / divisor;
  return vector;
}

Scalars cross(const Scalars& a, const Scalars& b) {
  if (a.size() != 3 || b.size() != 3) fail("the operands must have three components");
  return {a[1] * b[2] - b[1] * a[2], a[2] * b[0] - b[2] * a[0], a[0] * b[1] - b[0] * a[1]};
}

Scalars faceForward(Scalars normal, const Scalars& incident, const Scalars& reference) {
  const Scalar facesForward = dot(reference, incident) < 0;
  for (Scalar& component : normal) component = select(facesForward, component, -component);
  return normal;
}

Scalars refract(const Scalars& incident, const Scalars& normal, Scalar eta) {
  const Scalar cosine = dot(normal, incident);
  eta = convert(Op::FConvert, eta, cosine.type());
  const Scalar k = eta.like(1) - eta * eta * (eta.like(1) - cosine * cosine);
  Scalars result = difference(scaled(incident, eta), scaled(normal, eta * cosine + sqrt(k)));
  for (Scalar& component : result) component = select(k < 0, k.like(0), component);
  return result;
}

/// The instructions that combine the components of their operands. Empty for any other.
Scalars geometry(Translation& t, uint32_t op, const Instruction& arguments) {
  const auto x = [&](size_t index) { return t.numbers(arguments[index]); };
  const auto matrix = [&] { return Matrix(x(0), t.value(arguments[0]).type->length); };
  switch (op) {
    case GLSLstd450Length: return {length(x(0))};
    case GLSLstd450Distance: return {length(difference(x(0), x(1)))};
    case GLSLstd450Cross: return cross(x(0), x(1));
    case GLSLstd450Normalize: return normalize(x(0));
    case GLSLstd450FaceForward: return faceForward(x(0), x(1), x(2));
    case GLSLstd450Reflect: return difference(x(0), scaled(x(1), dot(x(1), x(0)) * 2));
    case GLSLstd450Refract: return refract(x(0), x(1), x(2)[0]);
    case GLSLstd450Determinant: return {matrix().determinant()};
    case GLSLstd450MatrixInverse: return matrix().inverse().scalars();
    default: return {};
  }
}

Scalars packNormalized(Scalars components, ir::Type type, bool isSigned) {
  for (Scalar& component : components) {
    const Scalar scaled = clamp(component, isSigned ? -1 : 0, 1) * (ir::allOnes(type) >> (isSigned ? 1 : 0));
    component = resize(convert(Op::FToS, math::toWhole(Op::RoundEven, scaled), ir::Type::I32), type);
  }
  return regroup(components, ir::Type::I32);
}

Scalars unpackNormalized(const Scalars& word, ir::Type type, bool isSigned) {
  Scalars components = regroup(word, type);
  for (Scalar& component : components) {
    const Scalar whole = convert(Op::SToF, resize(component, ir::Type::I32, isSigned), ir::Type::F32);
    component = max(whole / (ir::allOnes(type) >> (isSigned ? 1 : 0)), whole.like(-1));
  }
  return components;
}

/// Empty for an instruction that neither packs nor unpacks.
Scalars packing(uint32_t op, Scalars x) {
  switch (op) {
    case GLSLstd450PackSnorm4x8: return packNormalized(x, ir::Type::I8, true);
    case GLSLstd450PackUnorm4x8: return packNormalized(x, ir::Type::I8, false);
    case GLSLstd450PackSnorm2x16: return packNormalized(x, ir::Type::I16, true);
    case GLSLstd450PackUnorm2x16: return packNormalized(x, ir::Type::I16, false);
    case GLSLstd450UnpackSnorm4x8: return unpackNormalized(x, ir::Type::I8, true);
    case GLSLstd450UnpackUnorm4x8: return unpackNormalized(x, ir::Type::I8, false);
    case GLSLstd450UnpackSnorm2x16: return unpackNormalized(x, ir::Type::I16, true);
    case GLSLstd450UnpackUnorm2x16: return unpackNormalized(x, ir::Type::I16, false);
    case GLSLstd450PackDouble2x32: return regroup(x, ir::Type::F64);
    case GLSLstd450UnpackDouble2x32: return regroup(x, ir::Type::I32);
    case GLSLstd450PackHalf2x16:
      for (Scalar& component : x) component = narrow(component, FloatFormat::Half);
      return regroup(x, ir::Type::I32);
    case GLSLstd450UnpackHalf2x16:
      x = regroup(x, ir::Type::I16);
      for (Scalar& component : x) component = widen(component, FloatFormat::Half);
      return x;
    default: return {};
  }
}

/// Modf and Frexp, whose second result goes through a pointer or into a struct.
void splitFloat(Translation& t, uint32_t op, const Instruction& arguments) {
  const bool isModf = op == GLSLstd450Modf || op == GLSLstd450ModfStruct;
  const bool hasPointer = op == GLSLstd450Modf || op == GLSLstd450Frexp;
  const Type& secondType = hasPointer ? t.value(arguments[1]).type->inner() : *t.resultType(arguments).member(1).type;
  Scalars first;
  Scalars second;
  for (const Scalar x : t.numbers(arguments[0])) {
    if (isModf) {
      second.push_back(math::toWhole(Op::Trunc, x));
      first.push_back(copySign(select(equal(x, second.back()), x.like(0), x - second.back()), x));
    } else {
      const Frexp parts = frexp(x);
      first.push_back(parts.significand);
      second.push_back(resize(parts.exponent, secondType.component, true));
    }
  }
  first = narrowed(first, *t.value(arguments[0]).type);
  second = narrowed(second, secondType);
  if (hasPointer) {
    if (second.size() != secondType.scalarCount || second[0].type() != secondType.component ||
        t.value(arguments[1]).type->kind != Type::Kind::Pointer) {
      fail("the second result does not fit its pointer");
    }
    store(t, t.value(arguments[1]), std::make_shared<const Value>(Value{&secondType, second}));
  } else {
    first.insert(first.end(), second.begin(), second.end());
  }
  t.define(arguments, first);
}

}  // namespace

bool translateGlsl(Translation& t, const Instruction& instruction) {
  if (instruction.op != spv::Op::OpExtInst) return false;
  const std::string_view set = t.module.text(instruction[0]);
  if (set != "GLSL.std.450") fail("the instruction set ", set, " is not supported in shaders");
  const uint32_t op = instruction[1];
  const Instruction arguments = instruction.from(2);
  if (op == GLSLstd450Modf || op == GLSLstd450ModfStruct || op == GLSLstd450Frexp || op == GLSLstd450FrexpStruct) {
    splitFloat(t, op, arguments);
    return true;
  }
  const auto operation = [&](Components& x) {
    const Scalar ordered = t.module.declares(spv::Capability::FloatControls2) ? extremeOfSignedZeros(op, x) : Scalar{};
    return ordered.node() != nullptr ? ordered : componentOperation(op, x);
  };
  if (Components(t, arguments).define(operation)) return true;
  Scalars result = geometry(t, op, arguments);
  if (result.empty()) result = packing(op, t.scalars(arguments[0]));
  if (result.empty()) fail("instruction ", op, " of GLSL.std.450 is not supported");
  t.defineNumbers(instruction, result);
  return true;
}

}  // namespace scoria::shader::spirv
