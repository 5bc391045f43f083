#include "ops/definition.hpp"

#include <algorithm>
#include <array>

#include "ops/verify.hpp"
#include "steps/plain_step.hpp"

namespace scoria::graph {
namespace {

const OpDefinition& definitionOf(Op op) {
  static const auto table = [] {
    std::array<const OpDefinition*, kOpCount> byOp{};
    for (auto family :
         {convolutionOps, elementwiseOps, fourierOps, layoutOps, motionOps, poolingOps, reductionOps, resizeOps}) {
      for (const OpDefinition& definition : family()) byOp[static_cast<size_t>(definition.op)] = &definition;
    }
    return byOp;
  }();
  return *table[static_cast<size_t>(op)];
}

/// With every number within 32 bits, no formula of the specification overflows 64.
void verifyAttributeWidths(const Attributes& a) {
  for (const Shape* list :
       {&a.kernel, &a.stride, &a.dilation, &a.pad, &a.perms, &a.start, &a.size, &a.scale, &a.offset, &a.border}) {
    for (int64_t value : *list) {
      if (!integerRange(ElementType::Int32).contains(value)) fail("the attribute value ", value, " exceeds 32 bits");
    }
  }
}

void verifyInputCount(const Node& node, size_t expected) {
  const size_t count = node.inputs.size();
  if (expected != 0 && count != expected) fail("it takes ", expected, " inputs, but has ", count);
  if (count == 0) fail("it needs at least one input");
  if (count > kMaxTensorListSize) {
    fail("its ", count, " inputs exceed the level's MAX_TENSOR_LIST_SIZE of ", kMaxTensorListSize);
  }
}

std::string inputTypes(const Graph& graph, const Node& node) {
  constexpr size_t kShown = 5;
  std::string text;
  for (size_t i = 0; i < std::min(node.inputs.size(), kShown); ++i) {
    text += concat(i == 0 ? "" : ", ", graph.type(node.inputs[i]));
  }
  return node.inputs.size() > kShown ? text + ", ..." : text;
}

}  // namespace

void verifyTensorType(const TensorType& type, std::string_view what) {
  const size_t rank = type.shape.size();
  if (rank == 0) fail(what, " has rank 0; a scalar must have the shape [1]");
  if (rank > kMaxRank) fail(what, " has rank ", rank, ", above the level's MAX_RANK of ", kMaxRank);
  const int64_t limit = std::min<int64_t>(kMaxTensorElements, kMaxTensorBytes / elementSize(type.element));
  int64_t count = 1;
  for (int64_t extent : type.shape) {
    if (extent < 1) fail(what, " is ", type, ", but every dimension must be at least 1");
    if (extent > limit / count) {
      fail(what, " is ", type, ", but the level's MAX_LOG2_SIZE allows at most ", limit, " such elements");
    }
    count *= extent;
  }
}

Shape verifyNode(const Graph& graph, const Node& node, ElementType output) {
  try {
    const OpDefinition& definition = definitionOf(node.op);
    verifyInputCount(node, definition.inputCount);
    verifyAttributeWidths(node.attributes);
    TensorType type{output, definition.verify({{graph, node}, output})};
    if (type.shape.empty()) type.shape = {1};
    verifyTensorType(type, "the output");
    return std::move(type.shape);
  } catch (const WrongIntegerType& error) {
    throw WrongIntegerType(concat(describe(node), ": ", error.what()), error.input, error.type);
  } catch (const Error& error) {
    fail(describe(node), ": ", error.what(), " (inputs: ", inputTypes(graph, node), ")");
  }
}

void verifyGraph(const Graph& graph) {
  if (graph.nodes.size() > kMaxOperators) fail("the graph has more than ", kMaxOperators, " operators");
  std::vector<bool> defined;
  for (const Value& value : graph.values) {
    verifyTensorType(value.type, "a value");
    defined.push_back(value.constant != nullptr);
  }
  const auto define = [&](ValueId value) {
    if (value >= defined.size() || defined[value]) fail("value ", value, " is unknown or is defined twice");
    defined[value] = true;
  };
  const auto use = [&](ValueId value) {
    if (value >= defined.size() || !defined[value]) fail("value ", value, " is used before it is defined");
  };
  for (ValueId input : graph.inputs) define(input);
  for (const Node& node : graph.nodes) {
    if (node.outputs.size() != outputCount(node.op)) fail(describe(node), " has ", node.outputs.size(), " outputs");
    for (ValueId input : node.inputs) use(input);
    for (ValueId output : node.outputs) {
      define(output);
      const TensorType& type = graph.type(output);
      const Shape shape = verifyNode(graph, node, type.element);
      if (shape != type.shape) fail(describe(node), ": the output is ", type, ", but must be ", shapeText(shape));
    }
  }
  for (ValueId output : graph.outputs) use(output);
}

double nodeWork(const Graph& graph, const Node& node) {
  const NodeView view{graph, node};
  const auto outputs = static_cast<double>(graph.type(node.outputs[0]).count());
  switch (node.op) {
    case Op::Conv2d:
    case Op::Conv3d:
    case Op::TransposeConv2d: return outputs * view.input(1).count() / view.input(1).shape[0];
    case Op::DepthwiseConv2d: return outputs * view.input(1).shape[0] * view.input(1).shape[1];
    case Op::Matmul: return outputs * view.input().shape[2];
    case Op::AvgPool2d:
    case Op::MaxPool2d: return outputs * elementCount(node.attributes.kernel);
    case Op::MinSad:
    case Op::MinSadCost:
    case Op::RawSad: return outputs * elementCount(node.attributes.kernel) * elementCount(node.attributes.window);
    case Op::Reshape: return 0;
    default: return std::max<double>(outputs, view.input().count());
  }
}

ScheduledStep plainStep(const Graph& graph, const Node& node, const Target& target) {
  return {definitionOf(node.op).makeStep({{graph, node}, target}), node.inputs, node.outputs, describe(node)};
}

}  // namespace scoria::graph
