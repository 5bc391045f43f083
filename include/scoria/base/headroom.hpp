#pragma once

// When an allocation fails inside LLVM, SPIRV-Tools or oneTBB, they leak, hang or end the process. So each use of them
// is preceded by a check that a generous estimate of its needs can be met.

#include <cstddef>
#include <new>

namespace scoria {

/// Whether the process could get `bytes` more memory now, and a fixed allowance besides.
bool hasHeadroom(size_t bytes);

inline void requireHeadroom(size_t bytes) {
  if (!hasHeadroom(bytes)) throw std::bad_alloc();
}

}  // namespace scoria
