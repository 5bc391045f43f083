#include "read/reader.hpp"

#include <algorithm>
#include <cstring>
#include <map>
#include <set>
#include <spirv/unified1/spirv.hpp>
#include <unordered_map>

#include "ir/elements.hpp"
#include "ir/limits.hpp"
#include "ops/verify.hpp"
#include "read/attribute_reader.hpp"
#include "read/constant_reader.hpp"
#include "read/interface.hpp"
#include "read/tensor_types.hpp"
#include "scoria/base/error.hpp"
#include "scoria/base/utf8.hpp"

namespace scoria::graph {
namespace {

using spirv::Id;
using spirv::Instruction;
using Kind = spirv::Type::Kind;

Op opOf(std::string_view set, uint32_t opcode, const std::string& name) {
  if (set != kTosaSet && set != kMotionEngineSet) {
    fail("the operator ", name, " is from the instruction set \"", validText(set, kMaxNameBytes), "\", but only ",
         kTosaSet, " and ", kMotionEngineSet, " are supported");
  }
  const size_t first = set == kTosaSet ? 0 : kTosaOpCount, end = set == kTosaSet ? kTosaOpCount : kOpCount;
  if (first + opcode >= end) fail(set, " has no instruction ", opcode, " for ", name);
  return static_cast<Op>(first + opcode);
}

const spirv::GraphEntryPoint& findEntryPoint(const spirv::Module& module, std::string_view name) {
  constexpr size_t kListedBytes = 1000;
  std::string known;
  for (const spirv::GraphEntryPoint& entryPoint : module.entryPoints()) {
    if (entryPoint.name == name) return entryPoint;
    if (known.size() < kListedBytes) known += concat(" \"", validText(entryPoint.name, kMaxNameBytes), "\"");
  }
  fail("the module has no graph entry point \"", name, "\"; it has", known.empty() ? " none" : known);
}

class Reader {
 public:
  explicit Reader(const Source& source)
      : module_(source.spirv, source.specialization),
        entryPoint_(findEntryPoint(module_, source.entryPoint)),
        interface_(module_, entryPoint_, source.resources, source.tolerate),
        constants_(source.constants),
        tolerate_(source.tolerate) {}

  Model read() && {
    const std::vector<Instruction>& body = module_.graph(entryPoint_.graph).body;
    const size_t operators =
        std::count_if(body.begin(), body.end(), [](const Instruction& i) { return i.opcode() == spv::OpExtInst; });
    requireOperatorCount(operators);
    graph_.nodes.reserve(operators);
    for (const Instruction& instruction : body) {
      switch (instruction.opcode()) {
        case spv::OpGraphInputARM: readInput(instruction); break;
        case spv::OpExtInst: readOperator(instruction); break;
        case spv::OpCompositeExtract: readExtract(instruction); break;
        case spv::OpGraphSetOutputARM: readOutput(instruction); break;
        default: fail("a graph may not contain the SPIR-V instruction with opcode ", instruction.opcode());
      }
    }
    requireOperatorCount(graph_.nodes.size());
    for (size_t slot = interface_.inputCount(); slot < interface_.slotCount(); ++slot) {
      const auto set = outputs_.lower_bound({slot, 0});
      if (set == outputs_.end() || set->first.first != slot) fail(interface_.describe(slot), " is never set");
    }
    for (auto& [key, output] : outputs_) {
      graph_.outputs.push_back(output.first);
      resources_.push_back(std::move(output.second));
    }
    const std::string_view name = module_.name(entryPoint_.graph);
    return {validText(name.empty() ? entryPoint_.name : name, kMaxNameBytes), std::move(graph_), std::move(resources_)};
  }

 private:
  /// What an id stands for: one tensor, the tensors of an array or a struct, or a constant that is not read yet.
  struct Operand {
    std::vector<ValueId> values;
    bool isList = false;
    const spirv::Constant* constant = nullptr;
  };
  using Element = std::pair<size_t, uint64_t>;

  static void requireOperatorCount(size_t count) {
    if (count > kMaxOperators) fail("the graph has ", count, " operators, above the limit of ", kMaxOperators);
  }

  void requireInterfaceRoom() const {
    if (resources_.size() + outputs_.size() == kMaxInterfaceTensors) {
      fail("the graph has more inputs and outputs than the limit of ", kMaxInterfaceTensors);
    }
  }

  std::string nameOf(Id id) const {
    const std::string_view name = module_.name(id);
    return name.empty() ? "%" + std::to_string(id) : validText(name, kMaxNameBytes);
  }

