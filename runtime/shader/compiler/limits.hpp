#pragma once

// Past these a shader is refused at once, rather than compiled for minutes. docs/shaders.md lists them for users.

#include <cstddef>
#include <cstdint>

namespace scoria::shader {

constexpr size_t kMaxModuleBytes = size_t{16} << 20;
constexpr size_t kMaxOperations = size_t{1} << 20;
/// Instructions visited and scalars copied during translation, discarded attempts included.
constexpr uint64_t kMaxTranslationWork = uint64_t{1} << 26;
/// Of blocks, branches and loops. An if-else takes two levels, and a loop four.
constexpr size_t kMaxNesting = 1024;
constexpr uint32_t kMaxTypeNesting = 256;
/// In a composite that is loaded, stored or computed whole.
constexpr uint64_t kMaxValueScalars = uint64_t{1} << 16;
/// For the variables of one invocation that are too large for registers, or indexed at run time.
constexpr uint64_t kMaxPrivateBytes = uint64_t{1} << 20;
constexpr uint64_t kMaxScratchBytes = uint64_t{1} << 28;
/// For the registers that a subgroup spills. The pool's threads have stacks of 4 MiB.
constexpr uint64_t kMaxStackBytes = uint64_t{1} << 20;

}  // namespace scoria::shader
