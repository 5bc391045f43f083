#pragma once

// Reads of the structures in <scoria/shader/draw.hpp>.

#include "ir/builder.hpp"

namespace scoria::shader::spirv {

inline ir::Scalar drawConstant(ir::Builder& builder, ir::Type type, size_t offset) {
  return loadInvariant(type, builder.contextAddress(offsetof(DrawContext, constants) + offset));
}

/// From memory that the rasteriser has prepared, and so without a check.
inline ir::Scalar loadAt(ir::Type type, ir::Scalar base, ir::Scalar offset) {
  return base.builder().load({.base = base, .offset = offset}, 1, base.builder().constant(type, 0))[0];
}

inline ir::Scalar loadAt(ir::Type type, ir::Scalar base, size_t offset) {
  return loadAt(type, base, base.builder().i32(offset));
}

/// The VertexBatch or the StampBatch.
template <typename Batch>
ir::Scalar claimBatch(ir::Builder& builder) {
  builder.kernel().traits.sharedBytes = sizeof(Batch);
  return builder.input(ir::Op::SharedMemory);
}

}  // namespace scoria::shader::spirv
