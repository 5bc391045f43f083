#include "inspect/requirements.hpp"

#include <cmath>

#include "ops/definition.hpp"
#include "scoria/base/text.hpp"
#include "steps/plain_step.hpp"
#include "steps/scratch_layout.hpp"

namespace scoria::graph {
namespace {

using enum ElementType;

/// The inputs of one output element of an element-wise operator.
struct Element {
  const Operands& operands;
  int64_t index;

  /// Inputs broadcast against the output's last dimensions.
  int64_t indexIn(size_t input) const {
    const Shape& shape = operands.input(input).shape;
    const Shape& output = operands.output().shape;
    int64_t result = 0;
    int64_t rest = index;
    int64_t stride = 1;
    for (size_t fromEnd = 1; fromEnd <= shape.size(); ++fromEnd) {
      const int64_t extent = shape[shape.size() - fromEnd];
      result += rest % extent * stride;
      rest /= output[output.size() - fromEnd];
      stride *= extent;
    }
    return result;
  }
  int64_t integer(size_t input, bool isUnsigned = false) const {
    return loadInteger(operands.input(input).element, operands.context.inputs[input], indexIn(input), isUnsigned);
  }
  double number(size_t input) const {
    return loadNumber(operands.input(input).element, operands.context.inputs[input], indexIn(input));
  }
};

std::string overflow(int64_t value, ElementType type = Int32) {
  return integerRange(type).contains(value) ? "" : concat("the result ", value, " overflows ", type);
}

std::string checkShift(const Element& e) {
  const auto bits = static_cast<int64_t>(8 * elementSize(e.operands.output().element));
  const int64_t amount = e.integer(1);
  return amount >= 0 && amount < bits ? "" : concat("the shift ", amount, " is outside 0 to ", bits - 1);
}

std::string checkMul(const Element& e) {
  const int64_t shift = e.integer(2);
  return shift == 0 ? "" : overflow(((e.integer(0) * e.integer(1) >> (shift - 1)) + 1) >> 1);
}

std::string checkPow(const Element& e) {
  const double base = e.number(0);
  const double exponent = e.number(1);
  const bool defined = std::isfinite(base) && std::isfinite(exponent) && (base > 0 || (base == 0 && exponent > 0));
  return defined ? "" : concat(base, " to the power of ", exponent, " is not defined");
}

std::string checkTable(const Element& e) {
  if (e.operands.input(0).element != Int16) return {};
  const int16_t* entry = e.operands.context.input<int16_t>(1) + ((e.integer(0) + 32768) >> 7);
  const int slope = entry[1] - entry[0];
  return integerRange(Int16).contains(slope) ? "" : concat("the table's slope ", slope, " overflows int16");
}

std::string checkRescale(const Element& e) {
  const Attributes& a = e.operands.node.attributes;
  if (std::string text = overflow(e.integer(0), Int64); !text.empty()) return "the input is not an int48: " + text;
  const int64_t value = e.integer(0, a.inputUnsigned) - e.integer(3, a.inputUnsigned);
  const int64_t shift = e.integer(2);
  const int64_t half = int64_t{1} << (shift - 1);
  if (a.scale32 && (value < -half || value >= half))
    return concat("the value ", value, " is too large for the shift ", shift);
  const int64_t scaled = (value * e.integer(1) + half) >> shift;
  const std::string text = overflow(scaled);
  return text.empty() ? overflow(scaled + e.integer(4, a.outputUnsigned)) : text;
}

using ElementCheck = std::string (*)(const Element& element);

ElementCheck elementCheck(Op op, ElementType input) {
  if (op == Op::Pow) return checkPow;
  if (isFloat(input)) return nullptr;
  switch (op) {
    case Op::Add: return [](const Element& e) { return overflow(e.integer(0) + e.integer(1)); };
    case Op::Sub: return [](const Element& e) { return overflow(e.integer(0) - e.integer(1)); };
    case Op::Abs: return [](const Element& e) { return overflow(std::abs(e.integer(0))); };
    case Op::Negate: return [](const Element& e) { return overflow(-e.integer(0)); };
    case Op::Intdiv:
      return [](const Element& e) {
        return e.integer(1) == 0 ? "division by zero" : overflow(e.integer(0) / e.integer(1));
      };
    case Op::ArithmeticRightShift:
    case Op::LogicalLeftShift:
    case Op::LogicalRightShift: return checkShift;
    case Op::Mul: return checkMul;
    case Op::Table: return checkTable;
    case Op::Rescale: return checkRescale;
    default: return nullptr;
  }
}

std::string firstFinding(const Shape& shape, FunctionRef<std::string(int64_t index)> check) {
  for (int64_t i = 0, count = elementCount(shape); i < count; ++i) {
    if (const std::string text = check(i); !text.empty()) return concat(text, ", at ", shapeText(positionOf(i, shape)));
  }
  return {};
}

std::string checkIndices(const Operands& operands) {
  const int64_t rows = operands.input(0).shape[1];
  const Shape& shape = operands.input(1).shape;
  std::vector<bool> written(operands.node.op == Op::Scatter ? shape[0] * rows : 0);
  return firstFinding(shape, [&](int64_t i) -> std::string {
    const int32_t index = operands.context.input<int32_t>(1)[i];
    if (index < 0 || index >= rows) return concat("the index ", index, " is outside 0 to ", rows - 1);
    if (written.empty()) return {};
    if (written[i / shape[1] * rows + index]) return concat("the index ", index, " is repeated");
    written[i / shape[1] * rows + index] = true;
    return {};
  });
}

std::string checkReduceSum(const Operands& operands) {
  const AxisSplit split(operands.input(0).shape, operands.node.attributes.axis);
  return firstFinding(operands.output().shape, [&](size_t i) {
    const int32_t* values =
        operands.context.input<int32_t>(0) + i / split.inner * split.length * split.inner + i % split.inner;
    int64_t sum = 0;
    for (size_t k = 0; k < split.length && integerRange(Int32).contains(sum); ++k) sum += values[k * split.inner];
    return overflow(sum);
  });
}

/// Repeats an int32 convolution or matrix product with 64-bit sums.
std::vector<int64_t> exactSums(const Operands& operands, kernels::Isa isa) {
  Graph graph;
  Node node{operands.node.op, {}, {}, operands.node.attributes};
  for (ValueId input : operands.node.inputs) {
    node.inputs.push_back(graph.addValue(operands.graph.type(input), operands.graph.values[input].constant));
  }
  node.outputs = {graph.addValue({Int64, operands.output().shape})};
  std::vector<const std::byte*> inputs(operands.context.inputs.begin(), operands.context.inputs.end());
  std::vector<int64_t> bias;
  if (node.op != Op::Matmul) {
    bias.assign(operands.context.input<int32_t>(2), operands.context.input<int32_t>(2) + operands.input(2).count());
    graph.values[node.inputs[2]].type.element = Int64;
    inputs[2] = reinterpret_cast<const std::byte*>(bias.data());
  }
  const auto step = plainStep(graph, node, {isa, operands.context.pool.threadCount()}).step;
  std::vector<std::byte> scratch(step->scratchBytes() + kCacheLineBytes);
  std::vector<int64_t> sums(operands.output().count());
  auto* const output = reinterpret_cast<std::byte*>(sums.data());
  step->run({inputs, {&output, 1}, alignToCacheLine(scratch.data()), operands.context.pool});
  return sums;
}

std::string checkProduct(const Operands& operands, kernels::Isa isa) {
  const TensorType& output = operands.output();
  if (isFloat(output.element)) return {};
  const std::vector<int64_t> repeated = output.element == Int32 ? exactSums(operands, isa) : std::vector<int64_t>();
  const int64_t* sums = repeated.empty() ? operands.context.output<int64_t>() : repeated.data();
  return firstFinding(output.shape, [&](int64_t i) { return overflow(sums[i], output.element); });
}

}  // namespace

Shape positionOf(int64_t index, const Shape& shape) {
  Shape position(shape.size());
  for (size_t d = shape.size(); d-- > 0; index /= shape[d]) position[d] = index % shape[d];
  return position;
}

std::string brokenRequirement(const Operands& operands, kernels::Isa isa) {
  const ElementType input = operands.input(0).element;
  switch (operands.node.op) {
    case Op::Gather:
    case Op::Scatter: return checkIndices(operands);
    case Op::ReduceSum: return input == Int32 ? checkReduceSum(operands) : "";
    case Op::Conv2d:
    case Op::Conv3d:
    case Op::DepthwiseConv2d:
    case Op::TransposeConv2d:
    case Op::Matmul: return checkProduct(operands, isa);
    default: break;
  }
  const ElementCheck check = elementCheck(operands.node.op, input);
  if (check == nullptr) return {};
  return firstFinding(operands.output().shape, [&](int64_t i) { return check({operands, i}); });
}

}  // namespace scoria::graph
