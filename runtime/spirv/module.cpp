#include "scoria/spirv/module.hpp"

#include <algorithm>
#include <spirv/unified1/spirv.hpp>

#include "scoria/base/error.hpp"

namespace scoria::spirv {
namespace {

constexpr size_t kHeaderWords = 5;
constexpr uint32_t kMaxIdBound = 0x3FFFFF;  // SPIR-V's universal limit.

uint32_t readIdBound(std::span<const uint32_t> words) {
  if (words.size_bytes() > kMaxModuleBytes) {
    fail("the SPIR-V module has ", words.size_bytes(), " bytes, above the limit of ", kMaxModuleBytes);
  }
  if (words.size() < kHeaderWords || words[0] != spv::MagicNumber) {
    fail("the code is not SPIR-V: it does not begin with the magic number and a whole header");
  }
  if (words[3] > kMaxIdBound) fail("the SPIR-V module's id bound is ", words[3], ", above the limit of ", kMaxIdBound);
  return words[3];
}

}  // namespace

uint32_t Instruction::operator[](size_t operand) const { return from(operand + 1).data()[-1]; }

std::span<const uint32_t> Instruction::from(size_t operand) const {
  if (operand > operandCount()) fail("a SPIR-V instruction with opcode ", opcode(), " has too few operands");
  return words_.subspan(operand + 1);
}

std::string_view Instruction::string(size_t operand) const {
  const std::span<const uint32_t> words = from(operand);
  const std::string_view text(reinterpret_cast<const char*>(words.data()), words.size_bytes());
  const size_t end = text.find('\0');
  if (end == std::string_view::npos) fail("a string in a SPIR-V instruction with opcode ", opcode(), " has no end");
  return text.substr(0, end);
}

Module::Module(std::span<const uint32_t> words, const Specialization& specialization) : defined_(readIdBound(words)) {
  GraphDefinition* openGraph = nullptr;
  for (size_t at = kHeaderWords; at < words.size();) {
    const size_t length = words[at] >> spv::WordCountShift;
    if (length == 0 || length > words.size() - at) {
      fail("the SPIR-V module is truncated or corrupt: the instruction at word ", at, " claims ", length, " words");
    }
    const Instruction instruction(words.subspan(at, length));
    at += length;
    if (readAnywhere(instruction)) continue;
    if (instruction.opcode() == spv::OpGraphEndARM) {
      openGraph = nullptr;
    } else if (openGraph != nullptr) {
      if (instruction.opcode() != spv::OpGraphSetOutputARM) claim(instruction[1]);
      openGraph->body.push_back(instruction);
    } else if (instruction.opcode() == spv::OpGraphARM) {
      claim(instruction[1]);
      openGraph = &graphs_[instruction[1]];
      openGraph->type = &type(instruction[0]);
    } else {
      readDeclaration(instruction, specialization);
    }
  }
  if (openGraph != nullptr) fail("the SPIR-V module is truncated: a graph has no OpGraphEndARM");
}

/// Takes the instructions that mean nothing to a graph's result.
bool Module::readAnywhere(const Instruction& instruction) {
  switch (instruction.opcode()) {
    case spv::OpNop:
    case spv::OpLine:
    case spv::OpNoLine: return true;
    case spv::OpExtInst:
    case spv::OpExtInstWithForwardRefsKHR: {
      const std::string_view set = instructionSet(instruction[2]);
      if (set.starts_with("NonSemantic.Graph.DebugInfo")) readDebugInfo(instruction);
      return set.starts_with("NonSemantic.");
    }
    default: return false;
  }
}

void Module::readDeclaration(const Instruction& instruction, const Specialization& specialization) {
  if (readType(instruction) || readConstant(instruction, specialization)) return;
  switch (instruction.opcode()) {
    case spv::OpString: strings_[instruction[0]] = instruction.string(1); break;
    case spv::OpExtInstImport: instructionSets_[instruction[0]] = instruction.string(1); break;
    case spv::OpName: addName(instruction[0], NameSource::OpName, instruction.string(1)); break;
    case spv::OpDecorate: readDecoration(instruction); break;
    case spv::OpVariable:
      claim(instruction[1]);
      variables_[instruction[1]].type = typeOrUnknown(instruction[0]).element;
      break;
    case spv::OpGraphEntryPointARM: {
      const std::string_view name = instruction.string(1);
      entryPoints_.push_back({instruction[0], name, instruction.from(2 + name.size() / 4)});
      break;
    }
    default: break;
  }
}

void Module::readDecoration(const Instruction& instruction) {
  switch (instruction[1]) {
    case spv::DecorationSpecId: specIds_[instruction[0]] = instruction[2]; break;
    case spv::DecorationDescriptorSet: variables_[instruction[0]].set = instruction[2]; break;
    case spv::DecorationBinding: variables_[instruction[0]].binding = instruction[2]; break;
    default: break;
  }
}

/// All three instructions have a subject and a name. One that is malformed only costs its name.
void Module::readDebugInfo(const Instruction& instruction) {
  const std::span<const uint32_t> operands = instruction.from(4);
  const auto text = operands.size() >= 2 ? strings_.find(operands[1]) : strings_.end();
  if (text == strings_.end()) return;
  constexpr uint32_t kDebugOperation = 2;  // Of NonSemantic.Graph.DebugInfo, which is newer than our headers.
  if (instruction[3] == kDebugOperation) {
    for (Id id : operands.subspan(2)) addName(id, NameSource::DebugOperation, text->second);
  } else {
    addName(operands[0], NameSource::DebugTensor, text->second);
  }
}

void Module::addName(Id id, NameSource source, std::string_view text) {
  if (id >= defined_.size()) return;
  Name& name = names_.try_emplace(id, Name{source, text}).first->second;
  if (source > name.source) name = {source, text};
}

void Module::claim(Id id) {
  if (id == 0 || id >= defined_.size()) fail("the SPIR-V id %", id, " is outside the bound of ", defined_.size());
  if (defined_[id]) fail("the SPIR-V id %", id, " is defined twice");
  defined_[id] = true;
}

bool Module::readType(const Instruction& instruction) {
  using Kind = Type::Kind;
  Type type;
  const auto contain = [&](Id id) {
    const Type& inner = typeOrUnknown(id);
    type.nesting = std::max(type.nesting, inner.nesting + 1);
    return &inner;
  };
  switch (instruction.opcode()) {
    case spv::OpTypeBool: type = {Kind::Bool, 1}; break;
    case spv::OpTypeInt:
    case spv::OpTypeFloat:
      type = {instruction.opcode() == spv::OpTypeInt ? Kind::Int : Kind::Float, instruction[1]};
      if (type.kind == Kind::Float && instruction.operandCount() > 2) type.encoding = instruction[2];
      if (type.width == 0 || type.width > 64) type.kind = Kind::Unknown;
      break;
    case spv::OpTypeVector:
    case spv::OpTypeArray:
      type.kind = Kind::Array;
      type.element = contain(instruction[1]);
      type.length = instruction.opcode() == spv::OpTypeVector ? instruction[2] : constantOrUnknown(instruction[2]).bits;
      break;
    case spv::OpTypeRuntimeArray:
      type.kind = Kind::RuntimeArray;
      type.element = contain(instruction[1]);
      break;
    case spv::OpTypePointer:
      type.kind = Kind::Pointer;
      type.element = contain(instruction[2]);
      break;
    case spv::OpTypeStruct:
      type.kind = Kind::Struct;
      for (Id member : instruction.from(1)) type.members.push_back(contain(member));
      break;
    case spv::OpTypeTensorARM:
      type.kind = Kind::Tensor;
      type.element = contain(instruction[1]);
      readTensorShape(instruction, type);
      break;
    case spv::OpTypeGraphARM:
      type.kind = Kind::Graph;
      type.length = instruction[1];
      for (Id member : instruction.from(2)) type.members.push_back(contain(member));
      break;
    default: return false;
  }
  if (type.nesting > kMaxNesting) fail("the type %", instruction[0], " nests deeper than the limit of ", kMaxNesting);
  claim(instruction[0]);
  types_[instruction[0]] = std::move(type);
  return true;
}

void Module::readTensorShape(const Instruction& instruction, Type& type) {
  if (instruction.operandCount() > 2) type.rank = scalar(instruction[2]);
  // Whoever uses a tensor of an absurd rank refuses it.
  if (instruction.operandCount() <= 3 || *type.rank > kMaxNesting) return;
  const Constant& shape = constantOrUnknown(instruction[3]);
  if (shape.type->kind != Type::Kind::Array || shape.type->length != *type.rank) {
    fail("the shape of the tensor type %", instruction[0], " must be a constant array of ", *type.rank, " integers");
  }
  type.shape.emplace();
  for (uint64_t i = 0; i < *type.rank; ++i) {
    const Constant& extent = part(shape, i);
    if (extent.form != Constant::Form::Scalar || extent.type->kind != Type::Kind::Int) {
      fail("the shape of the tensor type %", instruction[0], " must consist of integer constants");
    }
    type.shape->push_back(static_cast<int64_t>(extent.bits));
  }
}

const Type& Module::typeOrUnknown(Id id) const {
  const auto found = types_.find(id);
  return found != types_.end() ? found->second : unknownType_;
}

const Type& Module::type(Id id) const {
  if (!types_.contains(id)) fail("%", id, " is not a type that a graph can use");
  return types_.at(id);
}

const Variable& Module::variable(Id id) const {
  const auto found = variables_.find(id);
  if (found == variables_.end() || found->second.type == nullptr) fail("%", id, " is not a variable");
  return found->second;
}

const GraphDefinition& Module::graph(Id id) const {
  if (!graphs_.contains(id)) fail("%", id, " is not a graph");
  return graphs_.at(id);
}

std::string_view Module::instructionSet(Id id) const {
  if (!instructionSets_.contains(id)) fail("%", id, " is not an imported instruction set");
  return instructionSets_.at(id);
}

std::string_view Module::name(Id id) const {
  const auto found = names_.find(id);
  return found != names_.end() ? found->second.text : std::string_view();
}

}  // namespace scoria::spirv
