#pragma once

// An operator is one row in its family's table: the function that checks it, and the function that makes its step.

#include <initializer_list>
#include <memory>
#include <span>
#include <string_view>

#include "ir/elements.hpp"
#include "ir/graph.hpp"
#include "ir/limits.hpp"
#include "scoria/base/error.hpp"
#include "scoria/graph/program.hpp"
#include "steps/step.hpp"

namespace scoria::graph {

class TypeSet {
 public:
  constexpr TypeSet(std::initializer_list<ElementType> types) {
    for (ElementType type : types) bits_ |= 1U << static_cast<unsigned>(type);
  }
  constexpr bool contains(ElementType type) const { return (bits_ >> static_cast<unsigned>(type) & 1) != 0; }
  constexpr TypeSet operator|(TypeSet other) const {
    other.bits_ |= bits_;
    return other;
  }

 private:
  unsigned bits_ = 0;
};

constexpr TypeSet kBool{ElementType::Bool};
constexpr TypeSet kInt32{ElementType::Int32};
constexpr TypeSet kSmallInts{ElementType::Int8, ElementType::Int16};
constexpr TypeSet kInts = kSmallInts | kInt32;
constexpr TypeSet kFp8s{ElementType::Fp8E4M3, ElementType::Fp8E5M2};
constexpr TypeSet kFloats{ElementType::Float16, ElementType::BFloat16, ElementType::Float32};

/// A node with its operands.
struct NodeView {
  const Graph& graph;
  const Node& node;
  const Attributes& attributes = node.attributes;

  const TensorType& input(size_t index = 0) const { return graph.type(node.inputs[index]); }
  const ConstantBytes& constant(size_t index) const { return graph.values[node.inputs[index]].constant; }
  int32_t integer(size_t index, bool isUnsigned = false) const {
    const ElementType type = input(index).element;
    return isFloat(type) ? 0 : static_cast<int32_t>(loadInteger(type, constant(index).get(), 0, isUnsigned));
  }
};

/// The checks that operators share. Each throws Error with the rule and the values; verifyNode() adds the operator.
struct Verifier : NodeView {
  ElementType output;

  /// Checks the first input's element type, and returns it.
  ElementType inputType(TypeSet allowed) const;
  void elementType(size_t index, ElementType expected, std::string_view name) const;
  void outputType(ElementType expected) const;
  void outputType(TypeSet allowed) const;
  void accumulatorType(TypeSet allowed) const;

  const Shape& shape(size_t index, size_t rank, std::string_view name) const;
  void constantVector(size_t index, ElementType type, int64_t length, std::string_view name) const;
  /// Only int8 may have a zero point other than zero.
  void zeroPoint(size_t index, ElementType type, std::string_view name) const;
  size_t axis() const;
  /// The shape to which the first `count` inputs broadcast.
  Shape broadcast(size_t count) const;

  static void length(const Shape& list, size_t expected, std::string_view name);
  static void atLeast(const Shape& list, size_t length, int64_t minimum, std::string_view name);
  static void level(const Shape& list, int64_t maximum, std::string_view name, std::string_view limit);
  static void equal(int64_t a, std::string_view nameOfA, int64_t b, std::string_view nameOfB);
  /// The specification's idiv_check(span, stride) + 1.
  static int64_t positions(int64_t span, int64_t stride, std::string_view name);
};

struct StepSource : NodeView {
  Target target;

  const TensorType& output() const { return graph.type(node.outputs[0]); }
  const kernels::reference::Kernels& kernels() const { return kernels::reference::kernelsFor(target.isa); }
  const kernels::reference::SumKernels& sumKernels() const {
    if (isFloat(output().element)) return kernels().linear.floats;
    return output().element == ElementType::Int64 ? kernels().linear.int64s : kernels().linear.int32s;
  }
};

struct OpDefinition {
  Op op;
  size_t inputCount;  // Zero for a list.
  Shape (*verify)(const Verifier& check);
  std::unique_ptr<Step> (*makeStep)(const StepSource& source);
};

template <typename StepType>
std::unique_ptr<Step> construct(const StepSource& source) {
  return std::make_unique<StepType>(source);
}

std::span<const OpDefinition> convolutionOps();
std::span<const OpDefinition> elementwiseOps();
std::span<const OpDefinition> fourierOps();
std::span<const OpDefinition> layoutOps();
std::span<const OpDefinition> motionOps();
std::span<const OpDefinition> poolingOps();
std::span<const OpDefinition> reductionOps();
std::span<const OpDefinition> resizeOps();

/// A tensor seen as [outer, length, inner] around one axis.
struct AxisSplit {
  size_t outer = 1, length = 1, inner = 1;

  AxisSplit(const Shape& shape, size_t axis) : length(static_cast<size_t>(shape[axis])) {
    for (size_t i = 0; i < axis; ++i) outer *= static_cast<size_t>(shape[i]);
    for (size_t i = axis + 1; i < shape.size(); ++i) inner *= static_cast<size_t>(shape[i]);
  }
};

}  // namespace scoria::graph
