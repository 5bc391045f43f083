#include "spirv/module.hpp"

#include <spirv-tools/libspirv.h>
#include <spirv/unified1/NonSemanticShaderDebugInfo100.h>

#include <algorithm>
#include <exception>

#include "scoria/base/error.hpp"
#include "spirv/joins.hpp"
#include "spirv/repairs.hpp"

namespace scoria::shader::spirv {
namespace {

using enum spv::Op;

std::string_view stringAt(const Instruction& instruction, size_t index) {
  const std::span<const uint32_t> words = instruction.from(index).operands;
  const std::string_view padded(reinterpret_cast<const char*>(words.data()), words.size_bytes());
  return padded.substr(0, padded.find('\0'));
}

bool isTerminator(spv::Op op) { return op >= OpBranch && op <= OpUnreachable; }

}  // namespace

/// Files the instructions that SPIRV-Tools parses into a module.
class Indexer {
 public:
  Indexer(Module& module, spv::ExecutionModel model, std::string_view entryPointName)
      : module_(module), words_(module.valid_.words), model_(model), entryPointName_(entryPointName) {}

  void run() {
    const auto onInstruction = [](void* self, const spv_parsed_instruction_t* parsed) {
      auto& indexer = *static_cast<Indexer*>(self);
      try {
        indexer.add(*parsed);
        return SPV_SUCCESS;
      } catch (...) {
        indexer.error_ = std::current_exception();
        return SPV_REQUESTED_TERMINATION;
      }
    };
    const ToolsContext context = makeToolsContext();
    const spv_result_t result =
        spvBinaryParse(context.get(), this, words_.data(), words_.size(), nullptr, onInstruction, nullptr);
    if (error_) std::rethrow_exception(error_);
    if (result != SPV_SUCCESS) fail("the SPIR-V module cannot be parsed");
    for (const auto& [id, label] : uses_) {
      const auto definition = definingBlock_.find(id);
      if (definition != definingBlock_.end() && definition->second != label) module_.usedOutsideItsBlock_.insert(id);
    }
  }

 private:
  void add(const spv_parsed_instruction_t& parsed) {
    const size_t lead = 1 + (parsed.type_id != 0 ? 1 : 0) + (parsed.result_id != 0 ? 1 : 0);
    const Instruction instruction{static_cast<spv::Op>(parsed.opcode),
                                  parsed.type_id,
                                  parsed.result_id,
                                  words_.subspan(nextWord_ + lead, parsed.num_words - lead),
                                  file_,
                                  line_};
    nextWord_ += parsed.num_words;
    followSource(instruction);
    if (isIgnored(instruction)) return;
    if (block_ != nullptr) return addToBlock(instruction, parsed);
    switch (instruction.op) {
      case OpFunction: function_ = &module_.functions_[instruction.result]; return;
      case OpFunctionParameter: return function_->parameters.push_back(instruction.result);
      case OpLabel:
        block_ = &module_.blocks_[instruction.result];
        block_->label = instruction.result;
        return function_->blocks.push_back(instruction.result);
      case OpFunctionEnd: return findJoins(*function_, module_.blocks_);
      default: return addGlobal(instruction);
    }
  }

  void followSource(const Instruction& instruction) {
    if (instruction.op == OpString) module_.texts_[instruction.result] = stringAt(instruction, 0);
    if (instruction.op == OpNoLine || instruction.op == OpFunctionEnd) file_ = 0;
    if (instruction.op == OpLine) {
      file_ = instruction[0];
      line_ = instruction[1];
    }
    if (instruction.op != OpExtInst || module_.text(instruction[0]) != "NonSemantic.Shader.DebugInfo.100") return;
    if (instruction[1] == NonSemanticShaderDebugInfo100DebugSource) fileOfSource_[instruction.result] = instruction[2];
    if (instruction[1] != NonSemanticShaderDebugInfo100DebugLine) return;
    const Instruction* number = module_.findDeclaration(instruction[3]);
    file_ = number != nullptr && number->op == OpConstant ? fileOfSource_[instruction[2]] : 0;
    if (file_ != 0) line_ = (*number)[0];
  }

  bool isIgnored(const Instruction& instruction) const {
    if (instruction.op == OpExtInst || instruction.op == OpExtInstWithForwardRefsKHR) {
      const std::string_view set = module_.text(instruction[0]);
      if (set == kPrintSet) return block_ == nullptr;
      return set.starts_with("NonSemantic.") || set.find("DebugInfo") != std::string_view::npos;
    }
    return instruction.op == OpNop || instruction.op == OpLine || instruction.op == OpNoLine ||
           instruction.op == OpString || instruction.op == OpDecorationGroup;
  }

  void addGlobal(const Instruction& instruction) {
    switch (instruction.op) {
      case OpExtInstImport: module_.texts_[instruction.result] = stringAt(instruction, 0); return;
      case OpCapability: module_.capabilities_.insert(static_cast<spv::Capability>(instruction[0])); return;
      case OpEntryPoint:
        if (static_cast<spv::ExecutionModel>(instruction[0]) == model_ && stringAt(instruction, 2) == entryPointName_) {
          module_.entryPoint_ = instruction[1];
          module_.interface_ = instruction.from(3 + entryPointName_.size() / sizeof(uint32_t)).operands;
        }
        return;
      case OpExecutionMode:
      case OpExecutionModeId:
        if (instruction[0] == module_.entryPoint_) module_.executionModes_.push_back(instruction.from(1));
        return;
      case OpDecorate: return decorate(instruction[0], Module::kNoMember, instruction.from(1));
      case OpMemberDecorate: return decorate(instruction[0], instruction[1], instruction.from(2));
      case OpGroupDecorate:
        for (const Id target : instruction.from(1).operands) applyGroup(instruction[0], target, Module::kNoMember);
        return;
      case OpGroupMemberDecorate:
        for (size_t index = 1; index < instruction.size(); index += 2) {
          applyGroup(instruction[0], instruction[index], instruction[index + 1]);
        }
        return;
      default:
        if (instruction.result == 0 && instruction.op != OpTypeForwardPointer) return;
        module_.declarationIndex_[instruction.result] = module_.declarations_.size();
        module_.declarations_.push_back(instruction);
    }
  }