  const Operand& operand(Id id) {
    if (const auto known = operands_.find(id); known != operands_.end()) return known->second;
    const spirv::Constant* constant = module_.findConstant(id);
    if (constant == nullptr) fail("%", id, " is not a constant or an earlier result of this graph");
    return operands_[id] = operandOf(*constant);
  }

  static Operand operandOf(const spirv::Constant& constant) {
    return {{}, constant.type->kind == Kind::Array || constant.type->kind == Kind::Struct, &constant};
  }

  uint64_t listLength(const Operand& list) const {
    if (list.constant == nullptr) return list.values.size();
    return std::max<uint64_t>(list.constant->type->length, list.constant->type->members.size());
  }

  Operand member(const Operand& list, uint64_t index) {
    if (index >= listLength(list)) fail("the index ", index, " is beyond a list of ", listLength(list), " tensors");
    return list.constant != nullptr ? operandOf(module_.part(*list.constant, index)) : Operand{{list.values[index]}};
  }

  ValueId tensor(const Operand& operand, std::string_view what) {
    if (operand.isList) fail(what, " must be a tensor, not an array or a struct");
    if (operand.constant == nullptr) return operand.values[0];
    if (const auto known = constantValues_.find(operand.constant); known != constantValues_.end()) return known->second;
    const Value& value = constants_.read(*operand.constant, what);
    return constantValues_[operand.constant] = graph_.addValue(value.type, value.constant);
  }

  std::optional<uint64_t> elementIndex(const Instruction& instruction, size_t operand) const {
    if (instruction.operandCount() <= operand) return std::nullopt;
    return module_.scalar(instruction[operand]);
  }

  ValueId inputValue(size_t slot, std::optional<uint64_t> element) {
    Resource resource = interface_.resource(slot, element);
    const Element key{slot, element.value_or(0)};
    if (inputs_.contains(key)) fail(interface_.describe(slot, element), " has two OpGraphInputARM instructions");
    requireInterfaceRoom();
    graph_.inputs.push_back(graph_.addValue(resource.layout.type));
    resources_.push_back(std::move(resource));
    inputs_.insert(key);
    return graph_.inputs.back();
  }

  void readInput(const Instruction& instruction) {
    const size_t slot = interface_.inputSlot(module_.scalar(instruction[2]));
    const std::optional<uint64_t> element = elementIndex(instruction, 3);
    Operand result{{}, interface_.isArray(slot) && !element};
    if (result.isList) {
      const uint64_t length = interface_.arrayLength(slot);
      for (uint64_t i = 0; i < length; ++i) result.values.push_back(inputValue(slot, i));
    } else {
      result.values = {inputValue(slot, element)};
      interface_.match(graph_.type(result.values[0]), module_.type(instruction[0]), interface_.describe(slot, element));
    }
    operands_[instruction[1]] = std::move(result);
  }

  void setOutput(size_t slot, std::optional<uint64_t> element, const Operand& operand) {
    Resource resource = interface_.resource(slot, element);
    const std::string what = interface_.describe(slot, element);
    const ValueId value = tensor(operand, "the value of " + what);
    if (graph_.type(value) != resource.layout.type) {
      fail("the resource for ", what, " is ", resource.layout.type, ", but the graph gives ", graph_.type(value));
    }
    requireInterfaceRoom();
    if (!outputs_.try_emplace({slot, element.value_or(0)}, value, std::move(resource)).second)
      fail(what, " is set twice");
  }

  void readOutput(const Instruction& instruction) {
    const size_t slot = interface_.outputSlot(module_.scalar(instruction[1]));
    const std::optional<uint64_t> element = elementIndex(instruction, 2);
    const Operand& value = operand(instruction[0]);
    if (!value.isList || element) return setOutput(slot, element, value);
    for (uint64_t i = 0; i < listLength(value); ++i) setOutput(slot, i, member(value, i));
  }

  /// The same integers in another type, which they fit.
  ValueId converted(ValueId value, ElementType element, bool isUnsigned) {
    const Value& from = graph_.values[value];
    const TensorType type{element, from.type.shape};
    const std::shared_ptr<std::byte> data = allocateConstant(type.bytes());
    for (int64_t i = 0; i < type.count(); ++i) {
      const int64_t number = loadInteger(from.type.element, from.constant.get(), i, isUnsigned);
      std::memcpy(data.get() + i * elementSize(element), &number, elementSize(element));
    }
    return graph_.addValue(type, data);
  }

  Shape verifyAndMend(Node& node, ElementType element) {
    while (true) {
      try {
        return verifyNode(graph_, node, element);
      } catch (const WrongIntegerType& mistake) {
        if (!tolerate_) throw;
        tolerate_("TOSA-operand-type", mistake.what(), "its values fit, so it is converted");
        ValueId& operand = node.inputs[mistake.input];
        operand = converted(operand, mistake.type, isUnsignedOperand(node, mistake.input));
      }
    }
  }

