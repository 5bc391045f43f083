// The instructions of SPV_ARM_tensors.

#include <algorithm>
#include <bit>

#include "scoria/base/error.hpp"
#include "spirv/translation.hpp"

namespace scoria::shader::spirv {
namespace {

using spv::TensorOperandsMask;

/// A Boolean takes one byte in a tensor.
ir::Type storedElement(const Type& tensor) {
  const Type& element = tensor.inner();
  if (element.isComposite() || element.component == ir::Type::Void) fail("a tensor's elements must be scalars");
  return element.component == ir::Type::Bool ? ir::Type::I8 : element.component;
}

class TensorOperand {
 public:
  TensorOperand(Translation& t, Id id) : t_(t), handle_(t.value(id)) {
    if (handle_.type->kind != Type::Kind::Tensor) fail("%", id, " is no tensor");
    rank_ = handle_.type->length;
    if (rank_ == 0 || rank_ > kMaxTensorRank) fail("a tensor has rank ", rank_, ", outside 1 to ", kMaxTensorRank);
    element_ = storedElement(*handle_.type);
  }

  ir::Type element() const { return element_; }
  Scalar toStored(Scalar value) const { return value.type() == ir::Type::Bool ? resize(value, element_) : value; }

  Scalar dimension(uint64_t axis) const {
    if (axis >= rank_) fail("a tensor of rank ", rank_, " has no dimension ", axis);
    return field(ir::Type::I32,
                 offsetof(TensorDescriptor, dimensions) + axis * sizeof(TensorDescriptor::dimensions[0]));
  }

  /// Of `count` elements along the innermost dimension.
  ir::Address address(Id coordinatesId, size_t count, bool isWrite) const {
    const Value& coordinates = t_.value(coordinatesId);
    if (coordinates.scalars.size() != rank_) fail("the tensor has rank ", rank_, ", unlike the coordinates");
    if (count > kMaxTensorAccessLength) fail("one access has ", count, " elements, over ", kMaxTensorAccessLength);
    const uint32_t elementBytes = ir::bytesOf(element_);
    ir::Address address{.base = field(ir::Type::I64, offsetof(TensorDescriptor, address)),
                        .offset = t_.builder.i32(0),
                        .unitBytes = static_cast<uint8_t>(elementBytes),
                        .use = isWrite ? Use::TensorWrite : Use::TensorRead};
    for (uint32_t axis = 0; axis < rank_; ++axis) {
      const Scalar index = narrowCoordinate(coordinates.scalars[axis], coordinates.type->isSigned);
      const bool isInnermost = axis + 1 == rank_;
      Scalar place = index;
      if (t_.target.rollsTensors && rank_ <= TensorDescriptor::kMaxRollingRank) {
        const Scalar extent = backed(axis);
        place = apply(ir::Op::URem, index, extent);
        // The last check is the one that counts each element, so a run that passes a wrap stays in memory.
        if (isInnermost) {
          address.offset = address.offset + place * place.like(elementBytes);
          address.checks.push_back({index, usableWidth()});
          address.checks.push_back({place, apply(ir::Op::UMin, extent, place + (usableWidth() - index))});
          break;
        }
      }
      address.offset = address.offset + place * (isInnermost ? index.like(elementBytes) : byteStride(axis));
      // Every dimension of a tensor is at least one.
      if (isInnermost || !index.is(0)) address.checks.push_back({index, isInnermost ? usableWidth() : dimension(axis)});
    }
    if (t_.target.checks) reportIfOutside(address, coordinates, count, isWrite);
    return address;
  }

 private:
  Scalar field(ir::Type type, size_t offset) const {
    const auto known = t_.known<std::array<std::byte, sizeof(TensorDescriptor)>>(handle_.scalars[0]);
    if (!known || offset == offsetof(TensorDescriptor, address))
      return loadInvariant(type, handle_.scalars[0] + offset);
    uint64_t bits = 0;
    std::memcpy(&bits, known->data() + offset, ir::bytesOf(type));
    return t_.builder.constant(type, bits);
  }

  Scalar byteStride(uint32_t axis) const {
    return field(ir::Type::I32,
                 offsetof(TensorDescriptor, byteStrides) + axis * sizeof(TensorDescriptor::byteStrides[0]));
  }

  Scalar backed(uint32_t axis) const {
    const Scalar wrap =
        resize(field(ir::Type::I16, offsetof(TensorDescriptor, dimensions) +
                                        TensorDescriptor::kMaxRollingRank * sizeof(uint32_t) + axis * sizeof(uint16_t)),
               ir::Type::I32);
    return select(equal(wrap, 0), dimension(axis), wrap);
  }