  void decorate(Id id, uint32_t member, const Instruction& decoration) {
    module_.decorations_[Module::decorationKey(id, member)].push_back(
        {static_cast<spv::Decoration>(decoration[0]), decoration.size() > 1 ? decoration[1] : 0});
  }

  void applyGroup(Id group, Id id, uint32_t member) {
    const auto decorations = module_.decorations_[Module::decorationKey(group, Module::kNoMember)];
    auto& target = module_.decorations_[Module::decorationKey(id, member)];
    target.insert(target.end(), decorations.begin(), decorations.end());
  }

  void addToBlock(const Instruction& instruction, const spv_parsed_instruction_t& parsed) {
    const std::span operands(parsed.operands, parsed.num_operands);
    if (instruction.result != 0) definingBlock_[instruction.result] = block_->label;
    for (const spv_parsed_operand_t& operand : operands) {
      // A phi uses its operands at the end of another block.
      const Id user = instruction.op == OpPhi ? 0 : block_->label;
      if (operand.type != SPV_OPERAND_TYPE_RESULT_ID) uses_.emplace_back(parsed.words[operand.offset], user);
    }
    if (instruction.op == OpVariable) function_->variables.push_back(instruction.result);
    if (instruction.op == OpLoopMerge) block_->continueTarget = instruction[1];
    for (size_t index = 2; instruction.op == OpSwitch && index + 1 < operands.size(); index += 2) {
      const uint32_t* literal = parsed.words + operands[index].offset;
      const uint64_t high = operands[index].num_words > 1 ? literal[1] : 0;
      block_->cases.push_back({high << 32 | literal[0], parsed.words[operands[index + 1].offset]});
    }

    if (instruction.op == OpLoopMerge || instruction.op == OpSelectionMerge) {
      block_->merge = instruction[0];
    } else if (instruction.op == OpPhi) {
      block_->phis.push_back(instruction);
    } else if (isTerminator(instruction.op) || instruction.op == OpTerminateInvocation) {
      block_->terminator = instruction;
      block_ = nullptr;
    } else {
      block_->instructions.push_back(instruction);
    }
  }

  Module& module_;
  std::span<const uint32_t> words_;
  spv::ExecutionModel model_;
  std::unordered_map<Id, Id> fileOfSource_;
  Id file_ = 0;
  uint32_t line_ = 0;
  std::string_view entryPointName_;
  size_t nextWord_ = kHeaderWords;
  Function* function_ = nullptr;
  Block* block_ = nullptr;
  std::unordered_map<Id, Id> definingBlock_;
  std::vector<std::pair<Id, Id>> uses_;  // Literals are taken for IDs too, which does no harm.
  std::exception_ptr error_;
};

uint32_t Instruction::operator[](size_t index) const {
  if (index >= operands.size()) fail("an operand is missing");
  return operands[index];
}

Instruction Instruction::from(size_t index) const {
  if (index > operands.size()) fail("an operand is missing");
  return {op, type, result, operands.subspan(index), file, line};
}

void appendText(std::string& text, const Instruction& instruction) {
  text += concat("Op", spvOpcodeString(static_cast<uint32_t>(instruction.op)));
  if (instruction.result != 0) text += concat(" %", instruction.result);
}

Module::Module(std::span<const uint32_t> words, Stage stage, std::string_view entryPointName)
    : valid_(validate(words)) {
  using enum spv::ExecutionModel;
  constexpr std::pair<spv::ExecutionModel, std::string_view> kModels[]{
      {GLCompute, "compute"}, {Vertex, "vertex"}, {Fragment, "fragment"}};
  const auto [model, name] = kModels[static_cast<size_t>(stage)];
  Indexer(*this, model, entryPointName).run();
  if (entryPoint_ == 0) fail("the SPIR-V module has no ", name, " entry point named \"", entryPointName, '"');
}

bool Module::hasMode(spv::ExecutionMode mode) const {
  return std::ranges::any_of(executionModes_,
                             [&](const Instruction& given) { return given[0] == static_cast<uint32_t>(mode); });
}

const Instruction* Module::findDeclaration(Id id) const {
  const auto found = declarationIndex_.find(id);
  return found != declarationIndex_.end() ? &declarations_[found->second] : nullptr;
}

const Function& Module::function(Id id) const {
  const auto found = functions_.find(id);
  if (found == functions_.end() || found->second.blocks.empty()) fail("%", id, " is no function with a body");
  return found->second;
}

const Block& Module::block(Id label) const {
  const auto found = blocks_.find(label);
  if (found == blocks_.end()) fail("%", label, " is no block");
  return found->second;
}

std::string_view Module::text(Id id) const {
  const auto found = texts_.find(id);
  return found != texts_.end() ? found->second : std::string_view();
}

std::optional<uint32_t> Module::decoration(Id id, spv::Decoration kind, uint32_t member) const {
  const auto found = decorations_.find(decorationKey(id, member));
  if (found == decorations_.end()) return std::nullopt;
  for (const Decoration& decoration : found->second) {
    if (decoration.kind == kind) return decoration.literal;
  }
  return std::nullopt;
}

}  // namespace scoria::shader::spirv
