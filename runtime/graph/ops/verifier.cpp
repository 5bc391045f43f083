#include "ops/definition.hpp"
#include "ops/verify.hpp"

namespace scoria::graph {
namespace {

std::string typeNames(TypeSet types) {
  std::string text;
  for (unsigned i = 0; i <= static_cast<unsigned>(ElementType::Float32); ++i) {
    const auto type = static_cast<ElementType>(i);
    if (types.contains(type)) text += concat(text.empty() ? "" : " or ", type);
  }
  return text;
}

void requireType(ElementType type, TypeSet allowed, std::string_view name) {
  if (!allowed.contains(type)) fail("the type of ", name, " must be ", typeNames(allowed), ", but is ", type);
}

bool fits(const Value& value, ElementType type, bool isUnsigned) {
  const auto isInteger = [](ElementType element) { return element != ElementType::Bool && !isFloat(element); };
  if (!value.constant || !isInteger(type) || !isInteger(value.type.element)) return false;
  const IntegerRange range = integerRange(type, isUnsigned);
  for (int64_t i = 0; i < value.type.count(); ++i) {
    const int64_t number = loadInteger(value.type.element, value.constant.get(), i, isUnsigned);
    if (number < range.minimum || number > range.maximum) return false;
  }
  return true;
}

}  // namespace

bool isUnsignedOperand(const Node& node, size_t index) {
  return node.op == Op::Rescale &&
         (index == 3 ? node.attributes.inputUnsigned : index == 4 && node.attributes.outputUnsigned);
}

ElementType Verifier::inputType(TypeSet allowed) const {
  requireType(input().element, allowed, "the input");
  return input().element;
}

void Verifier::elementType(size_t index, ElementType expected, std::string_view name) const {
  requireType(input(index).element, {expected}, name);
}

void Verifier::outputType(ElementType expected) const { outputType(TypeSet{expected}); }

void Verifier::outputType(TypeSet allowed) const { requireType(output, allowed, "the output"); }

void Verifier::accumulatorType(TypeSet allowed) const {
  requireType(attributes.accType, allowed, "the accumulator (acc_type)");
}

const Shape& Verifier::shape(size_t index, size_t rank, std::string_view name) const {
  const Shape& shape = input(index).shape;
  if (shape.size() != rank) fail(name, " must have rank ", rank, ", but has the shape ", shapeText(shape));
  return shape;
}

void Verifier::constantVector(size_t index, ElementType type, int64_t length, std::string_view name) const {
  if (const TensorType expected{type, {length}}; input(index) != expected) {
    const std::string text = concat(name, " must be ", expected, ", but is ", input(index));
    if (input(index).shape == expected.shape &&
        fits(graph.values[node.inputs[index]], type, isUnsignedOperand(node, index)))
      throw WrongIntegerType(text, index, type);
    fail(text);
  }
  if (constant(index) == nullptr) fail(name, " must be a constant");
}

void Verifier::zeroPoint(size_t index, ElementType type, std::string_view name) const {
  constantVector(index, type, 1, name);
  const double value = loadNumber(type, constant(index).get(), 0);
  if (type != ElementType::Int8 && value != 0) fail(name, " must be 0 for ", type, ", but is ", value);
}

size_t Verifier::axis() const {
  const auto rank = static_cast<int64_t>(input().shape.size());
  if (attributes.axis < 0 || attributes.axis >= rank) {
    fail("axis must be between 0 and ", rank - 1, ", but is ", attributes.axis);
  }
  return static_cast<size_t>(attributes.axis);
}

Shape Verifier::broadcast(size_t count) const {
  Shape result = input().shape;
  for (size_t i = 1; i < count; ++i) {
    const Shape& other = input(i).shape;
    if (other.size() != result.size()) {
      fail("the inputs must have the same rank to broadcast, but have ranks ", result.size(), " and ", other.size());
    }
    for (size_t axis = 0; axis < result.size(); ++axis) {
      if (result[axis] == 1) result[axis] = other[axis];
      if (other[axis] != 1 && other[axis] != result[axis]) {
        fail("the inputs' shapes do not broadcast: dimension ", axis, " is ", result[axis], " and ", other[axis]);
      }
    }
  }
  return result;
}

void Verifier::length(const Shape& list, size_t expected, std::string_view name) {
  if (list.size() != expected) fail(name, " must have ", expected, " elements, but is ", shapeText(list));
}

void Verifier::atLeast(const Shape& list, size_t length, int64_t minimum, std::string_view name) {
  Verifier::length(list, length, name);
  for (int64_t value : list) {
    if (value < minimum) fail(name, " must be at least ", minimum, ", but is ", shapeText(list));
  }
}

void Verifier::level(const Shape& list, int64_t maximum, std::string_view name, std::string_view limit) {
  for (int64_t value : list) {
    if (value > maximum) fail(name, " is ", shapeText(list), ", above the level's ", limit, " of ", maximum);
  }
}

void Verifier::equal(int64_t a, std::string_view nameOfA, int64_t b, std::string_view nameOfB) {
  if (a != b) fail(nameOfA, " (", a, ") must equal ", nameOfB, " (", b, ")");
}

int64_t Verifier::positions(int64_t span, int64_t stride, std::string_view name) {
  if (span < 0) fail("the output's ", name, " would be below 1: the input falls short by ", -span);
  if (span % stride != 0) {
    fail("the output's ", name, " is not whole: the range of ", span, " is not a multiple of the stride ", stride);
  }
  return span / stride + 1;
}

}  // namespace scoria::graph