  /// The innermost dimension, or zero for a tensor that is not what the shader takes it for.
  Scalar usableWidth() const {
    const uint32_t elementBytes = ir::bytesOf(element_);
    const Scalar fits = equal(field(ir::Type::I8, offsetof(TensorDescriptor, rank)), rank_) &
                        equal(field(ir::Type::I8, offsetof(TensorDescriptor, elementBytes)), elementBytes);
    return select(fits, dimension(rank_ - 1), t_.builder.i32(0));
  }

  /// A 32-bit index that is out of bounds whenever the coordinate is.
  static Scalar narrowCoordinate(Scalar coordinate, bool isSigned) {
    if (coordinate.type() == ir::Type::I64) coordinate = apply(ir::Op::UMin, coordinate, coordinate.like(0xFFFFFFFF));
    return resize(coordinate, ir::Type::I32, isSigned);
  }

  void reportIfOutside(const ir::Address& address, const Value& coordinates, size_t count, bool isWrite) const {
    const ir::Address::Check& last = address.checks.back();
    Scalar inside = last.limit - last.index >= count;
    for (const ir::Address::Check& check : address.checks) inside = inside & (check.index < check.limit);

    ir::Builder& builder = t_.builder;
    ir::Node* done = builder.open(ir::Op::Block);
    builder.open(ir::Op::If, {inside | t_.isHelper()});
    builder.jump(done);
    builder.close();
    std::vector<ir::RowValue> operands = {{tensor_report::kDescriptor, handle_.scalars[0]},
                                          {tensor_report::kSet, handle_.scalars[1]},
                                          {tensor_report::kBinding, handle_.scalars[2]}};
    for (uint32_t axis = 0; axis < rank_; ++axis) {
      const Scalar coordinate = resize(coordinates.scalars[axis], ir::Type::I64, coordinates.type->isSigned);
      operands.push_back({rowAt(axis), coordinate});
    }
    const tensor_report::Format format{static_cast<uint8_t>(rank_), address.unitBytes, static_cast<uint8_t>(count),
                                       static_cast<uint8_t>(isWrite)};
    builder.call({Routine::ReportTensorAccess, std::bit_cast<uint32_t>(format)}, operands);
    builder.jump(done);
    builder.close();
  }

  Translation& t_;
  const Value& handle_;
  uint32_t rank_ = 0;
  ir::Type element_ = ir::Type::Void;
};

bool hasOperand(const Instruction& instruction, size_t maskIndex, TensorOperandsMask operand) {
  return instruction.size() > maskIndex && (instruction[maskIndex] & static_cast<uint32_t>(operand)) != 0;
}

Scalars read(Translation& t, const Instruction& instruction) {
  t.behaviour.readsResources = true;
  const TensorOperand tensor(t, instruction[0]);
  const Type& type = t.resultType(instruction);
  const Scalar outside = hasOperand(instruction, 2, TensorOperandsMask::OutOfBoundsValueARM)
                             ? tensor.toStored(t.scalar(instruction[3]))
                             : t.builder.constant(tensor.element(), 0);
  if (outside.type() != tensor.element()) fail("the out-of-bounds value is not of the tensor's element type");
  if (hasOperand(instruction, 2, TensorOperandsMask::MakeElementVisibleARM)) t.builder.append(ir::Op::Fence);
  Scalars values = t.builder.load(tensor.address(instruction[1], type.scalarCount, false), type.scalarCount, outside);
  if (type.component != ir::Type::Bool) return values;
  for (Scalar& value : values) value = ~equal(value, 0);
  return values;
}

void write(Translation& t, const Instruction& instruction) {
  const TensorOperand tensor(t, instruction[0]);
  Scalars values = t.scalars(instruction[2]);
  for (Scalar& value : values) {
    value = tensor.toStored(value);
    if (value.type() != tensor.element()) fail("the object is not of the tensor's element type");
  }
  t.unlessHelper([&] { t.builder.store(tensor.address(instruction[1], values.size(), true), values); });
}

}  // namespace

bool translateTensor(Translation& t, const Instruction& instruction) {
  switch (instruction.op) {
    case spv::Op::OpTensorReadARM: t.define(instruction, read(t, instruction)); break;
    case spv::Op::OpTensorWriteARM: write(t, instruction); break;
    case spv::Op::OpTensorQuerySizeARM: {
      Scalar size = TensorOperand(t, instruction[0]).dimension(t.constant(instruction[1]));
      if (size.isConstant()) size = apply(ir::Op::Opaque, size);
      t.define(instruction, Scalars{resize(size, t.resultType(instruction).component)});
      break;
    }
    default: return false;
  }
  return true;
}

}  // namespace scoria::shader::spirv
