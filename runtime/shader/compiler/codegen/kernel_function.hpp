#pragma once

#include "codegen/llvm_writer.hpp"

namespace scoria::shader::codegen {

constexpr const char* kKernelSymbol = "kernel";

/// Writes the module for a kernel. Its one external function is a KernelFunction.
Traits writeKernelFunction(LlvmWriter& writer, const ir::Kernel& kernel);

}  // namespace scoria::shader::codegen
