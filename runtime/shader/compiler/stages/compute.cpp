#include <algorithm>

#include "scoria/base/error.hpp"
#include "spirv/declarations.hpp"
#include "stages/interface.hpp"
#include "stages/stages.hpp"

namespace scoria::shader::spirv {
namespace {

using enum spv::Op;
using spv::BuiltIn;

bool groupsQuads(const Translation& t) { return t.module.hasMode(spv::ExecutionMode::DerivativeGroupQuadsKHR); }

/// Counts the lanes of the workgroup.
Scalar laneIndex(Translation& t) { return t.builder.input(ir::Op::SubgroupIndex) * t.builder.laneCount() + t.lane(); }

Scalar localId(Translation& t, size_t axis) {
  const ir::Kernel& kernel = t.builder.kernel();
  const std::array<uint32_t, 3>& size = kernel.traits.workgroupSize;
  const Scalar index = laneIndex(t);
  if (groupsQuads(t) && axis < 2) {
    const uint32_t quadsAcross = std::max(size[0] / 2, 1U);
    return axis == 0 ? index / 4 % quadsAcross * 2 + (index & 1)
                     : (index / 4 / quadsAcross * 2 + (index >> 1 & 1)) % size[1];
  }
  uint32_t inner = 1;
  for (size_t below = 0; below < axis; ++below) inner *= size[below];
  // Along the outermost axis in use, the lanes that pad the last subgroup count on, so that the lanes stay a run.
  const bool isOutermost = size[axis] > 1 && inner * size[axis] == kernel.invocationCount();
  return isOutermost ? index / inner : index / inner % size[axis];
}

Scalar inputValue(Translation& t, const Slot& slot) {
  ir::Builder& builder = t.builder;
  const auto& size = builder.kernel().traits.workgroupSize;
  const size_t axis = slot.word % size.size();
  switch (slot.builtIn.value_or(BuiltIn::Max)) {
    case BuiltIn::WorkgroupId: return builder.input(ir::Op::WorkgroupId, axis);
    case BuiltIn::WorkgroupSize: return builder.i32(size[axis]);
    case BuiltIn::LocalInvocationId: return localId(t, axis);
    case BuiltIn::GlobalInvocationId: return builder.input(ir::Op::WorkgroupId, axis) * size[axis] + localId(t, axis);
    case BuiltIn::NumWorkgroups:
      return loadInvariant(ir::Type::I32,
                           builder.contextAddress(offsetof(DispatchContext, workgroupCount) + axis * sizeof(uint32_t)));
    case BuiltIn::LocalInvocationIndex:
      return groupsQuads(t) ? (localId(t, 2) * size[1] + localId(t, 1)) * size[0] + localId(t, 0) : laneIndex(t);
    case BuiltIn::NumSubgroups: return builder.i32(builder.kernel().subgroupCount());
    case BuiltIn::SubgroupId: return builder.input(ir::Op::SubgroupIndex);
    default: return {};
  }
}

}  // namespace

std::array<uint32_t, 3> workgroupSize(Translation& t) {
  std::array<uint64_t, 3> size{};
  for (const Instruction& mode : t.module.executionModes()) {
    const auto kind = static_cast<spv::ExecutionMode>(mode[0]);
    if (kind == spv::ExecutionMode::LocalSize) size = {mode[1], mode[2], mode[3]};
    if (kind == spv::ExecutionMode::LocalSizeId) size = {t.constant(mode[1]), t.constant(mode[2]), t.constant(mode[3])};
  }
  for (const Instruction& declaration : t.module.declarations()) {
    if (declaration.op == OpVariable || builtInOf(t, declaration.result) != BuiltIn::WorkgroupSize) continue;
    const Scalars& given = t.scalars(declaration.result);
    for (size_t axis = 0; axis < size.size(); ++axis) {
      size[axis] = axis < given.size() && given[axis].isConstant() ? given[axis].node()->literal : 0;
    }
  }
  const auto [least, greatest] = std::minmax({size[0], size[1], size[2]});
  if (least == 0 || greatest > kMaxWorkgroupInvocations || size[0] * size[1] * size[2] > kMaxWorkgroupInvocations) {
    fail("the workgroup size is ", size[0], " x ", size[1], " x ", size[2], ", but a workgroup has 1 to ",
         kMaxWorkgroupInvocations, " invocations");
  }
  return {static_cast<uint32_t>(size[0]), static_cast<uint32_t>(size[1]), static_cast<uint32_t>(size[2])};
}

bool ignoresWorkgroups(Translation& t) {
  const ir::Kernel& kernel = t.builder.kernel();
  bool ignores = kernel.traits.sharedBytes == 0 && !t.hasControlBarriers && !t.hasAtomicResults &&
                 !t.behaviour.needsQuads && !groupsQuads(t) &&
                 std::ranges::none_of(kernel.nodes, [](const ir::Node& node) { return node.op == ir::Op::Fence; });
  forEachSlot(t, spv::StorageClass::Input, [&](const Slot& slot) {
    ignores &= slot.is(BuiltIn::GlobalInvocationId) || slot.is(BuiltIn::NumWorkgroups);
  });
  return ignores;
}

void translateComputeStage(Translation& t) {
  // Even a variable that is never used counts, since another may alias it.
  const bool zeroes = t.builder.kernel().zeroesSharedMemory =
      std::ranges::any_of(t.module.declarations(), [&](const Instruction& variable) {
        return variable.op == OpVariable && t.resultType(variable).storage == spv::StorageClass::Workgroup &&
               variable.size() > 1;
      });
  if (t.target.checks) watchWorkgroup(t, zeroes ? watch::Event::StartZeroed : watch::Event::Start);
  runShader(t, [&](const Slot& slot) { return inputValue(t, slot); });
}

}  // namespace scoria::shader::spirv