  ValueId addNode(Node node, ElementType element) {
    const TensorType type{element, verifyAndMend(node, element)};
    for (size_t i = 0; i < outputCount(node.op); ++i) node.outputs.push_back(graph_.addValue(type));
    return graph_.nodes.emplace_back(std::move(node)).outputs[0];
  }

  /// A tensor is a composite too, of its slices along the first dimension.
  ValueId sliceOf(ValueId value, uint32_t index, const std::string& name) {
    const TensorType type = graph_.type(value);
    if (type.shape.size() == 1) fail("OpCompositeExtract ", name, " gives a scalar, which a graph cannot use");
    Attributes slice{.start = Shape(type.shape.size()), .size = type.shape};
    slice.start[0] = index;
    slice.size[0] = 1;
    value = addNode({Op::Slice, {value}, {}, slice, name}, type.element);
    return addNode({Op::Reshape, {value}, {}, {.size = Shape(type.shape.begin() + 1, type.shape.end())}, name},
                   type.element);
  }

  void readExtract(const Instruction& instruction) {
    const std::string name = nameOf(instruction[1]);
    const Operand* composite = &operand(instruction[2]);
    if (instruction.from(3).empty()) fail("OpCompositeExtract ", name, " has no index");
    Operand result;
    for (uint32_t index : instruction.from(3)) {
      result =
          composite->isList ? member(*composite, index) : Operand{{sliceOf(tensor(*composite, name), index, name)}};
      composite = &result;
      requireOperatorCount(graph_.nodes.size());
    }
    if (!result.isList) {
      const ValueId value = tensor(result, name);
      interface_.match(graph_.type(value), module_.type(instruction[0]), "the result of OpCompositeExtract " + name);
    }
    operands_[instruction[1]] = std::move(result);
  }

  void readOperands(std::span<const Id> ids, Node& node) {
    const std::span<const std::string_view> names = operandNames(node.op);
    if (node.op == Op::Concat ? ids.empty() : ids.size() != names.size()) {
      fail("it takes ", names.size(), " operands, but has ", ids.size());
    }
    for (size_t i = 0; i < ids.size(); ++i) {
      const std::string_view name = names[std::min(i, names.size() - 1)];
      const Operand& value = operand(ids[i]);
      if (readAttribute(name, value.constant, constants_, node.attributes)) continue;
      if (node.op == Op::Concat && value.isList && ids.size() == 2 && listLength(value) <= kMaxInterfaceTensors) {
        for (uint64_t k = 0; k < listLength(value); ++k) node.inputs.push_back(tensor(member(value, k), name));
      } else {
        node.inputs.push_back(tensor(value, name));
      }
    }
  }

  void readOperator(const Instruction& instruction) {
    Node node{.name = nameOf(instruction[1])};
    node.op = opOf(module_.instructionSet(instruction[2]), instruction[3], node.name);

    const std::string description = describe(node);
    std::vector<const spirv::Type*> declared;
    try {
      readOperands(instruction.from(4), node);
      declared = {&module_.type(instruction[0])};
      if (outputCount(node.op) > 1) declared = declared[0]->members;
      if (declared.size() != outputCount(node.op)) fail("the result must be a struct of two tensors");
    } catch (const Error& error) {
      fail(description, ": ", error.what());
    }
    const std::string what = description + ": the output";
    if (node.op == Op::MinSadCost) {
      for (const ElementType element : {ElementType::Int8, ElementType::Int16})
        node.outputs.push_back(graph_.addValue({element, verifyNode(graph_, node, element)}));
      graph_.nodes.push_back(std::move(node));
    } else {
      addNode(std::move(node), tensorElementType(*declared[0], what));
    }
    const std::vector<ValueId>& outputs = graph_.nodes.back().outputs;
    for (size_t i = 0; i < outputs.size(); ++i) interface_.match(graph_.type(outputs[i]), *declared[i], what);
    operands_[instruction[1]] = {outputs, outputs.size() > 1};
  }

  spirv::Module module_;
  const spirv::GraphEntryPoint& entryPoint_;
  Interface interface_;
  ConstantReader constants_;
  const Tolerate& tolerate_;
  Graph graph_;
  std::vector<Resource> resources_;
  std::unordered_map<Id, Operand> operands_;
  std::unordered_map<const spirv::Constant*, ValueId> constantValues_;
  std::set<Element> inputs_;
  std::map<Element, std::pair<ValueId, Resource>> outputs_;
};

}  // namespace

Model readModel(const Source& source) { return Reader(source).read(); }

}  // namespace scoria::graph
