#include "client/graph_builder.hpp"

#include <spirv-tools/libspirv.hpp>
#include <stdexcept>

namespace scoria::client {

using std::to_string;
using Value = GraphBuilder::Value;

std::vector<uint32_t> assemble(const std::string& text) {
  spvtools::SpirvTools tools(SPV_ENV_VULKAN_1_3);
  std::string error;
  tools.SetMessageConsumer([&](spv_message_level_t, const char*, const spv_position_t& position, const char* message) {
    error = "line " + to_string(position.line + 1) + " of the SPIR-V assembly: " + message;
  });
  std::vector<uint32_t> words;
  if (!tools.Assemble(text, &words)) throw std::runtime_error(error);
  return words;
}

Value GraphBuilder::fresh() { return "%v" + to_string(nextId_++); }

// SPIR-V forbids declaring a type twice.
Value GraphBuilder::declare(const std::string& instruction) {
  Value& name = declared_[instruction];
  if (name.empty()) {
    name = fresh();
    declarations_ += name + " = " + instruction + "\n";
  }
  return name;
}

Value GraphBuilder::elementType(VkFormat format) {
  switch (format) {
    case VK_FORMAT_R8_BOOL_ARM: return declare("OpTypeBool");
    case VK_FORMAT_R8_SINT:
    case VK_FORMAT_R8_UINT: return declare("OpTypeInt 8 0");
    case VK_FORMAT_R16_SINT: return declare("OpTypeInt 16 0");
    case VK_FORMAT_R32_SINT:
    case VK_FORMAT_R32_UINT: return declare("OpTypeInt 32 0");
    case VK_FORMAT_R16_SFLOAT: return declare("OpTypeFloat 16");
    case VK_FORMAT_R32_SFLOAT: return declare("OpTypeFloat 32");
    default: throw std::runtime_error("GraphBuilder has no type for format " + to_string(format));
  }
}

Value GraphBuilder::number(uint32_t value) {
  return declare("OpConstant " + elementType(VK_FORMAT_R32_UINT) + " " + to_string(value));
}

Value GraphBuilder::flag(bool value) {
  return declare((value ? "OpConstantTrue " : "OpConstantFalse ") + elementType(VK_FORMAT_R8_BOOL_ARM));
}

Value GraphBuilder::tensorType(const TensorShape& shape) {
  const Value rank = number(shape.dimensions.size());
  std::string extents = "OpConstantComposite " + declare("OpTypeArray " + elementType(VK_FORMAT_R32_UINT) + " " + rank);
  for (int64_t extent : shape.dimensions) extents += " " + number(extent);
  return declare("OpTypeTensorARM " + elementType(shape.format) + " " + rank + " " + declare(extents));
}

Value GraphBuilder::list(const std::vector<uint32_t>& values, VkFormat format) {
  std::string instruction = "OpConstantComposite " + tensorType({format, {static_cast<int64_t>(values.size())}});
  for (uint32_t value : values)
    instruction += " " + declare("OpConstant " + elementType(format) + " " + to_string(value));
  return declare(instruction);
}

Value GraphBuilder::specialized(uint32_t id, uint32_t value) {
  const Value scalar =
      declare("OpSpecConstant " + elementType(VK_FORMAT_R32_UINT) + " " + to_string(value) + " ; " + to_string(id));
  decorations_ += "OpDecorate " + scalar + " SpecId " + to_string(id) + "\n";
  return declare("OpSpecConstantComposite " + tensorType({VK_FORMAT_R32_SINT, {1}}) + " " + scalar);
}

Value GraphBuilder::addConstant(Constant constant) {
  constants_.push_back(std::move(constant));
  return declare("OpGraphConstantARM " + tensorType(constants_.back().shape) + " " + to_string(constants_.size() - 1));
}

void GraphBuilder::addResource(const TensorShape& shape) {
  const Value type = tensorType(shape);
  const Value pointer = declare("OpTypePointer UniformConstant " + type);
  const Value variable = fresh();
  declarations_ += variable + " = OpVariable " + pointer + " UniformConstant\n";
  decorations_ += "OpDecorate " + variable + " DescriptorSet 0\n";
  decorations_ += "OpDecorate " + variable + " Binding " + to_string(resources_.size()) + "\n";
  variables_ += " " + variable;
  variableTypes_ += " " + type;
  resources_.push_back(shape);
}

Value GraphBuilder::input(const TensorShape& shape) {
  if (!outputs_.empty()) throw std::runtime_error("a graph's inputs must be added before its outputs");
  addResource(shape);
  Value value = fresh();
  inputs_ += value + " = OpGraphInputARM " + tensorType(shape) + " " + number(inputCount_++) + "\n";
  return value;
}

Value GraphBuilder::operation(const std::string& name, const TensorShape& result, const std::vector<Value>& operands) {
  Value value = fresh();
  body_ += value + " = OpExtInst " + tensorType(result) + " %tosa " + name;
  for (const Value& operand : operands) body_ += " " + operand;
  body_ += "\n";
  return value;
}

void GraphBuilder::output(const Value& value, const TensorShape& shape) {
  outputs_ += "OpGraphSetOutputARM " + value + " " + number(resources_.size() - inputCount_) + "\n";
  addResource(shape);
}

std::vector<uint32_t> GraphBuilder::spirv() const {
  std::string text = R"(
    OpCapability Shader
    OpCapability VulkanMemoryModel
    OpCapability Int8
    OpCapability Int16
    OpCapability Float16
    OpCapability TensorsARM
    OpCapability GraphARM
    OpExtension "SPV_ARM_tensors"
    OpExtension "SPV_ARM_graph"
    %tosa = OpExtInstImport "TOSA.001000.1"
    OpMemoryModel Logical Vulkan
  )";
  text += decorations_ + declarations_;
  text += "%graphType = OpTypeGraphARM " + to_string(inputCount_) + variableTypes_ + "\n";
  text += "OpGraphEntryPointARM %graph \"main\"" + variables_ + "\n";
  text += "%graph = OpGraphARM %graphType\n" + inputs_ + body_ + outputs_ + "OpGraphEndARM\n";
  return assemble(text);
}

}  // namespace scoria::client
