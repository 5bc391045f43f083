#pragma once

#include <llvm-c/Types.h>

#include "compiler_library.hpp"

namespace scoria::shader::codegen {

/// Whether the instruction set converts between 16-bit and 32-bit floats, and rounds floats to whole numbers.
bool hasFloatExtensions(kernels::Isa isa);

/// Optimises the module, and returns its machine code as an object file.
std::vector<std::byte> compileModule(LLVMModuleRef module, kernels::Isa isa);

/// Maps and links an object file from compileModule().
std::unique_ptr<LoadedCode> loadObjectFile(std::span<const std::byte> objectFile);

}  // namespace scoria::shader::codegen
