#pragma once

#include <cstring>
#include <optional>
#include <set>

#include "ir/builder.hpp"
#include "scoria/shader/program.hpp"
#include "spirv/environment.hpp"

namespace scoria::shader::spirv {

using ir::Scalar;
using ir::Scalars;

/// Where the variables of an invocation are kept. All start out in registers. Translation starts over when it finds
/// that some must be in memory.
struct VariablePlacement {
  std::set<Id> inMemory;
  std::set<Id> wantedInMemory;
  std::unordered_map<Id, uint32_t> privateOffsets;
  std::map<SharedValue, uint32_t> constantTables;  // By their place in Kernel::constantData.
};

/// What a fragment shader does that bears on the code around it. Translation starts over when it finds more.
struct Behaviour {
  bool needsQuads = false;
  bool discards = false;
  bool hasSideEffects = false;
  bool readsResources = false;  // Other than uniforms and sampled images.
  bool readsAttachments = false;

  bool operator==(const Behaviour&) const = default;
};

class FragmentInputs;

/// The state that the translators of all instructions share.
class Translation {
 public:
  Translation(const Module& spirvModule, const Source& shaderSource, const Target& shaderTarget, ir::Builder& irBuilder,
              WorkBudget& workBudget)
      : module(spirvModule),
        source(shaderSource),
        target(shaderTarget),
        builder(irBuilder),
        budget(workBudget),
        types(spirvModule, shaderSource.subgroupSize),
        environment(workBudget) {}

  /// These throw Error if the ID is not of the kind that they return.
  const SharedValue& shared(Id id);
  const Value& value(Id id) { return *shared(id); }
  const Scalars& scalars(Id id) { return value(id).scalars; }
  Scalar scalar(Id id);
  uint64_t constant(Id id);
  /// The scalars of a number, a vector or a matrix, with small floats widened for arithmetic.
  Scalars numbers(Id id);

  /// Give an instruction its result. They throw Error if the scalars do not fit its type.
  void define(const Instruction& instruction, Scalars scalars);
  void define(const Instruction& instruction, Value value);
  /// Rounds small floats back first.
  void defineNumbers(const Instruction& instruction, Scalars numbers);

  const Type& resultType(const Instruction& instruction) const { return types[instruction.type]; }
  /// Zeros and null descriptors.
  Scalars nullScalars(const Type& type);
  Scalar nullDescriptor() { return builder.contextAddress(offsetof(DispatchContext, zeros)); }
  template <typename Descriptor>
  std::optional<Descriptor> known(Scalar address) const {
    const auto found = knownDescriptors.find(address.node());
    if (found == knownDescriptors.end()) return std::nullopt;
    Descriptor descriptor{};
    std::memcpy(&descriptor, found->second, sizeof descriptor);
    return descriptor;
  }
  /// The invocation's index in its subgroup.
  Scalar lane();
  /// Whether the invocation only serves its neighbours' derivatives. Nothing that it does may show.
  Scalar isHelper();
  void setHelper(Scalar isHelper);
  /// Runs an effect that helpers must not have.
  void unlessHelper(FunctionRef<void()> effect);

  const Module& module;
  const Source& source;
  const Target& target;
  ir::Builder& builder;
  WorkBudget& budget;
  Types types;
  Environment environment;
  VariablePlacement placement;
  Behaviour behaviour;
  bool hasMemoryBarriers = false, hasControlBarriers = false, hasAtomicResults = false;
  /// The bytes of the descriptors that Source::assumptions holds, by the nodes of their addresses.
  std::unordered_map<const ir::Node*, const std::byte*> knownDescriptors;
  const FragmentInputs* fragmentInputs = nullptr;
};

/// Rounds numbers to the components of `type`.
Scalars narrowed(Scalars numbers, const Type& type);

/// Throws Error unless the two have the same number of scalars.
void requireSameSize(const Scalars& a, const Scalars& b);

void watchWorkgroup(Translation& t, watch::Event event);

/// The difference between neighbours in a quad, along x for axis 0. A coarse one is the same in the whole quad.
Scalar derivative(Translation& t, Scalar value, unsigned axis, bool isFine);

/// Gives access to one component of each operand of an instruction. A scalar operand serves every component.
class Components {
 public:
  Components(Translation& translation, const Instruction& instruction)
      : translation_(translation), instruction_(instruction) {}

  Scalar operator[](size_t operand);
  /// The type in which the result is computed.
  ir::Type resultType() const;
  /// A constant with the precision of the result.
  Scalar rounded(double value);

  /// Defines the result by calling `operation` for each component. Returns false if that gives a null node.
  bool define(FunctionRef<Scalar(Components&)> operation);

 private:
  Translation& translation_;
  Instruction instruction_;
  std::map<size_t, Scalars> operands_;
  size_t component_ = 0;
};

// The families of instructions. Each returns false for an instruction that is not its own.
bool translateArithmetic(Translation& t, const Instruction& instruction);
bool translateAtomic(Translation& t, const Instruction& instruction);
bool translateComposite(Translation& t, const Instruction& instruction);
bool translateCooperativeMatrix(Translation& t, const Instruction& instruction);
bool translateFragmentOperation(Translation& t, const Instruction& instruction);
bool translatePrint(Translation& t, const Instruction& instruction);
bool translateGlsl(Translation& t, const Instruction& instruction);
bool translateImage(Translation& t, const Instruction& instruction);
bool translateLinearAlgebra(Translation& t, const Instruction& instruction);
bool translatePointer(Translation& t, const Instruction& instruction);
bool translateSubgroup(Translation& t, const Instruction& instruction);
bool translateTensor(Translation& t, const Instruction& instruction);

/// Any instruction but a call or a branch. Throws Error, naming the instruction, if it cannot be translated.
void translateInstruction(Translation& t, const Instruction& instruction);

}  // namespace scoria::shader::spirv
