// Atomics and barriers. Every atomic is sequentially consistent, whatever semantics it asks for.

#include <bit>

#include "scoria/base/error.hpp"
#include "spirv/memory.hpp"

namespace scoria::shader::spirv {
namespace {

using enum spv::Op;
using ir::AtomicOperation;

/// `value` and `comparator` may be null nodes.
Scalar update(Translation& t, Id pointerId, AtomicOperation operation, Scalar value = {}, Scalar comparator = {}) {
  const Value& pointer = t.value(pointerId);
  if (pointer.type->kind != Type::Kind::Pointer) fail("%", pointerId, " is no pointer");
  const Type& pointee = pointer.type->inner();
  const ir::Type type = pointee.component;
  if (pointee.isComposite() || bitsOf(type) < 32) fail("only scalars of 32 and 64 bits can be atomic");
  const Scalar zero = t.builder.constant(type, 0);
  if (value.node() == nullptr) value = zero;
  if (comparator.node() == nullptr) comparator = zero;
  if (value.type() != type || comparator.type() != type) fail("the value does not fit the pointer");
  const bool isShared = pointer.type->storage == spv::StorageClass::Workgroup;
  const Scalar address = checkedAddress(pointer);
  const Scalar isUsable = equal(address & (bytesOf(type) - 1), 0) &
                          (operation == AtomicOperation::Load ? t.builder.truth(true) : ~t.isHelper());
  t.behaviour.hasSideEffects |= operation != AtomicOperation::Load;
  ir::Node* node = t.builder.append(
      ir::Op::Atomic, ir::Type::Void,
      {select(isUsable, address, address.like(0)), bitsOf(value), bitsOf(comparator), pointer.scalars[0]});
  node->literal = static_cast<uint64_t>(operation);
  const auto bytes = static_cast<uint8_t>(bytesOf(type));
  const Use use = operation == AtomicOperation::Load       ? Use::AtomicLoad
                  : operation == AtomicOperation::Exchange ? Use::AtomicStore
                                                           : Use::Atomic;
  node->access = {.format = {bytes, 1, bytes, bytes}, .use = use, .isShared = isShared};
  return bitcast(t.builder.addResult(node, ir::integerType(bitsOf(type))), type);
}

/// Null for an instruction that is no atomic with a result.
Scalar atomicResult(Translation& t, const Instruction& instruction) {
  const auto with = [&](AtomicOperation operation, Scalar value) {
    return update(t, instruction[0], operation, value);
  };
  const auto operand = [&](size_t index = 3) { return t.scalar(instruction[index]); };
  const auto one = [&] { return t.builder.constant(t.resultType(instruction).component, 1); };
  switch (instruction.op) {
    case OpAtomicLoad: return with(AtomicOperation::Load, {});
    case OpAtomicExchange: return with(AtomicOperation::Exchange, operand());
    case OpAtomicCompareExchange:
      return update(t, instruction[0], AtomicOperation::CompareExchange, operand(4), operand(5));
    case OpAtomicIIncrement: return with(AtomicOperation::Add, one());
    case OpAtomicIDecrement: return with(AtomicOperation::Add, -one());
    case OpAtomicIAdd: return with(AtomicOperation::Add, operand());
    case OpAtomicISub: return with(AtomicOperation::Add, -operand());
    case OpAtomicFAddEXT: return with(AtomicOperation::FloatAdd, operand());
    case OpAtomicFMinEXT: return with(AtomicOperation::FloatMin, operand());
    case OpAtomicFMaxEXT: return with(AtomicOperation::FloatMax, operand());
    case OpAtomicSMin: return with(AtomicOperation::SMin, operand());
    case OpAtomicUMin: return with(AtomicOperation::UMin, operand());
    case OpAtomicSMax: return with(AtomicOperation::SMax, operand());
    case OpAtomicUMax: return with(AtomicOperation::UMax, operand());
    case OpAtomicAnd: return with(AtomicOperation::And, operand());
    case OpAtomicOr: return with(AtomicOperation::Or, operand());
    case OpAtomicXor: return with(AtomicOperation::Xor, operand());
    default: return {};
  }
}

bool isScope(Translation& t, Id id, spv::Scope scope) { return t.scalar(id).is(static_cast<uint32_t>(scope)); }

/// A workgroup runs on one thread, so only a wider scope needs a fence.
void memoryBarrier(Translation& t, Id scope) {
  if (isScope(t, scope, spv::Scope::Workgroup) || isScope(t, scope, spv::Scope::Subgroup)) return;
  t.builder.append(ir::Op::Fence);
}

}  // namespace

void watchWorkgroup(Translation& t, watch::Event event) {
  t.builder.call({Routine::WatchWorkgroup, static_cast<uint32_t>(event)},
                 {{0, t.builder.input(ir::Op::SubgroupIndex)}});
}

bool translateAtomic(Translation& t, const Instruction& instruction) {
  if (instruction.op == OpAtomicStore) {
    update(t, instruction[0], AtomicOperation::Exchange, t.scalar(instruction[3]));
  } else if (instruction.op == OpMemoryBarrier) {
    t.hasMemoryBarriers = true;
    memoryBarrier(t, instruction[0]);
  } else if (instruction.op == OpControlBarrier) {
    t.hasControlBarriers = true;
    memoryBarrier(t, instruction[1]);
    // The lanes of a subgroup are always in step.
    if (!isScope(t, instruction[0], spv::Scope::Subgroup) && t.builder.kernel().subgroupCount() > 1) {
      if (t.target.checks) watchWorkgroup(t, watch::Event::Barrier);
      t.builder.append(ir::Op::Barrier);
    }
  } else {
    const Scalar result = atomicResult(t, instruction);
    if (result.node() == nullptr) return false;
    t.define(instruction, Scalars{result});
    t.hasAtomicResults = true;
    constexpr auto kOrderings = spv::MemorySemanticsMask::Acquire | spv::MemorySemanticsMask::Release |
                                spv::MemorySemanticsMask::AcquireRelease |
                                spv::MemorySemanticsMask::SequentiallyConsistent;
    if (!(t.scalar(instruction[2]) & static_cast<uint32_t>(kOrderings)).is(0)) {
      t.hasMemoryBarriers = true;
      t.builder.append(ir::Op::Fence);
    }
  }
  return true;
}

}  // namespace scoria::shader::spirv
