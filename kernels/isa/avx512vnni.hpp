#pragma once

#include "isa/avx512bw.hpp"

namespace scoria::kernels::SCORIA_ISA {

SCORIA_VNNI_ENCODING(Vnni512, "");

using Avx512Vnni = WithVnni<Avx512Bw, Vnni512>;

}  // namespace scoria::kernels::SCORIA_ISA
