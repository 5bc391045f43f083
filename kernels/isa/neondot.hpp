#pragma once

#include "isa/neon.hpp"

namespace scoria::kernels::SCORIA_ISA {

struct NeonDot : Neon {
  struct QuadProduct : LaneProduct<QuadProduct, int8_t, Int> {
    static constexpr float kCycles = 0.5F;

    SCORIA_INLINE static void add(Int& sums, float32x2_t a, Int b) {
      asm volatile("sdot %0.4s, %2.16b, %1.4b[0]" : "+w"(sums.data) : "w"(a), "w"(b.data));
    }
  };
};

}  // namespace scoria::kernels::SCORIA_ISA
