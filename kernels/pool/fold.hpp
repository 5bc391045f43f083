#pragma once

#include "isa/set.hpp"

namespace scoria::kernels::SCORIA_ISA {

enum class Fold : uint8_t { Sum, Max, Min };

template <Fold kFold, typename Lanes>
SCORIA_INLINE Lanes folded(Lanes a, Lanes b) {
  if constexpr (kFold == Fold::Sum) {
    return a + b;
  } else if constexpr (std::is_same_v<Lanes, Float>) {
    return kFold == Fold::Max ? Set::maxOrNan(a, b) : Set::minOrNan(a, b);
  } else {
    return kFold == Fold::Max ? xsimd::max(a, b) : xsimd::min(a, b);
  }
}

}  // namespace scoria::kernels::SCORIA_ISA
