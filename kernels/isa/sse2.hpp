#pragma once

// The x86-64 baseline.

#include "isa/portable.hpp"

namespace scoria::kernels::SCORIA_ISA {

struct Sse2 : Portable {
  template <typename Value>
  SCORIA_INLINE static Value pinned(Value value) {
    auto data = value.data;
    asm volatile("" : "+x"(data));
    return data;
  }

  SCORIA_INLINE static Short narrow(Int a, Int b) { return _mm_packs_epi32(a, b); }
  SCORIA_INLINE static Byte narrow(Short a, Short b) { return _mm_packs_epi16(a, b); }
  SCORIA_INLINE static Ubyte narrowUnsigned(Short a, Short b) { return _mm_packus_epi16(a, b); }

  SCORIA_INLINE static void addPairProducts(Int& sums, Int a, Int b) { PairProduct::add(sums, a, b); }

  struct PairProduct : WordProduct<PairProduct, int16_t, Int> {
    static constexpr float kCycles = 0.69F;

    SCORIA_INLINE static void add(Int& sums, Int a, Int b) { sums += Int(_mm_madd_epi16(a, b)); }
  };
};

}  // namespace scoria::kernels::SCORIA_ISA
