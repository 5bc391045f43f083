// Instructions that only move scalars about.

#include "scoria/base/error.hpp"
#include "spirv/translation.hpp"

namespace scoria::shader::spirv {
namespace {

using enum spv::Op;

struct Slice {
  ptrdiff_t first;
  ptrdiff_t count;
};

Slice sliceAt(const Type& composite, std::span<const uint32_t> indices) {
  const Type* type = &composite;
  uint64_t first = 0;
  for (const uint32_t index : indices) {
    if (!type->isComposite() || index >= type->partCount()) fail("index ", index, " is out of range");
    first += type->kind == Type::Kind::Struct ? type->member(index).firstScalar : index * type->inner().scalarCount;
    type = &type->part(index);
  }
  return {static_cast<ptrdiff_t>(first), static_cast<ptrdiff_t>(type->scalarCount)};
}

Scalars extract(Translation& t, const Instruction& instruction) {
  const Value& composite = t.value(instruction[0]);
  const Slice slice = sliceAt(*composite.type, instruction.from(1).operands);
  return {composite.scalars.begin() + slice.first, composite.scalars.begin() + slice.first + slice.count};
}

Scalars insert(Translation& t, const Instruction& instruction) {
  const Scalars& part = t.scalars(instruction[0]);
  Value composite = t.value(instruction[1]);
  const Slice slice = sliceAt(*composite.type, instruction.from(2).operands);
  if (slice.count != std::ssize(part)) fail("the object does not fit its place");
  std::copy(part.begin(), part.end(), composite.scalars.begin() + slice.first);
  return std::move(composite.scalars);
}

Scalars concatenate(Translation& t, std::span<const Id> parts) {
  Scalars scalars;
  for (const Id id : parts) {
    const Scalars& part = t.scalars(id);
    t.budget.spend(part.size());
    scalars.insert(scalars.end(), part.begin(), part.end());
  }
  return scalars;
}

Scalars replicate(Translation& t, const Instruction& instruction) {
  const Scalars& part = t.scalars(instruction[0]);
  const size_t count = t.resultType(instruction).scalars().size();
  Scalars scalars;
  while (!part.empty() && scalars.size() < count) scalars.insert(scalars.end(), part.begin(), part.end());
  return scalars;
}

Scalars shuffleVectors(Translation& t, const Instruction& instruction) {
  constexpr uint32_t kUndefined = ~0U;
  const Scalars both = concatenate(t, std::array{instruction[0], instruction[1]});
  Scalars scalars;
  for (uint32_t index : instruction.from(2).operands) {
    if (index == kUndefined) index = 0;
    if (index >= both.size()) fail("component ", index, " is out of range");
    scalars.push_back(both[index]);
  }
  return scalars;
}

Scalars extractDynamic(Translation& t, const Instruction& instruction) {
  const Scalar index = t.scalar(instruction[1]);
  Scalars chosen;
  size_t component = 0;
  for (const Scalar candidate : t.scalars(instruction[0])) {
    chosen = {chosen.empty() ? candidate : select(equal(index, component), candidate, chosen[0])};
    ++component;
  }
  return chosen;
}

Scalars insertDynamic(Translation& t, const Instruction& instruction) {
  Scalars vector = t.scalars(instruction[0]);
  for (size_t index = 0; index < vector.size(); ++index) {
    vector[index] = select(equal(t.scalar(instruction[2]), index), t.scalar(instruction[1]), vector[index]);
  }
  return vector;
}

Value selectValues(Translation& t, const Instruction& instruction) {
  const Scalars& conditions = t.scalars(instruction[0]);
  Value chosen = t.value(instruction[1]);
  const Value& other = t.value(instruction[2]);
  requireSameSize(chosen.scalars, other.scalars);
  if (conditions.size() != 1) requireSameSize(conditions, other.scalars);
  for (size_t index = 0; index < other.scalars.size(); ++index) {
    chosen.scalars[index] = select(conditions[index % conditions.size()], chosen.scalars[index], other.scalars[index]);
  }
  chosen.mergePointerTraits(other);
  return chosen;
}

Scalars bitcastValue(Translation& t, const Instruction& instruction) {
  const std::vector<ir::Type>& types = t.resultType(instruction).scalars();
  const Value& operand = t.value(instruction[0]);
  const bool isLogicalPointer = operand.type->kind == Type::Kind::Pointer && !operand.type->isRawPointer();
  if (types.empty() || isLogicalPointer) fail("only numbers and physical pointers can be cast");
  return regroup(operand.scalars, types[0]);
}

}  // namespace

bool translateComposite(Translation& t, const Instruction& instruction) {
  switch (instruction.op) {
    case OpUndef: t.define(instruction, t.nullScalars(t.resultType(instruction))); break;
    case OpCopyObject:
    case OpCopyLogical:
    case OpExpectKHR: t.define(instruction, t.value(instruction[0])); break;
    case OpAssumeTrueKHR: break;
    case OpConstantComposite:
    case OpSpecConstantComposite:
    case OpCompositeConstruct:
      t.define(instruction, t.resultType(instruction).cooperativeSize != 0 ? replicate(t, instruction)
                                                                           : concatenate(t, instruction.operands));
      break;
    case OpConstantCompositeReplicateEXT:
    case OpSpecConstantCompositeReplicateEXT:
    case OpCompositeConstructReplicateEXT: t.define(instruction, replicate(t, instruction)); break;
    case OpCompositeExtract: t.define(instruction, extract(t, instruction)); break;
    case OpCompositeInsert: t.define(instruction, insert(t, instruction)); break;
    case OpVectorShuffle: t.define(instruction, shuffleVectors(t, instruction)); break;
    case OpVectorExtractDynamic: t.define(instruction, extractDynamic(t, instruction)); break;
    case OpVectorInsertDynamic: t.define(instruction, insertDynamic(t, instruction)); break;
    case OpSelect: t.define(instruction, selectValues(t, instruction)); break;
    case OpBitcast: t.define(instruction, bitcastValue(t, instruction)); break;
    default: return false;
  }
  return true;
}

}  // namespace scoria::shader::spirv
