#pragma once

// A set with AVX-512's width and tiles and VNNI's words, in scalar code. It has only what the matrix product needs.

#include "isa/portable.hpp"

namespace scoria::kernels::SCORIA_ISA {

struct Emulated512 : Portable {
  template <typename Value>
  static Value pinned(Value value) {
    return value;
  }

  static Short narrow(Int a, Int b);
  static Byte narrow(Short a, Short b);
  static Ubyte narrowUnsigned(Short a, Short b);

  template <typename A, typename B>
  struct DotProduct : WordProduct<DotProduct<A, B>, B, Int> {
    static constexpr size_t kPanelVectors = 4;
    static constexpr float kCycles = 0.5F;

    static void add(Int& sums, Int a, Int b) {
      constexpr size_t kGroup = 4 / sizeof(A);
      A left[kLanes * kGroup];
      B right[kLanes * kGroup];
      uint32_t results[kLanes];
      storeAt(left, a);
      storeAt(right, b);
      storeAt(results, sums);
      for (size_t i = 0; i < kLanes * kGroup; ++i) results[i / kGroup] += static_cast<uint32_t>(left[i] * right[i]);
      sums = loadAt<Int>(results);
    }
  };

  using QuadProduct = DotProduct<uint8_t, int8_t>;
};

}  // namespace scoria::kernels::SCORIA_ISA
