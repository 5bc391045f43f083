#include <iterator>

#include "ir/graph.hpp"

namespace scoria::graph {
namespace {

struct Instruction {
  std::string_view name;
  size_t operandCount;
  std::string_view operands[10];
};

constexpr Instruction kInstructions[] = {
#include "instructions.inc"
};
static_assert(std::size(kInstructions) == kOpCount);

}  // namespace

std::string_view opName(Op op) { return kInstructions[static_cast<size_t>(op)].name; }

std::span<const std::string_view> operandNames(Op op) {
  const Instruction& instruction = kInstructions[static_cast<size_t>(op)];
  return {instruction.operands, instruction.operandCount};
}

std::string_view elementTypeName(ElementType type) {
  constexpr std::string_view kNames[] = {"bool",    "int8",    "int16", "int32", "int48",
                                         "fp8e4m3", "fp8e5m2", "fp16",  "bf16",  "fp32"};
  return kNames[static_cast<size_t>(type)];
}

std::string shapeText(const Shape& shape) {
  std::string text = "[";
  for (size_t i = 0; i < shape.size(); ++i) text += (i == 0 ? "" : ", ") + std::to_string(shape[i]);
  return text + "]";
}

void appendText(std::string& text, const TensorType& type) {
  text += elementTypeName(type.element);
  text += shapeText(type.shape);
}

std::string describe(const Node& node) {
  std::string text(opName(node.op));
  if (node.name.empty()) return text;
  return node.name[0] == '%' ? text + " " + node.name : text + " \"" + node.name + "\"";
}

}  // namespace scoria::graph
