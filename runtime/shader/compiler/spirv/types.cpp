#include "spirv/types.hpp"

#include <algorithm>

#include "limits.hpp"
#include "scoria/base/error.hpp"

namespace scoria::shader::spirv {
namespace {

using Kind = Type::Kind;
using spv::Decoration;
using enum spv::Op;

/// Sizes and counts stop here, far above every limit, so that sums and products of them cannot overflow.
uint64_t capped(uint64_t value) { return std::min<uint64_t>(value, 0xFFFFFFFF); }

void declareScalar(Type& type, Kind kind, ir::Type component) {
  type.kind = kind;
  type.component = component;
  type.bytes = type.widestScalarBytes = component == ir::Type::Bool ? 4 : ir::bytesOf(component);
  type.scalarCount = 1;
}

void declareFloat(Type& type, const Instruction& instruction) {
  const uint32_t bits = instruction[0];
  if (bits >= 32) return declareScalar(type, Kind::Float, bits == 32 ? ir::Type::F32 : ir::Type::F64);
  declareScalar(type, Kind::Float, ir::integerType(bits));
  if (bits == 16) {
    type.format = instruction.size() > 1 ? math::FloatFormat::BFloat16 : math::FloatFormat::Half;
  } else {
    const bool isE4M3 = static_cast<spv::FPEncoding>(instruction[1]) == spv::FPEncoding::Float8E4M3EXT;
    type.format = isE4M3 ? math::FloatFormat::E4M3 : math::FloatFormat::E5M2;
  }
}

/// A pointer or an opaque type, whose first scalar is an address.
void declareHandle(Type& type, Kind kind, uint64_t scalarCount) {
  type.kind = kind;
  type.bytes = type.widestScalarBytes = sizeof(uint64_t);
  type.scalarCount = scalarCount;
}

uint64_t bytesIn(const Type& type, MatrixLayout layout) {
  if (type.kind != Kind::Matrix || layout.stride == 0) return type.bytes;
  return capped(uint64_t{layout.stride} * (layout.isRowMajor ? type.inner().length : type.length));
}

}  // namespace

bool Type::isRawPointer() const {
  return kind == Kind::Pointer &&
         (storage == spv::StorageClass::PhysicalStorageBuffer || storage == spv::StorageClass::Image);
}

const Type& Type::inner() const {
  if (element == nullptr) fail("an operand has the wrong type");
  return *element;
}

const Type::Member& Type::member(uint64_t index) const {
  if (index >= members.size()) fail("there is no struct member ", index);
  return members[index];
}

const std::vector<ir::Type>& Type::scalars() const {
  if (scalars_.size() == scalarCount) return scalars_;
  if (scalarCount > kMaxValueScalars) fail("a value has more than ", kMaxValueScalars, " scalars");
  std::vector<ir::Type> scalars;
  if (isComposite()) {
    for (uint64_t index = 0; index < partCount(); ++index) {
      const std::vector<ir::Type>& inside = part(index).scalars();
      scalars.insert(scalars.end(), inside.begin(), inside.end());
    }
  } else if (kind >= Kind::Pointer) {
    scalars.assign(scalarCount, kind == Kind::SampledImage ? ir::Type::I64 : ir::Type::I32);
    scalars[0] = ir::Type::I64;
  } else {
    scalars = {component};
  }
  return scalars_ = std::move(scalars);
}

uint32_t Type::strideOfParts(MatrixLayout layout) const {
  if (isArray() || layout.stride == 0) return stride;
  const bool crossesRows = (kind == Kind::Vector) == layout.isRowMajor;
  return crossesRows ? layout.stride : widestScalarBytes;
}

const Type& Types::operator[](Id id) const {
  const auto found = types_.find(id);
  if (found == types_.end()) fail("%", id, " is no type");
  return found->second;
}

void Types::declareSequence(Type& type, Kind kind, const Instruction& instruction, uint64_t length) const {
  const Type& element = (*this)[instruction[0]];
  if (kind != Kind::RuntimeArray && (length == 0 || length > 0x7FFFFFFF)) fail("an array has length ", length);
  type.kind = kind;
  type.element = &element;
  type.length = static_cast<uint32_t>(length);
  type.component = element.component;
  type.format = element.format;
  type.isSigned = element.isSigned;
  type.isBlock = element.isBlock;
  type.isBufferBlock = element.isBufferBlock;
  type.stride = module_.decoration(instruction.result, Decoration::ArrayStride).value_or(element.bytes);
  type.bytes = capped(type.stride * length);
  type.widestScalarBytes = element.widestScalarBytes;
  type.scalarCount = capped(element.scalarCount * length);
  type.depth = element.depth + 1;
}

void Types::declareStruct(Type& type, const Instruction& instruction) const {
  const Id id = instruction.result;
  type.kind = Kind::Struct;
  type.isBufferBlock = module_.decoration(id, Decoration::BufferBlock).has_value();
  type.isBlock = type.isBufferBlock || module_.decoration(id, Decoration::Block);
  const auto alignedEnd = [&](uint32_t alignment) {
    return capped((type.bytes + alignment - 1) / alignment * alignment);
  };
  for (uint32_t index = 0; index < instruction.size(); ++index) {
    const Type& member = (*this)[instruction[index]];
    const auto decoration = [&](Decoration kind) { return module_.decoration(id, kind, index); };
    const Type* innermost = &member;
    while (innermost->isArray()) innermost = innermost->element;
    MatrixLayout layout;
    if (innermost->kind == Kind::Matrix) {
      layout = {decoration(Decoration::MatrixStride).value_or(0), decoration(Decoration::RowMajor).has_value()};
    }
    const uint32_t offset = decoration(Decoration::Offset).value_or(alignedEnd(member.widestScalarBytes));
    const bool isCoherent = decoration(Decoration::Coherent) || decoration(Decoration::Volatile);
    type.members.push_back({&member, offset, layout, type.scalarCount, isCoherent});
    type.bytes = capped(std::max(type.bytes, offset + bytesIn(member, layout)));
    type.widestScalarBytes = std::max(type.widestScalarBytes, member.widestScalarBytes);
    type.scalarCount = capped(type.scalarCount + member.scalarCount);
    type.depth = std::max(type.depth, member.depth + 1);
  }
  type.bytes = alignedEnd(type.widestScalarBytes);
}

void Types::declareCooperativeMatrix(Type& type, const Instruction& instruction,
                                     FunctionRef<uint64_t(Id)> constant) const {
  const uint64_t rows = constant(instruction[2]), columns = constant(instruction[3]);
  if (constant(instruction[1]) != static_cast<uint32_t>(spv::Scope::Subgroup) || rows != columns ||
      std::ranges::count(kCooperativeMatrixSizes, rows) == 0) {
    fail("a cooperative matrix is ", rows, " x ", columns,
         ", but only those of a subgroup, 8 x 8 or 16 x 16, are supported");
  }
  declareSequence(type, Kind::Array, instruction, rows * columns / subgroupSize_);
  type.cooperativeSize = rows;
}

bool Types::declare(const Instruction& instruction, FunctionRef<uint64_t(Id)> constant) {
  Type type;
  Id id = instruction.result;
  switch (instruction.op) {
    case OpTypeVoid:
    case OpTypeFunction: break;
    case OpTypeBool: declareScalar(type, Kind::Bool, ir::Type::Bool); break;
    case OpTypeInt:
      declareScalar(type, Kind::Int, ir::integerType(instruction[0]));
      type.isSigned = instruction[1] != 0;
      break;
    case OpTypeFloat: declareFloat(type, instruction); break;
    case OpTypeVector: declareSequence(type, Kind::Vector, instruction, instruction[1]); break;
    case OpTypeMatrix: declareSequence(type, Kind::Matrix, instruction, instruction[1]); break;
    case OpTypeArray: declareSequence(type, Kind::Array, instruction, constant(instruction[1])); break;
    case OpTypeRuntimeArray: declareSequence(type, Kind::RuntimeArray, instruction, 0); break;
    case OpTypeCooperativeMatrixKHR: declareCooperativeMatrix(type, instruction, constant); break;
    case OpTypeStruct: declareStruct(type, instruction); break;
    case OpTypeForwardPointer:
      id = instruction[0];
      if (types_.contains(id)) return true;
      type.storage = spv::StorageClass::PhysicalStorageBuffer;
      declareHandle(type, Kind::Pointer, 1);
      break;
    case OpTypePointer:
      type.kind = Kind::Pointer;
      type.storage = static_cast<spv::StorageClass>(instruction[0]);
      if (types_.contains(id) && !type.isRawPointer()) fail("only physical pointers may be declared forward");
      type.element = &(*this)[instruction[1]];
      type.stride = module_.decoration(id, Decoration::ArrayStride).value_or(type.element->bytes);
      declareHandle(type, Kind::Pointer, type.isRawPointer() ? 1 : 3);
      break;
    case OpTypeImage:
      declareHandle(type, Kind::Image, 1);
      type.element = &(*this)[instruction[0]];
      type.dim = static_cast<spv::Dim>(instruction[1]);
      type.isArrayed = instruction[3] != 0;
      type.isStorageImage = instruction[5] == 2;
      type.imageFormat = static_cast<spv::ImageFormat>(instruction[6]);
      break;
    case OpTypeSampler: declareHandle(type, Kind::Sampler, 1); break;
    case OpTypeSampledImage:
      declareHandle(type, Kind::SampledImage, 2);
      type.element = &(*this)[instruction[0]];
      break;
    case OpTypeTensorARM:
      declareHandle(type, Kind::Tensor, 3);
      type.element = &(*this)[instruction[0]];
      type.length = instruction.size() > 1 ? capped(constant(instruction[1])) : 0;
      break;
    default: return false;
  }
  if (type.depth > kMaxTypeNesting) fail("types are nested more than ", kMaxTypeNesting, " deep");
  type.id = id;
  types_[id] = std::move(type);
  return true;
}

}  // namespace scoria::shader::spirv
