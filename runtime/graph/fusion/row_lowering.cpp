#include "fusion/row_lowering.hpp"

#include <algorithm>
#include <bit>
#include <optional>
#include <utility>

namespace scoria::graph {
namespace {

using kernels::ElementOp;
using Type = ElementType;

/// The one instruction that an operator is, where it is one.
std::optional<ElementOp> floatOpFor(const Node& node) {
  const bool ignoresNan = node.attributes.nanMode == NanMode::Ignore;
  switch (node.op) {
    case Op::Add: return ElementOp::AddFloat;
    case Op::Sub: return ElementOp::SubFloat;
    case Op::Mul: return ElementOp::MulFloat;
    case Op::Maximum: return ignoresNan ? ElementOp::MaxNumber : ElementOp::MaxFloat;
    case Op::Minimum: return ignoresNan ? ElementOp::MinNumber : ElementOp::MinFloat;
    case Op::Abs: return ElementOp::AbsFloat;
    case Op::Negate: return ElementOp::NegateFloat;
    case Op::Floor: return ElementOp::Floor;
    case Op::Ceil: return ElementOp::Ceil;
    case Op::Reciprocal: return ElementOp::Reciprocal;
    case Op::Rsqrt: return ElementOp::Rsqrt;
    case Op::Exp: return ElementOp::Exp;
    case Op::Log: return ElementOp::Log;
    case Op::Sigmoid: return ElementOp::Sigmoid;
    case Op::Tanh: return ElementOp::Tanh;
    case Op::Erf: return ElementOp::Erf;
    case Op::Equal: return ElementOp::EqualFloat;
    case Op::Greater: return ElementOp::GreaterFloat;
    case Op::GreaterEqual: return ElementOp::GreaterEqualFloat;
    case Op::ReduceSum: return ElementOp::SumFloatRows;
    case Op::ReduceMax: return ignoresNan ? std::nullopt : std::optional(ElementOp::MaxFloatRows);
    case Op::ReduceMin: return ignoresNan ? std::nullopt : std::optional(ElementOp::MinFloatRows);
    default: return std::nullopt;
  }
}

std::optional<ElementOp> integerOpFor(const Node& node, Type input) {
  // Narrower shifts depend on the width.
  const auto ifInt32 = [&](ElementOp op) { return input == Type::Int32 ? std::optional(op) : std::nullopt; };
  switch (node.op) {
    case Op::Add: return ElementOp::AddInt;
    case Op::Sub: return ElementOp::SubInt;
    case Op::Mul: return ElementOp::MulInt;
    case Op::Maximum: return ElementOp::MaxInt;
    case Op::Minimum: return ElementOp::MinInt;
    case Op::Abs: return ElementOp::AbsInt;
    case Op::Clz: return ElementOp::Clz;
    case Op::BitwiseAnd:
    case Op::LogicalAnd: return ElementOp::And;
    case Op::BitwiseOr:
    case Op::LogicalOr: return ElementOp::Or;
    case Op::BitwiseXor:
    case Op::LogicalXor: return ElementOp::Xor;
    case Op::LogicalLeftShift: return ifInt32(ElementOp::ShiftLeft);
    case Op::LogicalRightShift: return ifInt32(ElementOp::ShiftRightLogical);
    case Op::ArithmeticRightShift:
      return ifInt32(node.attributes.round ? ElementOp::ShiftRightRounding : ElementOp::ShiftRight);
    case Op::Equal: return ElementOp::EqualInt;
    case Op::Greater: return ElementOp::GreaterInt;
    case Op::GreaterEqual: return ElementOp::GreaterEqualInt;
    case Op::Select: return ElementOp::Select;
    case Op::ReduceSum: return ElementOp::SumIntRows;
    case Op::ReduceAny:
    case Op::ReduceMax: return ElementOp::MaxIntRows;
    case Op::ReduceAll:
    case Op::ReduceMin: return ElementOp::MinIntRows;
    default: return std::nullopt;
  }
}

std::optional<ElementOp> singleOpFor(const Node& node, Type input) {
  return isFloat(input) ? floatOpFor(node) : integerOpFor(node, input);
}

bool isFp8(Type type) { return type == Type::Fp8E4M3 || type == Type::Fp8E5M2; }

int32_t bitsOf(Type type) { return static_cast<int32_t>(8 * elementSize(type)); }

class Lowering {
 public:
  Lowering(const Graph& graph, const Node& node, RowEmitter& emitter)
      : graph_(graph),
        node_(node),
        emitter_(emitter),
        input_(graph.type(node.inputs[0]).element),
        output_(graph.type(node.outputs[0]).element) {}

