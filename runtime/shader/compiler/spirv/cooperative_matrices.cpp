// SPV_KHR_cooperative_matrix. A matrix lies in registers in row-major order, a subgroup's lanes to a register. So a
// product is multiply-adds of whole rows, each with one element of the left matrix broadcast.

#include "scoria/base/error.hpp"
#include "spirv/memory.hpp"

namespace scoria::shader::spirv {
namespace {

using enum spv::Op;
using OperandsMask = spv::CooperativeMatrixOperandsMask;

const Type& requireMatrix(const Type& type) {
  if (type.cooperativeSize == 0) fail("an operand is no cooperative matrix");
  return type;  // NOLINT(bugprone-return-const-ref-from-parameter): types last as long as the module.
}

/// Where each of the invocation's elements lies. `operands` are the layout and the stride.
std::vector<ir::Address> addressesOf(Translation& t, const Type& matrix, Id pointerId, const Instruction& operands,
                                     bool isWrite) {
  const Value& pointer = t.value(pointerId);
  const spv::StorageClass storage = pointer.type->storage;
  if (storage != spv::StorageClass::Workgroup && storage != spv::StorageClass::StorageBuffer &&
      !pointer.type->isRawPointer()) {
    fail("a cooperative matrix must lie in a buffer or in workgroup memory");
  }
  const bool isRowMajor = t.constant(operands[0]) == static_cast<uint32_t>(spv::CooperativeMatrixLayout::RowMajorKHR);
  const Scalar stride = resize(t.scalar(operands[1]), ir::Type::I32) * pointer.type->inner().bytes;
  const Scalar packed = t.builder.i32(bytesOf(matrix.component));
  std::vector<ir::Address> addresses;
  for (uint32_t element = 0; element < matrix.length; ++element) {
    const uint32_t first = element * t.builder.laneCount(), size = matrix.cooperativeSize;
    const Scalar row = t.lane() / size + first / size, column = t.lane() % size + first % size;
    addresses.push_back(
        addressOf(pointer, isRowMajor ? row * stride + column * packed : column * stride + row * packed, isWrite));
  }
  return addresses;
}

Scalars loadMatrix(Translation& t, const Instruction& instruction) {
  const Type& type = requireMatrix(t.resultType(instruction));
  Scalars elements;
  for (const ir::Address& address : addressesOf(t, type, instruction[0], instruction.from(1), false)) {
    elements.push_back(loadStored(t, address, type.component, 1)[0]);
  }
  return elements;
}

void storeMatrix(Translation& t, const Instruction& instruction) {
  const Value& matrix = t.value(instruction[1]);
  auto element = matrix.scalars.begin();
  for (const ir::Address& address :
       addressesOf(t, requireMatrix(*matrix.type), instruction[0], instruction.from(2), true)) {
    t.builder.store(address, {toStored(*element++)});
  }
}

Scalars multiplyAdd(Translation& t, const Instruction& instruction) {
  const uint32_t size = requireMatrix(t.resultType(instruction)).cooperativeSize, laneCount = t.builder.laneCount();
  const auto has = [&](OperandsMask bit) {
    return instruction.size() > 3 && (instruction[3] & static_cast<uint32_t>(bit)) != 0;
  };
  if (has(OperandsMask::SaturatingAccumulationKHR)) fail("saturating accumulation is not supported");
  const auto operand = [&](size_t index, OperandsMask signedBit) {
    if (t.value(instruction[index]).type->cooperativeSize != size) fail("the matrices differ in size");
    Scalars numbers = t.numbers(instruction[index]);
    for (Scalar& number : numbers) {
      if (!isFloat(number.type())) number = resize(number, t.resultType(instruction).component, has(signedBit));
    }
    return numbers;
  };
  const Scalars left = operand(0, OperandsMask::MatrixASignedComponentsKHR);
  const Scalars right = operand(1, OperandsMask::MatrixBSignedComponentsKHR);
  Scalars sums = operand(2, OperandsMask::MatrixCSignedComponentsKHR);

  // A tile of sums stays in registers while the rows of the right matrix pass by.
  constexpr uint32_t kTileRegisters = 8;
  const Scalar lane = t.builder.input(ir::Op::LaneIndex);
  const bool holdsSeveralRows = laneCount > size;
  for (uint32_t tile = 0; tile < sums.size(); tile += kTileRegisters) {
    for (uint32_t k = 0; k < size; ++k) {
      for (uint32_t element = tile; element < std::min<size_t>(tile + kTileRegisters, sums.size()); ++element) {
        const uint32_t first = element * laneCount, inLeft = first / size * size + k, inRight = k * size + first % size;
        const Scalar a =
            shuffle(left[inLeft / laneCount], (lane & (holdsSeveralRows ? ~(size - 1) : 0)) + inLeft % laneCount);
        Scalar b = right[inRight / laneCount];
        if (holdsSeveralRows) b = shuffle(b, lane % size + inRight % laneCount);
        sums[element] = isFloat(a.type()) ? mulAdd(a, b, sums[element]) : a * b + sums[element];
      }
    }
  }
  return sums;
}

}  // namespace

bool translateCooperativeMatrix(Translation& t, const Instruction& instruction) {
  switch (instruction.op) {
    case OpCooperativeMatrixLoadKHR: t.define(instruction, loadMatrix(t, instruction)); break;
    case OpCooperativeMatrixStoreKHR: storeMatrix(t, instruction); break;
    case OpCooperativeMatrixMulAddKHR: t.defineNumbers(instruction, multiplyAdd(t, instruction)); break;
    case OpCooperativeMatrixLengthKHR:
      t.define(instruction, Scalars{t.builder.i32(t.types[instruction[0]].length)});
      break;
    default: return false;
  }
  return true;
}

}  // namespace scoria::shader::spirv
