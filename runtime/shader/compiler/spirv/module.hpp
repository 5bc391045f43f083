#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <spirv/unified1/spirv.hpp11>
#include <string>
#include <string_view>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "scoria/shader/observations.hpp"
#include "spirv/validation.hpp"

namespace scoria::shader::spirv {

using Id = uint32_t;

struct Instruction {
  spv::Op op = spv::Op::OpNop;
  Id type = 0;
  Id result = 0;
  std::span<const uint32_t> operands;  // The words after the type and the result.
  Id file = 0;                         // Zero where the module does not say which line this comes from.
  uint32_t line = 0;

  /// Throws Error if there is no such word.
  uint32_t operator[](size_t index) const;
  size_t size() const { return operands.size(); }
  /// The same instruction without its first operands.
  Instruction from(size_t index) const;
};

/// Writes "OpIAdd %12".
void appendText(std::string& text, const Instruction& instruction);

struct Block {
  struct Case {
    uint64_t literal;
    Id target;
  };

  Id label = 0;
  std::vector<Instruction> phis;
  std::vector<Instruction> instructions;
  Instruction terminator;
  std::vector<Case> cases;  // Of an OpSwitch.
  Id merge = 0;
  Id continueTarget = 0;  // Only a loop header has one.
  /// The blocks at which paths from this one meet again, in the order in which they run. A loop's merge is left out.
  std::vector<Id> joins;
};

struct Function {
  std::vector<Id> parameters;
  std::vector<Id> variables;
  std::vector<Id> blocks;  // The entry block first.
};

/// A valid SPIR-V module, indexed for translating one of its entry points.
class Module {
 public:
  /// Throws Error for an invalid module, an unsupported capability or a missing entry point.
  Module(std::span<const uint32_t> words, Stage stage, std::string_view entryPointName);
  Module(const Module&) = delete;
  Module& operator=(const Module&) = delete;

  const std::string& repairedMistake() const { return valid_.mistake; }
  bool declares(spv::Capability capability) const { return capabilities_.contains(capability); }
  bool hasMode(spv::ExecutionMode mode) const;
  /// The variables that the entry point lists.
  std::span<const Id> interface() const { return interface_; }
  /// Of an OpString, or the name of an imported instruction set. Empty for any other ID.
  std::string_view text(Id id) const;

  Id entryPoint() const { return entryPoint_; }
  /// The operands of each start with the mode.
  const std::vector<Instruction>& executionModes() const { return executionModes_; }
  /// Types, constants and global variables, in order.
  const std::vector<Instruction>& declarations() const { return declarations_; }
  /// Null unless `id` is one of the declarations.
  const Instruction* findDeclaration(Id id) const;
  const Function& function(Id id) const;
  const Block& block(Id label) const;

  /// The first literal of the decoration, or zero if it has none.
  std::optional<uint32_t> decoration(Id id, spv::Decoration kind, uint32_t member = kNoMember) const;
  bool isUsedOutsideItsBlock(Id id) const { return usedOutsideItsBlock_.contains(id); }

  static constexpr uint32_t kNoMember = ~0U;

 private:
  friend class Indexer;

  struct Decoration {
    spv::Decoration kind;
    uint32_t literal;
  };

  static uint64_t decorationKey(Id id, uint32_t member) { return uint64_t{id} << 32 | member; }

  ValidModule valid_;
  std::unordered_set<spv::Capability> capabilities_;
  std::span<const Id> interface_;
  Id entryPoint_ = 0;
  std::vector<Instruction> executionModes_;
  std::vector<Instruction> declarations_;
  std::unordered_map<Id, size_t> declarationIndex_;
  std::unordered_map<Id, Function> functions_;
  std::unordered_map<Id, Block> blocks_;
  std::unordered_map<Id, std::string_view> texts_;
  std::unordered_map<uint64_t, std::vector<Decoration>> decorations_;
  std::unordered_set<Id> usedOutsideItsBlock_;
};

}  // namespace scoria::shader::spirv