  size_t lower() {
    const size_t first = emitter_.operand(0);
    switch (node_.op) {
      case Op::Cast: return cast(first);
      case Op::Rescale: return rescale(first);
      case Op::Clamp: return clamp(first);
      case Op::Table: return lookUp(first);
      case Op::Pow: return rounded(power(first));
      case Op::BitwiseNot: return compute(ElementOp::Xor, {first, scalar(-1)});
      case Op::LogicalNot: return compute(ElementOp::Xor, {first, scalar(1)});
      case Op::Negate:
        if (isFloat(input_)) break;
        return saturate(
            compute(ElementOp::SubInt,
                    {scalar(zeroPointOf(graph_, node_.inputs[1]) + zeroPointOf(graph_, node_.inputs[2])), first}));
      case Op::Mul:
        if (const int32_t shift = constantIntegers(graph_, node_.inputs[2])[0]; shift != 0 && input_ == Type::Int32) {
          const size_t second = emitter_.operand(1);
          if (shift < 32) return compute(ElementOp::MulShift, {first, second}, {.shift = shift});
          return compute(ElementOp::Scale, {first, second, scalar(shift)});
        }
        break;
      default: break;
    }
    RowInstruction instruction{.op = *singleOpFor(node_, input_), .operands = {first}};
    if (isReduction(node_.op)) instruction.kind = RowInstruction::Kind::Reduce;
    for (size_t index = 1; index < dataOperandCount(node_); ++index)
      instruction.operands.push_back(emitter_.operand(index));
    return rounded(emitter_.emit(std::move(instruction)));
  }

 private:
  template <typename Number>
  size_t scalar(Number value) {
    return emitter_.constant({std::bit_cast<uint32_t>(value)});
  }

  size_t compute(ElementOp op, std::vector<size_t> operands, const kernels::ElementParameters& parameters = {}) {
    return emitter_.emit({.op = op, .operands = std::move(operands), .parameters = parameters});
  }

  size_t rounded(size_t value) {
    if (output_ == Type::Float16) return compute(ElementOp::RoundToFloat16, {value});
    return output_ == Type::BFloat16 ? compute(ElementOp::RoundToBFloat16, {value}) : value;
  }

  size_t saturate(size_t value) {
    if (output_ == Type::Int32) return value;
    const int32_t limit = 1 << (bitsOf(output_) - 1);
    return clampInt(value, -limit, limit - 1);
  }

  size_t clampInt(size_t value, int32_t min, int32_t max) {
    return compute(ElementOp::ClampInt, {value}, {.min = min, .max = max});
  }

  /// Squares and cubes are common, in normalisations and in GELU.
  size_t power(size_t base) {
    const ValueId exponent = node_.inputs[1];
    if (graph_.isConstant(exponent) && graph_.type(exponent).count() == 1) {
      const auto value = std::bit_cast<float>(constantLanes(graph_, exponent)[0]);
      if (value == 1) return base;
      if (value == 2 || value == 3 || value == 4) {
        const size_t square = compute(ElementOp::MulFloat, {base, base});
        return value == 2 ? square : compute(ElementOp::MulFloat, {square, value == 3 ? base : square});
      }
    }
    return compute(ElementOp::Pow, {base, emitter_.operand(1)});
  }

  size_t truncate(size_t value) {
    const size_t excess = scalar(32 - bitsOf(output_));
    return compute(ElementOp::ShiftRight, {compute(ElementOp::ShiftLeft, {value, excess}), excess});
  }

  size_t cast(size_t value) {
    if (output_ == Type::Bool) return compute(ElementOp::Select, {value, scalar(1), scalar(0)});
    if (isFloat(output_)) return rounded(isFloat(input_) ? value : compute(ElementOp::IntToFloat, {value}));
    if (isFloat(input_)) return saturate(compute(ElementOp::FloatToInt, {value}));
    return bitsOf(output_) < bitsOf(input_) ? truncate(value) : value;
  }

  size_t clamp(size_t value) {
    const Attributes& attributes = node_.attributes;
    if (!isFloat(input_))
      return clampInt(value, static_cast<int32_t>(attributes.minVal), static_cast<int32_t>(attributes.maxVal));
    const auto min = static_cast<float>(attributes.minVal), max = static_cast<float>(attributes.maxVal);
    if (attributes.nanMode == NanMode::Ignore) value = compute(ElementOp::MaxNumber, {value, scalar(min)});
    return compute(ElementOp::ClampFloat, {value},
                   {.min = std::bit_cast<int32_t>(min), .max = std::bit_cast<int32_t>(max)});
  }

