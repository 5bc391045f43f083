#include "spirv/entry_point.hpp"

#include <algorithm>
#include <cstring>

#include "scoria/base/error.hpp"
#include "spirv/control_flow.hpp"
#include "spirv/variables.hpp"

namespace scoria::shader::spirv {
namespace {

using enum spv::Op;
using spv::BuiltIn;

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
      if (!translateComposite(t, operation) && !translateArithmetic(t, operation)) fail(operation, " is no constant");
      return;
    }
    default:
      if (!translateComposite(t, instruction)) fail(instruction, " is not supported");
  }
}

std::optional<BuiltIn> builtInOf(const Translation& t, Id id) {
  const std::optional<uint32_t> builtIn = t.module.decoration(id, spv::Decoration::BuiltIn);
  return builtIn ? std::optional(static_cast<BuiltIn>(*builtIn)) : std::nullopt;
}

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

Scalar localIndex(Translation& t) { return t.builder.input(ir::Op::SubgroupIndex) * kSubgroupSize + t.lane(); }

Scalar localId(Translation& t, size_t axis) {
  const ir::Kernel& kernel = t.builder.kernel();
  uint32_t inner = 1;
  for (size_t below = 0; below < axis; ++below) inner *= kernel.workgroupSize[below];
  const uint32_t extent = kernel.workgroupSize[axis];
  // Along the outermost axis in use, the lanes that pad the last subgroup count on, so that the lanes stay a run.
  const bool isOutermost = extent > 1 && inner * extent == kernel.invocationCount();
  return isOutermost ? localIndex(t) / inner : localIndex(t) / inner % extent;
}

/// Empty for a built-in that compute shaders do not have.
Scalars builtInValue(Translation& t, BuiltIn builtIn) {
  ir::Builder& builder = t.builder;
  const auto& size = builder.kernel().workgroupSize;
  const auto group = [&](size_t axis) { return builder.input(ir::Op::WorkgroupId, axis); };
  const auto perAxis = [](FunctionRef<Scalar(size_t)> value) { return Scalars{value(0), value(1), value(2)}; };
  const auto laneMask = [&](Scalar bits) {
    return Scalars{bits & kAllLanes, bits.like(0), bits.like(0), bits.like(0)};
  };
  switch (builtIn) {
    case BuiltIn::WorkgroupId: return perAxis(group);
    case BuiltIn::WorkgroupSize: return perAxis([&](size_t axis) { return builder.i32(size[axis]); });
    case BuiltIn::LocalInvocationId: return perAxis([&](size_t axis) { return localId(t, axis); });
    case BuiltIn::GlobalInvocationId:
      return perAxis([&](size_t axis) { return group(axis) * size[axis] + localId(t, axis); });
    case BuiltIn::NumWorkgroups:
      return perAxis([&](size_t axis) {
        return loadInvariant(ir::Type::I32,
                             builder.contextAddress(offsetof(DispatchContext, grid.count) + axis * sizeof(uint32_t)));
      });
    case BuiltIn::LocalInvocationIndex: return {localIndex(t)};
    case BuiltIn::SubgroupSize: return {builder.i32(kSubgroupSize)};
    case BuiltIn::NumSubgroups: return {builder.i32(builder.kernel().subgroupCount())};
    case BuiltIn::SubgroupId: return {builder.input(ir::Op::SubgroupIndex)};
    case BuiltIn::SubgroupLocalInvocationId: return {t.lane()};
    case BuiltIn::SubgroupEqMask: return laneMask(builder.i32(1) << t.lane());
    case BuiltIn::SubgroupGeMask: return laneMask(builder.i32(~0U) << t.lane());
    case BuiltIn::SubgroupGtMask: return laneMask(builder.i32(~1U) << t.lane());
    case BuiltIn::SubgroupLeMask: return laneMask(~(builder.i32(~1U) << t.lane()));
    case BuiltIn::SubgroupLtMask: return laneMask(~(builder.i32(~0U) << t.lane()));
    case BuiltIn::DeviceIndex: return {builder.i32(0)};
    default: return {};
  }
}

/// The value with which a built-in input starts, or null. Built-ins may also be the members of a struct.
SharedValue inputValue(Translation& t, Id variable, const Type& type, Id typeId) {
  Value value{&type};
  if (const std::optional<BuiltIn> builtIn = builtInOf(t, variable)) value.scalars = builtInValue(t, *builtIn);
  for (uint32_t member = 0; member < type.members.size(); ++member) {
    const std::optional<uint32_t> builtIn = t.module.decoration(typeId, spv::Decoration::BuiltIn, member);
    for (const Scalar scalar : builtIn ? builtInValue(t, static_cast<BuiltIn>(*builtIn)) : Scalars()) {
      value.scalars.push_back(scalar);
    }
  }
  const bool fits = value.hasScalarTypesOf({&type, t.nullScalars(type)});
  return fits ? std::make_shared<const Value>(std::move(value)) : nullptr;
}

void initializeGlobalVariables(Translation& t) {
  for (const Instruction& variable : t.module.declarations()) {
    if (variable.op != OpVariable) continue;
    const Type& pointer = t.resultType(variable);
    // Even a variable that is never used counts, since another may alias it.
    t.builder.kernel().zeroesSharedMemory |= pointer.storage == spv::StorageClass::Workgroup && variable.size() > 1;
    if (!isInvocationStorage(pointer.storage)) continue;
    SharedValue initial = variable.size() > 1 ? t.shared(variable[1]) : nullptr;
    if (pointer.storage == spv::StorageClass::Input) {
      initial = inputValue(t, variable.result, pointer.inner(), (*t.module.findDeclaration(variable.type))[1]);
    }
    initializeVariable(t, variable.result, pointer.inner(), initial);
  }
}

}  // namespace

std::unique_ptr<ir::Kernel> translate(const Source& source, const Target& target, bool hasFloatExtensions) {
  const Module module(source.spirv, source.entryPoint);
  WorkBudget budget;
  std::set<Id> inMemory;
  while (true) {
    auto kernel = std::make_unique<ir::Kernel>();
    ir::Builder builder(*kernel, hasFloatExtensions);
    Translation t(module, source, target, builder, budget);
    t.placement.inMemory = inMemory;
    for (const Instruction& declaration : module.declarations()) declare(t, declaration);
    kernel->workgroupSize = workgroupSize(t);

    ir::Node* end = builder.open(ir::Op::Block);
    initializeGlobalVariables(t);
    if (translateEntryFunction(t)) builder.jump(end);
    builder.close();
    if (t.placement.wantedInMemory.empty()) return kernel;
    inMemory.merge(t.placement.wantedInMemory);
  }
}

}  // namespace scoria::shader::spirv
