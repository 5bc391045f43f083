#pragma once

#include "isa/avx2.hpp"

namespace scoria::kernels::SCORIA_ISA {

#ifdef SCORIA_AVXVNNI_AS_EVEX
// For an emulator that has the same instructions in AVX-512's encoding alone.
SCORIA_VNNI_ENCODING(Vnni256, "%{evex%} ");
#else
SCORIA_VNNI_ENCODING(Vnni256, "%{vex%} ");
#endif

using AvxVnni = WithVnni<Avx2, Vnni256>;

}  // namespace scoria::kernels::SCORIA_ISA