  size_t lookUp(size_t value) {
    const auto entries = graph_.values[node_.inputs[1]].elements<uint16_t>();
    RowInstruction instruction{.op = ElementOp::Lookup16, .operands = {value}};
    for (size_t i = 0; i + 1 < entries.size(); ++i) {
      instruction.table.push_back(entries[i] | uint32_t{entries[i + 1]} << 16);
    }
    return emitter_.emit(std::move(instruction));
  }

  size_t rescale(size_t value) {
    const Attributes& attributes = node_.attributes;
    if (attributes.inputUnsigned) value = compute(ElementOp::And, {value, scalar((1 << bitsOf(input_)) - 1)});
    value = scale(value, {.inputZeroPoint = zeroPointOf(graph_, node_.inputs[3], attributes.inputUnsigned),
                          .outputZeroPoint = zeroPointOf(graph_, node_.inputs[4], attributes.outputUnsigned),
                          .doubleRound = attributes.roundingMode == RoundingMode::Double});
    if (!attributes.outputUnsigned) return saturate(value);
    return truncate(clampInt(value, 0, (1 << bitsOf(output_)) - 1));
  }

  size_t scale(size_t value, kernels::ElementParameters parameters) {
    std::vector<uint32_t> multipliers = constantLanes(graph_, node_.inputs[1]),
                          shifts = constantLanes(graph_, node_.inputs[2]);
    // A multiplier of 16 bits becomes one of 32, whose larger shift is quicker.
    const auto shiftsWithin = [&](uint32_t least, uint32_t most) {
      return std::ranges::all_of(shifts, [=](uint32_t shift) { return shift >= least && shift <= most; });
    };
    if (!node_.attributes.scale32 && shiftsWithin(17, 46)) {
      for (uint32_t& multiplier : multipliers) multiplier <<= 16;
      for (uint32_t& shift : shifts) shift += 16;
    }
    if (multipliers.size() == 1) {
      parameters.multiplier = static_cast<int32_t>(multipliers[0]);
      parameters.shift = static_cast<int32_t>(shifts[0]);
      if (parameters.shift >= 32) return compute(ElementOp::ScaleDown, {value}, parameters);
      if (std::countr_zero(multipliers[0]) >= parameters.shift) {
        parameters.multiplier >>= std::exchange(parameters.shift, 0);
        return compute(ElementOp::ScaleUp, {value}, parameters);
      }
      return compute(ElementOp::MulShift, {value, scalar(parameters.multiplier)}, parameters);
    }
    const bool isFarDown = !parameters.doubleRound && shiftsWithin(33, 62);
    for (uint32_t& shift : shifts) shift -= isFarDown ? 33 : 0;
    return compute(isFarDown ? ElementOp::ScaleFarDown : ElementOp::Scale,
                   {value, emitter_.constant(std::move(multipliers)), emitter_.constant(std::move(shifts))},
                   parameters);
  }

  const Graph& graph_;
  const Node& node_;
  RowEmitter& emitter_;
  Type input_, output_;
};

}  // namespace

bool lowersToRows(const Graph& graph, const Node& node) {
  if (!isElementwise(node.op) && !isReduction(node.op)) return false;
  const TensorType& input = graph.type(node.inputs[0]);
  const Type output = graph.type(node.outputs[0]).element;
  if (input.element == Type::Int64 || isFp8(output)) return false;
  for (size_t index = dataOperandCount(node); index < node.inputs.size(); ++index) {
    if (!graph.isConstant(node.inputs[index])) return false;
  }
  if (isReduction(node.op)) {
    const int64_t axis = node.attributes.axis, extent = input.shape[axis];
    if (denseStrides(input.shape)[axis] != 1 || extent == 1 || extent > kMaxReducedRow) return false;
  }
  switch (node.op) {
    // Going through a float would round twice.
    case Op::Cast: return input.element != Type::Int32 || output != Type::BFloat16;

    // With a shift of 63, the rounded product may not fit 64 bits.
    case Op::Mul: return constantIntegers(graph, node.inputs[2])[0] < 63;
    // The plain step takes four times as many bytes at once.
    case Op::BitwiseAnd:
    case Op::BitwiseOr:
    case Op::BitwiseXor: return input.element != Type::Int8;
    case Op::Table: return input.element == Type::Int16;
    case Op::Rescale:
    case Op::Clamp:
    case Op::Pow:
    case Op::BitwiseNot:
    case Op::LogicalNot:
    case Op::Negate: return true;
    default: return singleOpFor(node, input.element).has_value();
  }
}

size_t lowerToRows(const Graph& graph, const Node& node, RowEmitter& emitter) {
  return Lowering(graph, node, emitter).lower();
}

}  // namespace scoria::graph
