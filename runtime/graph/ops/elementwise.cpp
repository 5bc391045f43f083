// The activation, element-wise, comparison and type-conversion operators.

#include <cmath>

#include "ops/definition.hpp"
#include "steps/elementwise_step.hpp"

namespace scoria::graph {
namespace {

using enum ElementType;
using Elementwise = kernels::reference::Operators;
using Math = kernels::reference::MathKernels;
using Kernel = kernels::reference::RowKernel Elementwise::*;
using MathKernel = kernels::reference::RowKernel Math::*;

constexpr TypeSet kNumbers = kInt32 | kFloats;

template <const TypeSet& kTypes>
Shape verifyUnary(const Verifier& check) {
  check.outputType(check.inputType(kTypes));
  return check.input().shape;
}

template <const TypeSet& kTypes>
Shape verifyBinary(const Verifier& check) {
  check.elementType(1, check.inputType(kTypes), "input2");
  check.outputType(check.input().element);
  return check.broadcast(2);
}

Shape verifyComparison(const Verifier& check) {
  check.elementType(1, check.inputType(kNumbers), "input2");
  check.outputType(Bool);
  return check.broadcast(2);
}

Shape verifyClamp(const Verifier& check) {
  const ElementType type = check.inputType(kSmallInts | kFloats);
  check.outputType(type);
  const double low = check.attributes.minVal;
  const double high = check.attributes.maxVal;
  if (std::isnan(low) || std::isnan(high)) fail("min_val (", low, ") and max_val (", high, ") must not be NaN");
  if (high < low) fail("max_val (", high, ") must not be below min_val (", low, ")");
  if (const IntegerRange range = integerRange(type); !isFloat(type) && (low < range.minimum || high > range.maximum)) {
    fail("min_val (", low, ") and max_val (", high, ") must be values of ", type);
  }
  return check.input().shape;
}

Shape verifyMul(const Verifier& check) {
  const ElementType type = check.inputType(kInts | kFloats);
  check.elementType(1, type, "input2");
  check.outputType(isFloat(type) ? type : Int32);
  check.constantVector(2, Int8, 1, "shift");
  const int32_t shift = check.integer(2);
  if (shift < 0 || shift > 63) fail("shift must be between 0 and 63, but is ", shift);
  if (shift != 0 && type != Int32) fail("shift must be 0 for ", type, ", but is ", shift);
  return check.broadcast(2);
}

Shape verifyTable(const Verifier& check) {
  const ElementType type = check.inputType(kSmallInts);
  check.constantVector(1, type, type == Int8 ? 256 : 513, "table");
  check.outputType(type == Int8 ? Int8 : Int32);
  return check.input().shape;
}

Shape verifyNegate(const Verifier& check) {
  const ElementType type = check.inputType(kInts | kFloats);
  check.zeroPoint(1, type, "input1_zp");
  check.zeroPoint(2, type, "output_zp");
  check.outputType(type);
  return check.input().shape;
}

Shape verifySelect(const Verifier& check) {
  check.elementType(0, Bool, "input1");
  check.outputType(kBool | kInts | kFloats);
  check.elementType(1, check.output, "input2");
  check.elementType(2, check.output, "input3");
  return check.broadcast(3);
}

TypeSet castTargets(ElementType from) {
  switch (from) {
    case Bool: return kInts;
    case Int8: return kFloats | TypeSet{Bool, Int16, Int32};
    case Int16: return kFloats | TypeSet{Bool, Int8, Int32};
    case Int32: return kFloats | kBool | kSmallInts;
    case Float16:
    case BFloat16: return kInts | kFp8s | TypeSet{Float32};
    case Float32: return kInts | kFp8s | TypeSet{Float16, BFloat16};
    default: return kFloats;
  }
}

Shape verifyCast(const Verifier& check) {
  check.outputType(castTargets(check.inputType(kBool | kInts | kFp8s | kFloats)));
  return check.input().shape;
}

void verifyRescaleZeroPoint(const Verifier& check, size_t index, ElementType type, bool isUnsigned,
                            std::string_view name) {
  if (type != Int16 || !isUnsigned) return check.zeroPoint(index, type, name);
  check.constantVector(index, type, 1, name);
  const int32_t value = check.integer(index, true);
  if (value != 0 && value != 32768) fail(name, " must be 0 or 32768 for unsigned int16, but is ", value);
}

Shape verifyRescale(const Verifier& check) {
  const Attributes& a = check.attributes;
  const ElementType type = check.inputType(kInts | TypeSet{Int64});
  check.outputType(kInts);
  if (a.scale32 && type == Int64) fail("scale32 must be false for an int48 input");
  if (!a.scale32 && a.roundingMode == RoundingMode::Double) fail("rounding_mode DOUBLE_ROUND needs scale32");
  if (a.inputUnsigned && a.outputUnsigned) fail("input_unsigned and output_unsigned must not both be set");
  if ((a.inputUnsigned || a.outputUnsigned) && !(kSmallInts.contains(type) && kSmallInts.contains(check.output))) {
    fail(a.inputUnsigned ? "input_unsigned" : "output_unsigned", " needs int8 or int16 on both sides, not ", type,
         " and ", check.output);
  }
  const int64_t channels = a.perChannel ? check.input().shape.back() : 1;
  check.constantVector(1, a.scale32 ? Int32 : Int16, channels, "multiplier");
  check.constantVector(2, Int8, channels, "shift");
  verifyRescaleZeroPoint(check, 3, type, a.inputUnsigned, "input_zp");
  verifyRescaleZeroPoint(check, 4, check.output, a.outputUnsigned, "output_zp");
  for (int64_t channel = 0; channel < channels; ++channel) {
    const int64_t multiplier = loadInteger(check.input(1).element, check.constant(1).get(), channel);
    const int64_t shift = loadInteger(Int8, check.constant(2).get(), channel);
    if (multiplier < 0) fail("multiplier[", channel, "] must not be negative, but is ", multiplier);
    if (shift < 2 || shift > 62) fail("shift[", channel, "] must be between 2 and 62, but is ", shift);
  }
  return check.input().shape;
}

/// A kernel that takes the first `inputCount` inputs, and gives the output, as they are stored.
ElementwiseRecipe storedRecipe(const StepSource& source, size_t inputCount, Kernel kernel) {
  ElementwiseRecipe recipe;
  for (size_t i = 0; i < inputCount; ++i) recipe.inputs.push_back({source.input(i)});
  if (kernel != nullptr) recipe.kernel = source.kernels().elementwise.*kernel;
  recipe.output = source.output();
  return recipe;
}

/// A kernel on wide elements. Those that give booleans write them as they are stored.
ElementwiseRecipe wideRecipe(const StepSource& source, size_t inputCount, Kernel kernel) {
  ElementwiseRecipe recipe = storedRecipe(source, inputCount, kernel);
  for (auto& input : recipe.inputs) input.widen = widener(input.type.element, source.target.isa);
  const ElementType output = recipe.output.element;
  if (output != Bool) recipe.narrow = narrower(output, source.target.isa);
  if (!isFloat(output)) {
    const IntegerRange range = integerRange(output, source.node.op == Op::Rescale && source.attributes.outputUnsigned);
    recipe.parameters.minimum = static_cast<int32_t>(range.minimum);
    recipe.parameters.maximum = static_cast<int32_t>(range.maximum);
  }
  return recipe;
}

Kernel byType(const StepSource& source, Kernel integer, Kernel floating, Kernel ignoringNan = nullptr) {
  if (!isFloat(source.input().element)) return integer;
  return ignoringNan != nullptr && source.attributes.nanMode == NanMode::Ignore ? ignoringNan : floating;
}

template <Kernel kInteger, Kernel kFloat = nullptr, Kernel kIgnoringNan = nullptr>
ElementwiseRecipe arithmetic(const StepSource& source) {
  return wideRecipe(source, source.node.inputs.size(), byType(source, kInteger, kFloat, kIgnoringNan));
}

template <MathKernel kKernel>
ElementwiseRecipe math(const StepSource& source) {
  ElementwiseRecipe recipe = wideRecipe(source, source.node.inputs.size(), nullptr);
  recipe.kernel = source.kernels().math.*kKernel;
  recipe.costPerElement = 16;
  return recipe;
}

template <Kernel kKernel>
ElementwiseRecipe bytewise(const StepSource& source) {
  ElementwiseRecipe recipe = storedRecipe(source, source.node.inputs.size(), kKernel);
  recipe.costPerElement = recipe.lanesPerElement = elementSize(recipe.output.element);
  return recipe;
}

ElementwiseRecipe clamp(const StepSource& source) {
  ElementwiseRecipe recipe =
      arithmetic<&Elementwise::clampInt, &Elementwise::clampFloat, &Elementwise::clampNumber>(source);
  if (isFloat(source.input().element)) {
    recipe.parameters.floatMinimum = static_cast<float>(source.attributes.minVal);
    recipe.parameters.floatMaximum = static_cast<float>(source.attributes.maxVal);
  } else {
    recipe.parameters.minimum = static_cast<int32_t>(source.attributes.minVal);
    recipe.parameters.maximum = static_cast<int32_t>(source.attributes.maxVal);
  }
  return recipe;
}

ElementwiseRecipe arithmeticRightShift(const StepSource& source) {
  ElementwiseRecipe recipe = wideRecipe(source, 2, &Elementwise::shiftRightArithmetic);
  recipe.parameters.round = source.attributes.round ? 1 : 0;
  return recipe;
}

ElementwiseRecipe logicalRightShift(const StepSource& source) {
  ElementwiseRecipe recipe = wideRecipe(source, 2, &Elementwise::shiftRightLogical);
  recipe.inputs[0].widen = widener(source.input().element, source.target.isa, true);
  return recipe;
}

ElementwiseRecipe mul(const StepSource& source) {
  const int32_t shift = source.integer(2);
  const Kernel integer = shift == 0 ? &Elementwise::multiplyInt : &Elementwise::multiplyShifted;
  ElementwiseRecipe recipe = wideRecipe(source, 2, byType(source, integer, &Elementwise::multiplyFloat));
  recipe.parameters.shift = shift;
  return recipe;
}

ElementwiseRecipe table(const StepSource& source) {
  ElementwiseRecipe recipe = source.input().element == Int8 ? storedRecipe(source, 1, &Elementwise::lookUpInt8)
                                                            : wideRecipe(source, 1, &Elementwise::interpolateInt16);
  recipe.table = source.constant(1);
  recipe.parameters.table = recipe.table.get();
  return recipe;
}

ElementwiseRecipe negate(const StepSource& source) {
  ElementwiseRecipe recipe = wideRecipe(source, 1, byType(source, &Elementwise::negateInt, &Elementwise::negateFloat));
  recipe.parameters.inputZeroPoint = source.integer(1);
  recipe.parameters.outputZeroPoint = source.integer(2);
  return recipe;
}

ElementwiseRecipe select(const StepSource& source) {
  constexpr Kernel kBySize[] = {&Elementwise::select8, &Elementwise::select16, &Elementwise::select32};
  return storedRecipe(source, 3, kBySize[elementSize(source.output().element) / 2]);
}

ElementwiseRecipe cast(const StepSource& source) {
  const ElementType from = source.input().element;
  const ElementType to = source.output().element;
  if (to == Bool) return wideRecipe(source, 1, &Elementwise::intToBool);
  if (isFloat(from) == isFloat(to)) return wideRecipe(source, 1, nullptr);
  if (isFloat(from)) return wideRecipe(source, 1, &Elementwise::floatToInt);
  return wideRecipe(source, 1, to == BFloat16 ? &Elementwise::intToFloatForBFloat16 : &Elementwise::intToFloat);
}

ElementwiseRecipe rescale(const StepSource& source) {
  const Attributes& a = source.attributes;
  const ElementType type = source.input().element;
  ElementwiseRecipe recipe = wideRecipe(source, 3, type == Int64 ? &Elementwise::rescale48 : &Elementwise::rescale32);
  recipe.inputs[0].widen = widener(type, source.target.isa, a.inputUnsigned);
  recipe.parameters.inputZeroPoint = source.integer(3, a.inputUnsigned);
  recipe.parameters.outputZeroPoint = source.integer(4, a.outputUnsigned);
  recipe.parameters.round = a.roundingMode == RoundingMode::Double ? 1 : 0;
  recipe.costPerElement = 16;
  return recipe;
}

template <ElementwiseRecipe (*kRecipe)(const StepSource&)>
std::unique_ptr<Step> step(const StepSource& source) {
  return makeElementwiseStep(kRecipe(source), source.target.isa);
}

using E = Elementwise;

constexpr OpDefinition kElementwiseOps[] = {
    {Op::Clamp, 1, verifyClamp, step<clamp>},
    {Op::Erf, 1, verifyUnary<kFloats>, step<math<&Math::erf>>},
    {Op::Sigmoid, 1, verifyUnary<kFloats>, step<math<&Math::sigmoid>>},
    {Op::Tanh, 1, verifyUnary<kFloats>, step<math<&Math::tanh>>},
    {Op::Add, 2, verifyBinary<kNumbers>, step<arithmetic<&E::addInt, &E::addFloat>>},
    {Op::ArithmeticRightShift, 2, verifyBinary<kInts>, step<arithmeticRightShift>},
    {Op::BitwiseAnd, 2, verifyBinary<kInts>, step<bytewise<&E::andBytes>>},
    {Op::BitwiseOr, 2, verifyBinary<kInts>, step<bytewise<&E::orBytes>>},
    {Op::BitwiseXor, 2, verifyBinary<kInts>, step<bytewise<&E::xorBytes>>},
    {Op::Intdiv, 2, verifyBinary<kInt32>, step<arithmetic<&E::divideInt>>},
    {Op::LogicalAnd, 2, verifyBinary<kBool>, step<bytewise<&E::logicalAnd>>},
    {Op::LogicalLeftShift, 2, verifyBinary<kInts>, step<arithmetic<&E::shiftLeft>>},
    {Op::LogicalRightShift, 2, verifyBinary<kInts>, step<logicalRightShift>},
    {Op::LogicalOr, 2, verifyBinary<kBool>, step<bytewise<&E::logicalOr>>},
    {Op::LogicalXor, 2, verifyBinary<kBool>, step<bytewise<&E::logicalXor>>},
    {Op::Maximum, 2, verifyBinary<kNumbers>, step<arithmetic<&E::maximumInt, &E::maximumFloat, &E::maximumNumber>>},
    {Op::Minimum, 2, verifyBinary<kNumbers>, step<arithmetic<&E::minimumInt, &E::minimumFloat, &E::minimumNumber>>},
    {Op::Mul, 3, verifyMul, step<mul>},
    {Op::Pow, 2, verifyBinary<kFloats>, step<math<&Math::pow>>},
    {Op::Sub, 2, verifyBinary<kNumbers>, step<arithmetic<&E::subtractInt, &E::subtractFloat>>},
    {Op::Table, 2, verifyTable, step<table>},
    {Op::Abs, 1, verifyUnary<kNumbers>, step<arithmetic<&E::absoluteInt, &E::absoluteFloat>>},
    {Op::BitwiseNot, 1, verifyUnary<kInts>, step<bytewise<&E::notBytes>>},
    {Op::Ceil, 1, verifyUnary<kFloats>, step<math<&Math::ceil>>},
    {Op::Clz, 1, verifyUnary<kInt32>, step<arithmetic<&E::countLeadingZeros>>},
    {Op::Cos, 1, verifyUnary<kFloats>, step<math<&Math::cos>>},
    {Op::Exp, 1, verifyUnary<kFloats>, step<math<&Math::exp>>},
    {Op::Floor, 1, verifyUnary<kFloats>, step<math<&Math::floor>>},
    {Op::Log, 1, verifyUnary<kFloats>, step<math<&Math::log>>},
    {Op::LogicalNot, 1, verifyUnary<kBool>, step<bytewise<&E::logicalNot>>},
    {Op::Negate, 3, verifyNegate, step<negate>},
    {Op::Reciprocal, 1, verifyUnary<kFloats>, step<arithmetic<nullptr, &E::reciprocal>>},
    {Op::Rsqrt, 1, verifyUnary<kFloats>, step<math<&Math::rsqrt>>},
    {Op::Sin, 1, verifyUnary<kFloats>, step<math<&Math::sin>>},
    {Op::Select, 3, verifySelect, step<select>},
    {Op::Equal, 2, verifyComparison, step<arithmetic<&E::equalInt, &E::equalFloat>>},
    {Op::Greater, 2, verifyComparison, step<arithmetic<&E::greaterInt, &E::greaterFloat>>},
    {Op::GreaterEqual, 2, verifyComparison, step<arithmetic<&E::greaterEqualInt, &E::greaterEqualFloat>>},
    {Op::Cast, 1, verifyCast, step<cast>},
    {Op::Rescale, 5, verifyRescale, step<rescale>},
};

}  // namespace

std::span<const OpDefinition> elementwiseOps() { return kElementwiseOps; }

}  // namespace scoria::graph
