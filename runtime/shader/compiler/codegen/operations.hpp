#pragma once

#include "codegen/llvm_writer.hpp"

namespace scoria::shader::codegen {

/// Writes an arithmetic operation, a conversion or a select, on scalars or on vectors.
Value writeOperation(const LlvmWriter& w, const ir::Node& node, const Values& operands);

}  // namespace scoria::shader::codegen
