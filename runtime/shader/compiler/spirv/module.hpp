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

namespace scoria::shader::spirv {

using Id = uint32_t;

struct Instruction {
  spv::Op op = spv::Op::OpNop;
  Id type = 0;
  Id result = 0;
  std::span<const uint32_t> operands;  // The words after the type and the result.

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

/// A valid SPIR-V module, indexed for translating one of its compute entry points. It borrows the words.
class Module {
 public:
  /// Throws Error for an invalid module, an unsupported capability or a missing entry point.
  Module(std::span<const uint32_t> words, std::string_view entryPointName);

  Id entryPoint() const { return entryPoint_; }
  /// The operands of each start with the mode.
  const std::vector<Instruction>& executionModes() const { return executionModes_; }
  /// Types, constants and global variables, in order.
  const std::vector<Instruction>& declarations() const { return declarations_; }
  /// Null unless `id` is one of the declarations.
  const Instruction* findDeclaration(Id id) const;
  const Function& function(Id id) const;
  const Block& block(Id label) const;
  /// The name of an imported instruction set.
  std::string_view instructionSet(Id id) const;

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

  Id entryPoint_ = 0;
  std::vector<Instruction> executionModes_;
  std::vector<Instruction> declarations_;
  std::unordered_map<Id, size_t> declarationIndex_;
  std::unordered_map<Id, Function> functions_;
  std::unordered_map<Id, Block> blocks_;
  std::unordered_map<Id, std::string_view> instructionSets_;
  std::unordered_map<uint64_t, std::vector<Decoration>> decorations_;
  std::unordered_set<Id> usedOutsideItsBlock_;
};

}  // namespace scoria::shader::spirv
