#pragma once

// These stand in for <algorithm>, so that no copy of a function is shared between instruction sets.

#include <cstddef>

#define SCORIA_INLINE [[gnu::always_inline]] inline
#define SCORIA_LAMBDA_INLINE __attribute__((always_inline))
#define SCORIA_UNROLL _Pragma("GCC unroll 32")

namespace scoria::kernels::SCORIA_ISA {

template <typename Number>
SCORIA_INLINE constexpr Number lesser(Number a, Number b) {
  return a < b ? a : b;
}

template <typename Number>
SCORIA_INLINE constexpr Number greater(Number a, Number b) {
  return a > b ? a : b;
}

SCORIA_INLINE constexpr size_t roundUpTo(size_t value, size_t multiple) {
  return (value + multiple - 1) / multiple * multiple;
}

}  // namespace scoria::kernels::SCORIA_ISA
