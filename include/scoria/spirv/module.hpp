#pragma once

// A SPIR-V module's declarations and graphs, with specialisation applied. Nothing in the words is trusted: whatever is
// malformed throws Error. Types and constants that no graph could use are kept as unknown, so that a module may hold
// shaders too.

#include <cstddef>
#include <cstdint>
#include <deque>
#include <map>
#include <optional>
#include <span>
#include <string_view>
#include <unordered_map>
#include <vector>

namespace scoria::spirv {

using Id = uint32_t;

constexpr size_t kMaxModuleBytes = size_t{256} << 20;
constexpr uint32_t kMaxNesting = 64;

class Instruction {
 public:
  explicit Instruction(std::span<const uint32_t> words) : words_(words) {}

  uint32_t opcode() const { return words_[0] & 0xFFFF; }
  size_t operandCount() const { return words_.size() - 1; }
  uint32_t operator[](size_t operand) const;
  std::span<const uint32_t> from(size_t operand) const;
  /// The string that starts at `operand`. It takes size() / 4 + 1 words.
  std::string_view string(size_t operand) const;

 private:
  std::span<const uint32_t> words_;
};

struct Type {
  enum class Kind { Unknown, Bool, Int, Float, Array, RuntimeArray, Struct, Pointer, Tensor, Graph };

  Kind kind = Kind::Unknown;
  uint32_t width = 0;
  std::optional<uint32_t> encoding;
  const Type* element = nullptr;     // Of an array (which a vector counts as), a pointer or a tensor.
  std::vector<const Type*> members;  // Of a struct, or a graph's inputs and then its outputs.
  uint64_t length = 0;               // An array's elements, or a graph's inputs.
  std::optional<uint64_t> rank;
  std::optional<std::vector<int64_t>> shape;
  uint32_t nesting = 0;

  bool isScalar() const { return kind == Kind::Bool || kind == Kind::Int || kind == Kind::Float; }
};

struct Constant {
  enum class Form { Unknown, Scalar, Null, Composite, Replicated, Graph };

  Form form = Form::Unknown;
  const Type* type = nullptr;
  uint64_t bits = 0;  // A scalar, zero-extended, or a GraphConstantID.
  std::vector<const Constant*> parts;
  uint32_t nesting = 0;

  int64_t signedValue() const;
};

struct Variable {
  const Type* type = nullptr;  // What it points to.
  std::optional<uint32_t> set, binding;
};

struct GraphDefinition {
  const Type* type = nullptr;
  std::vector<Instruction> body;  // Without the non-semantic instructions.
};

struct GraphEntryPoint {
  Id graph = 0;
  std::string_view name;
  std::span<const Id> interface;
};

using Specialization = std::map<uint32_t, std::vector<std::byte>>;

/// Borrows the module's words.
class Module {
 public:
  Module(std::span<const uint32_t> words, const Specialization& specialization);
  Module(const Module&) = delete;
  Module& operator=(const Module&) = delete;

  const Type& type(Id id) const;
  const Constant* findConstant(Id id) const;
  /// The value of a scalar integer or boolean constant.
  uint64_t scalar(Id id) const;
  /// One constituent of an array, struct or tensor; of the form Unknown where there is none.
  const Constant& part(const Constant& composite, uint64_t index);
  const Variable& variable(Id id) const;
  const GraphDefinition& graph(Id id) const;
  std::span<const GraphEntryPoint> entryPoints() const { return entryPoints_; }
  std::string_view instructionSet(Id id) const;

  /// From NonSemantic.Graph.DebugInfo, or else from OpName. Empty where there is none.
  std::string_view name(Id id) const;

 private:
  /// In rising order of preference.
  enum class NameSource { OpName, DebugTensor, DebugOperation };
  struct Name {
    NameSource source;
    std::string_view text;
  };

  bool readAnywhere(const Instruction& instruction);
  void readDeclaration(const Instruction& instruction, const Specialization& specialization);
  void readDecoration(const Instruction& instruction);
  void readDebugInfo(const Instruction& instruction);
  void addName(Id id, NameSource source, std::string_view text);
  void claim(Id id);

  bool readType(const Instruction& instruction);
  void readTensorShape(const Instruction& instruction, Type& type);
  const Type& typeOrUnknown(Id id) const;

  bool readConstant(const Instruction& instruction, const Specialization& specialization);
  const Constant& constantOrUnknown(Id id) const;
  Constant evaluate(const Instruction& instruction);
  Constant evaluateComponents(uint32_t opcode, const Type& type, std::span<const Constant* const> operands);
  Constant insert(const Constant& composite, const Constant& object, std::span<const uint32_t> indices);
  const Constant& keep(Constant constant);

  const Type unknownType_;
  const Constant unknownConstant_{Constant::Form::Unknown, &unknownType_};
  std::vector<bool> defined_;
  std::unordered_map<Id, Type> types_;
  std::deque<Type> sliceTypes_;  // Of the constituents of null tensors, which the module need not declare.
  std::unordered_map<Id, const Constant*> constants_;
  std::deque<Constant> constantPool_;
  size_t constantWeight_ = 0;
  std::unordered_map<Id, uint32_t> specIds_;
  std::unordered_map<Id, Variable> variables_;
  std::unordered_map<Id, std::string_view> strings_, instructionSets_;
  std::unordered_map<Id, Name> names_;
  std::unordered_map<Id, GraphDefinition> graphs_;
  std::vector<GraphEntryPoint> entryPoints_;
};

}  // namespace scoria::spirv
