#include "spirv/memory.hpp"

#include <algorithm>

#include "scoria/base/error.hpp"
#include "spirv/resources.hpp"
#include "spirv/variables.hpp"

namespace scoria::shader::spirv {
namespace {

using Kind = Type::Kind;
using enum spv::Op;
using spv::StorageClass;

constexpr uint32_t kOrderedAccess = static_cast<uint32_t>(spv::MemoryAccessMask::Volatile) |
                                    static_cast<uint32_t>(spv::MemoryAccessMask::MakePointerVisible);

const Value& pointerOperand(Translation& t, Id id) {
  const Value& pointer = t.value(id);
  if (pointer.type->kind != Kind::Pointer) fail("%", id, " is no pointer");
  return pointer;
}

bool isBufferStorage(StorageClass storage) {
  return storage == StorageClass::Uniform || storage == StorageClass::StorageBuffer;
}

bool pointsToDescriptors(StorageClass storage, const Type& pointee) {
  return storage == StorageClass::UniformConstant || (isBufferStorage(storage) && pointee.isArray() && pointee.isBlock);
}

uint32_t descriptorCount(const Type& type) { return type.isArray() ? type.length * descriptorCount(type.inner()) : 1; }

Id resourceOf(const Value& pointer) {
  if (!pointer.scalars[kBase].isConstant()) fail("a resource variable is chosen at run time");
  return static_cast<Id>(pointer.scalars[kBase].node()->literal);
}

void enterBuffer(Translation& t, Value& pointer) {
  const BufferRange range = bufferAt(t, resourceOf(pointer), pointer.scalars[kOffset]);
  pointer.scalars = {range.base, range.bytes, t.builder.i32(0)};
}

Scalars placeInSharedMemory(Translation& t, const Type& type) {
  ir::Kernel& kernel = t.builder.kernel();
  // Blocks have an explicit layout, and alias one another.
  const uint64_t alignment = type.widestScalarBytes;
  const uint64_t start = type.isBlock ? 0 : (kernel.traits.sharedBytes + alignment - 1) / alignment * alignment;
  const uint64_t end = start + type.bytes;
  if (end > kMaxSharedMemoryBytes) {
    fail("the shader needs at least ", end, " bytes of workgroup memory, but the limit is ", kMaxSharedMemoryBytes);
  }
  kernel.traits.sharedBytes = std::max<uint32_t>(kernel.traits.sharedBytes, end);
  return {t.builder.input(ir::Op::SharedMemory), t.builder.i32(end), t.builder.i32(start)};
}

uint32_t strideOf(const Value& pointer) {
  return pointer.impliedStride != 0 ? pointer.impliedStride : pointer.type->stride;
}

void advance(Value& pointer, Scalar index, uint64_t stride) {
  Scalar& position = pointer.scalars.back();
  position = position + resize(index, position.type(), true) * stride;
}

Value accessChain(Translation& t, const Instruction& instruction, bool startsWithElement) {
  Value pointer = pointerOperand(t, instruction[0]);
  const StorageClass storage = pointer.type->storage;
  const bool countsScalars = isInvocationStorage(storage);
  const Type* type = &pointer.type->inner();
  if (startsWithElement) {
    const Scalar element = t.scalar(instruction[1]);
    if (isBufferStorage(storage) && type->isBlock && !element.is(0)) fail("stepping between blocks is not supported");
    advance(pointer, element, countsScalars ? type->scalarCount : strideOf(pointer));
  }
  for (const Id indexId : instruction.from(startsWithElement ? 2 : 1).operands) {
    if (!type->isComposite()) fail("there are too many indices");
    if (type->kind == Kind::Struct) {
      const Type::Member& member = type->member(t.constant(indexId));
      advance(pointer, t.builder.i32(1), countsScalars ? member.firstScalar : member.offset);
      pointer.layout = member.layout;
      pointer.isCoherent |= member.isCoherent;
      type = member.type;
      continue;
    }
    const Type& part = type->inner();
    if (pointer.impliedStride != 0) pointer.impliedStride = type->strideOfParts(pointer.layout);
    if (pointsToDescriptors(storage, *type)) {
      advance(pointer, t.scalar(indexId), descriptorCount(part));
      if (!pointsToDescriptors(storage, part)) enterBuffer(t, pointer);
    } else {
      advance(pointer, t.scalar(indexId), countsScalars ? part.scalarCount : type->strideOfParts(pointer.layout));
    }
    type = &part;
  }
  return pointer;
}

using RunVisitor = FunctionRef<void(uint32_t offset, ir::Type type, uint32_t count)>;

/// Visits the scalars of a type in order, those of a packed vector together.
void forEachRun(const Type& type, MatrixLayout layout, uint32_t offset, RunVisitor visit) {
  if (type.scalarCount == 0) return;
  if (type.kind == Kind::Struct) {
    for (const Type::Member& member : type.members)
      forEachRun(*member.type, member.layout, offset + member.offset, visit);
  } else if (type.kind == Kind::Vector && type.strideOfParts(layout) == type.widestScalarBytes) {
    visit(offset, type.component, type.length);
  } else if (type.isComposite()) {
    for (uint32_t index = 0; index < type.length; ++index) {
      forEachRun(type.inner(), layout, offset + index * type.strideOfParts(layout), visit);
    }
  } else {
    if (type.kind >= Kind::Pointer && !type.isRawPointer()) fail("only physical pointers can be kept in shared memory");
    visit(offset, type.scalars()[0], 1);
  }
}

/// Loads what stays the same throughout a dispatch once for many invocations.
Scalar loadUniform(Translation& t, const ir::Address& address, uint32_t index, ir::Type type) {
  const Scalar offset = resize(address.offset, ir::Type::I64) + index * bytesOf(type);
  const Scalar fits = offset + bytesOf(type) <= resize(address.checks[0].limit, ir::Type::I64);
  return loadInvariant(type, select(fits, address.base + offset, t.nullDescriptor()));
}

void appendHandles(Translation& t, Id variable, const Type& type, Scalar index, Scalars& scalars) {
  for (uint32_t element = 0; type.isArray() && element < type.length; ++element) {
    appendHandles(t, variable, type.inner(), index + element * descriptorCount(type.inner()), scalars);
  }
  if (type.isArray()) return;
  for (const Scalar scalar : handleAt(t, variable, type, index)) scalars.push_back(scalar);
}

Scalar arrayLength(Translation& t, const Instruction& instruction) {
  const Value& pointer = pointerOperand(t, instruction[0]);
  if (pointer.type->isRawPointer()) fail("an array behind a physical pointer has no length");
  const Type::Member& array = pointer.type->inner().member(instruction[1]);
  const Scalar start = pointer.scalars[kOffset] + array.offset;
  const Scalar length = (apply(ir::Op::UMax, pointer.scalars[kLimit], start) - start) / array.type->stride;
  return resize(length, t.resultType(instruction).component);
}

/// A number that is equal for equal pointers, and counts bytes.
Scalar flatAddress(const Value& pointer) {
  if (pointer.type->isRawPointer()) return pointer.scalars[0];
  return pointer.scalars[kBase] + resize(pointer.scalars[kOffset], ir::Type::I64);
}

Scalar comparePointers(Translation& t, const Instruction& instruction) {
  const Value& first = pointerOperand(t, instruction[0]);
  const Scalar distance = flatAddress(first) - flatAddress(pointerOperand(t, instruction[1]));
  if (instruction.op == OpPtrEqual) return equal(distance, 0);
  if (instruction.op == OpPtrNotEqual) return ~equal(distance, 0);
  return resize(apply(ir::Op::SDiv, distance, distance.like(strideOf(first))), t.resultType(instruction).component);
}

void declareFunctionVariable(Translation& t, const Instruction& instruction) {
  t.define(instruction, pointerToVariable(t, instruction));
  initializeVariable(t, instruction.result, t.resultType(instruction).inner(),
                     instruction.size() > 1 ? t.shared(instruction[1]) : nullptr);
}

void copyMemory(Translation& t, const Instruction& instruction) {
  const Value& source = pointerOperand(t, instruction[1]);
  Value copy{&source.type->inner(), load(t, source, instruction.size() > 2 ? kOrderedAccess : 0)};
  store(t, pointerOperand(t, instruction[0]), std::make_shared<const Value>(std::move(copy)));
}

}  // namespace

Value pointerToVariable(Translation& t, const Instruction& variable) {
  const Type& type = t.resultType(variable);
  const Type& pointee = type.inner();
  Value pointer{&type, {t.builder.i64(variable.result), t.builder.i32(0), t.builder.i32(0)}};
  pointer.isCoherent = t.module.decoration(variable.result, spv::Decoration::Coherent) ||
                       t.module.decoration(variable.result, spv::Decoration::Volatile);
  pointer.isUniformBlock = type.storage == StorageClass::Uniform && !pointee.isBufferBlock;
  if (isInvocationStorage(type.storage) || pointsToDescriptors(type.storage, pointee)) return pointer;
  if (isBufferStorage(type.storage)) {
    enterBuffer(t, pointer);
  } else if (type.storage == StorageClass::Workgroup && t.source.stage == Stage::Compute) {
    pointer.scalars = placeInSharedMemory(t, pointee);
    pointer.impliedStride = pointee.isBlock ? 0 : pointee.bytes;
  } else if (type.storage == StorageClass::PushConstant) {
    pointer.scalars[kBase] = t.builder.contextAddress(offsetof(DispatchContext, bound.pushConstants));
    pointer.scalars[kLimit] = t.builder.i32(kMaxPushConstantBytes);
  } else {
    fail("storage class ", static_cast<uint32_t>(type.storage), " is not supported in this stage");
  }
  return pointer;
}

ir::Address addressOf(const Value& pointer, Scalar offset, bool isWrite) {
  using Memory = ir::Access::Memory;
  const bool isShared = pointer.type->storage == StorageClass::Workgroup;
  // Coherent memory may be ordered by the shaders themselves.
  const Use use = pointer.isCoherent && !isShared                       ? Use::Count
                  : pointer.isUniformBlock                              ? Use::UniformRead
                  : pointer.type->storage == StorageClass::PushConstant ? Use::Count
                  : isWrite                                             ? Use::BufferWrite
                                                                        : Use::BufferRead;
  if (pointer.type->isRawPointer())
    return {.memory = Memory::Raw, .base = pointer.scalars[0], .offset = offset, .use = use};
  const Scalar position = pointer.scalars[kOffset] + offset;
  return {.memory = isShared ? Memory::Exclusive : Memory::Checked,
          .base = pointer.scalars[kBase],
          .offset = position,
          .checks = {{position, pointer.scalars[kLimit]}},
          .use = use,
          .isShared = isShared};
}

Scalars loadStored(Translation& t, const ir::Address& address, ir::Type type, size_t count) {
  Scalars values = t.builder.load(address, count, t.builder.constant(storedType(type), 0));
  if (type != ir::Type::Bool) return values;
  for (Scalar& value : values) value = ~equal(value, 0);
  return values;
}

Scalars load(Translation& t, const Value& pointer, uint32_t memoryOperands) {
  const StorageClass storage = pointer.type->storage;
  const Type& type = pointer.type->inner();
  if (isInvocationStorage(storage)) return loadVariable(t, pointer);
  Scalars scalars;
  scalars.reserve(type.scalars().size());
  if (pointsToDescriptors(storage, type)) {
    appendHandles(t, resourceOf(pointer), type, pointer.scalars[kOffset], scalars);
    return scalars;
  }
  // A loop may be waiting for another workgroup to write this.
  const bool isOrdered = pointer.isCoherent || (memoryOperands & kOrderedAccess) != 0;
  if (isOrdered && storage != StorageClass::Workgroup) t.builder.append(ir::Op::Fence);
  forEachRun(type, pointer.layout, 0, [&](uint32_t offset, ir::Type scalar, uint32_t count) {
    const ir::Address address = addressOf(pointer, t.builder.i32(offset), false);
    if (pointer.isUniformBlock && !t.target.checks && scalar != ir::Type::Bool && address.base.node()->invariant &&
        address.offset.node()->invariant && address.checks[0].limit.node()->invariant) {
      for (uint32_t index = 0; index < count; ++index) scalars.push_back(loadUniform(t, address, index, scalar));
      return;
    }
    t.behaviour.readsResources |= address.use == Use::BufferRead;
    const uint32_t bytes = ir::bytesOf(scalar);
    if (storage == StorageClass::PushConstant && address.offset.isConstant() &&
        address.offset.node()->literal + uint64_t{count} * bytes <= kMaxPushConstantBytes) {
      const Scalar start = t.builder.contextAddress(offsetof(DispatchContext, bound.pushConstants));
      for (uint32_t index = 0; index < count; ++index) {
        scalars.push_back(loadInvariant(scalar, start + (address.offset.node()->literal + index * bytes)));
      }
      return;
    }
    for (const Scalar value : loadStored(t, address, scalar, count)) scalars.push_back(value);
  });
  return scalars;
}

void store(Translation& t, const Value& pointer, const SharedValue& value) {
  const Type& type = pointer.type->inner();
  const StorageClass storage = pointer.type->storage;
  if (type.scalars() != value->type->scalars()) fail("the value does not fit the pointer");
  if (isInvocationStorage(storage)) return storeVariable(t, pointer, value);
  if (pointsToDescriptors(storage, type) || storage == StorageClass::PushConstant) fail("the pointer is read-only");
  auto next = value->scalars.begin();
  t.unlessHelper([&] {
    forEachRun(type, pointer.layout, 0, [&](uint32_t offset, ir::Type /*scalar*/, uint32_t count) {
      Scalars run;
      while (run.size() < count) run.push_back(toStored(*next++));
      t.builder.store(addressOf(pointer, t.builder.i32(offset), true), run);
    });
  });
}

Scalar checkedAddress(const Value& pointer) {
  if (pointer.type->isRawPointer()) return pointer.scalars[0];
  if (!isBufferStorage(pointer.type->storage) && pointer.type->storage != StorageClass::Workgroup) {
    fail("the pointer is not to memory that invocations share");
  }
  const Scalar end = resize(pointer.scalars[kOffset], ir::Type::I64) + pointer.type->inner().bytes;
  return select(end <= resize(pointer.scalars[kLimit], ir::Type::I64), flatAddress(pointer), end.like(0));
}

bool translatePointer(Translation& t, const Instruction& instruction) {
  switch (instruction.op) {
    case OpVariable: declareFunctionVariable(t, instruction); break;
    case OpAccessChain:
    case OpInBoundsAccessChain: t.define(instruction, accessChain(t, instruction, false)); break;
    case OpPtrAccessChain:
    case OpInBoundsPtrAccessChain: t.define(instruction, accessChain(t, instruction, true)); break;
    case OpLoad:
      t.define(instruction, load(t, pointerOperand(t, instruction[0]), instruction.size() > 1 ? instruction[1] : 0));
      break;
    case OpStore: store(t, pointerOperand(t, instruction[0]), t.shared(instruction[1])); break;
    case OpCopyMemory: copyMemory(t, instruction); break;
    case OpArrayLength: t.define(instruction, Scalars{arrayLength(t, instruction)}); break;
    case OpPtrEqual:
    case OpPtrNotEqual:
    case OpPtrDiff: t.define(instruction, Scalars{comparePointers(t, instruction)}); break;
    case OpConvertUToPtr: t.define(instruction, Scalars{resize(t.scalar(instruction[0]), ir::Type::I64)}); break;
    default: return false;
  }
  return true;
}

}  // namespace scoria::shader::spirv
