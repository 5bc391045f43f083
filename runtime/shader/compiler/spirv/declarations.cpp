#include "spirv/declarations.hpp"

#include <algorithm>
#include <cstring>

#include "scoria/base/error.hpp"

namespace scoria::shader::spirv {
namespace {

using enum spv::Op;

void declareScalarConstant(Translation& t, const Instruction& instruction, uint64_t bits) {
  const Type& type = t.resultType(instruction);
  if (type.component == ir::Type::Void) fail(instruction, " is no scalar");
  const std::optional<uint32_t> specId = t.module.decoration(instruction.result, spv::Decoration::SpecId);
  if (const auto given = t.source.specialization.find(specId.value_or(0));
      specId && given != t.source.specialization.end() && !given->second.empty()) {
    bits = 0;
    std::memcpy(&bits, given->second.data(), std::min(given->second.size(), sizeof(bits)));
  }
  t.define(instruction, Scalars{t.builder.constant(type.component, type.kind == Type::Kind::Bool ? bits != 0 : bits)});
}

void declare(Translation& t, const Instruction& instruction) {
  if (t.types.declare(instruction, [&](Id id) { return t.constant(id); })) return;
  switch (instruction.op) {
    case OpVariable:
    case OpConstantNull:
    case OpUndef: return;
    case OpConstantTrue:
    case OpSpecConstantTrue: return declareScalarConstant(t, instruction, 1);
    case OpConstantFalse:
    case OpSpecConstantFalse: return declareScalarConstant(t, instruction, 0);
    case OpConstant:
    case OpSpecConstant:
      return declareScalarConstant(t, instruction,
                                   (instruction.size() > 1 ? uint64_t{instruction[1]} << 32 : 0) | instruction[0]);
    case OpSpecConstantOp: {
      Instruction operation = instruction.from(1);
      operation.op = static_cast<spv::Op>(instruction[0]);
      if (operation.op == OpCooperativeMatrixLengthKHR && translateCooperativeMatrix(t, operation)) return;
      if (!translateComposite(t, operation) && !translateArithmetic(t, operation)) fail(operation, " is no constant");
      return;
    }
    default:
      if (!translateComposite(t, instruction)) fail(instruction, " is not supported");
  }
}

}  // namespace

void declareAll(Translation& t) {
  for (const Instruction& declaration : t.module.declarations()) declare(t, declaration);
}

std::optional<spv::BuiltIn> builtInOf(const Translation& t, Id id, uint32_t member) {
  const std::optional<uint32_t> builtIn = t.module.decoration(id, spv::Decoration::BuiltIn, member);
  return builtIn ? std::optional(static_cast<spv::BuiltIn>(*builtIn)) : std::nullopt;
}

}  // namespace scoria::shader::spirv
