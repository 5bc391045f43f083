// Derivatives, helper invocations and interpolation.

#include <spirv/unified1/GLSL.std.450.h>

#include "math/elementary.hpp"
#include "scoria/base/error.hpp"
#include "spirv/memory.hpp"
#include "spirv/variables.hpp"
#include "stages/fragment_inputs.hpp"

namespace scoria::shader::spirv {
namespace {

using enum spv::Op;

Scalar differentiate(Translation& t, spv::Op op, Scalar value) {
  const bool isFine = op != OpDPdxCoarse && op != OpDPdyCoarse && op != OpFwidthCoarse;
  if (op == OpDPdx || op == OpDPdxFine || op == OpDPdxCoarse) return derivative(t, value, 0, isFine);
  if (op == OpDPdy || op == OpDPdyFine || op == OpDPdyCoarse) return derivative(t, value, 1, isFine);
  return math::abs(derivative(t, value, 0, isFine)) + math::abs(derivative(t, value, 1, isFine));
}

Scalars interpolate(Translation& t, const Instruction& instruction) {
  const Value& pointer = t.value(instruction[2]);
  if (t.fragmentInputs == nullptr || pointer.type->storage != spv::StorageClass::Input)
    fail("the operand is no fragment input");
  const FragmentInputs& inputs = *t.fragmentInputs;
  Scalars position;
  if (instruction[1] == GLSLstd450InterpolateAtCentroid) {
    position = inputs.centroid();
  } else if (instruction[1] == GLSLstd450InterpolateAtSample) {
    position = inputs.samplePosition(resize(t.scalar(instruction[3]), ir::Type::I32));
  } else {
    for (const Scalar offset : t.numbers(instruction[3])) position.push_back(offset + 0.5);
    if (position.size() != 2) fail("the offset must have two components");
  }
  const Scalars all = inputs.interpolated(t, variableOf(pointer), position);
  Scalars chosen;
  for (const ir::Type type : pointer.type->inner().scalars()) {
    chosen.push_back(selectAmong(all, pointer.scalars[kOffset] + chosen.size(), type));
  }
  return chosen;
}

}  // namespace

Scalar derivative(Translation& t, Scalar value, unsigned axis, bool isFine) {
  t.behaviour.needsQuads = true;
  const uint32_t step = 1U << axis;
  const Scalar first = t.builder.input(ir::Op::LaneIndex) & ~(isFine ? step : 3U);
  return shuffle(value, first | step) - shuffle(value, first);
}

bool translateFragmentOperation(Translation& t, const Instruction& instruction) {
  if (instruction.op >= OpDPdx && instruction.op <= OpFwidthCoarse) {
    return Components(t, instruction).define([&](Components& x) { return differentiate(t, instruction.op, x[0]); });
  }
  if (instruction.op == OpDemoteToHelperInvocation) {
    t.behaviour.discards = true;
    t.setHelper(t.builder.truth(true));
  } else if (instruction.op == OpIsHelperInvocationEXT) {
    t.define(instruction, Scalars{t.isHelper()});
  } else if (instruction.op == OpExtInst && t.module.text(instruction[0]) == "GLSL.std.450" &&
             instruction[1] >= GLSLstd450InterpolateAtCentroid && instruction[1] <= GLSLstd450InterpolateAtOffset) {
    t.define(instruction, interpolate(t, instruction));
  } else {
    return false;
  }
  return true;
}

}  // namespace scoria::shader::spirv
