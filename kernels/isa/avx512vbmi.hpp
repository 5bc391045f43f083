#pragma once

// Adds shuffles of bytes across a whole vector, which processors have since Ice Lake and Zen 4.

#include "isa/avx512vnni.hpp"

namespace scoria::kernels::SCORIA_ISA {

struct Avx512Vbmi : Avx512Vnni {
  static constexpr bool kPicksBytes = true;

  SCORIA_INLINE static Byte pickBytes(Byte values, Byte index) { return _mm512_permutexvar_epi8(index, values); }

  /// Each instruction looks 128 entries up.
  class ByteTable {
   public:
    SCORIA_INLINE explicit ByteTable(const int8_t* entries) {
      for (size_t i = 0; i < 4; ++i) quarters_[i] = loadAt<Byte>(entries + i * kVectorBytes);
    }

    SCORIA_INLINE Byte operator()(Byte bytes) const {
      return selectBytesBySign(bytes, _mm512_permutex2var_epi8(quarters_[2], bytes, quarters_[3]),
                               _mm512_permutex2var_epi8(quarters_[0], bytes, quarters_[1]));
    }

   private:
    Byte quarters_[4];
  };
};

}  // namespace scoria::kernels::SCORIA_ISA
