#pragma once

#include "spirv/translation.hpp"

namespace scoria::shader::spirv {

/// The scalars of a pointer that is not raw. Until it has reached one descriptor, a pointer to a resource variable
/// holds the variable's ID as its base and the array element as its offset.
enum PointerScalar : uint8_t { kBase, kLimit, kOffset };

Value pointerToVariable(Translation& t, const Instruction& variable);

/// `memoryOperands` is the instruction's mask of them.
Scalars load(Translation& t, const Value& pointer, uint32_t memoryOperands = 0);
void store(Translation& t, const Value& pointer, const SharedValue& value);

/// Of what lies `offset` bytes after a pointer into a buffer, push constants or workgroup memory.
ir::Address addressOf(const Value& pointer, Scalar offset, bool isWrite);

/// The 64-bit address of the scalar that is pointed to, or zero if that is out of bounds.
Scalar checkedAddress(const Value& pointer);

/// A Boolean takes 32 bits in memory.
inline ir::Type storedType(ir::Type type) { return type == ir::Type::Bool ? ir::Type::I32 : type; }
inline Scalar toStored(Scalar value) { return value.type() == ir::Type::Bool ? resize(value, ir::Type::I32) : value; }
Scalars loadStored(Translation& t, const ir::Address& address, ir::Type type, size_t count);

}  // namespace scoria::shader::spirv
