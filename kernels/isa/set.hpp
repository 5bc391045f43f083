#pragma once

// Gives a kernel `Set`: the primitives of the instruction set that it is being compiled for. portable.hpp explains
// them.

#include SCORIA_ISA_HEADER

namespace scoria::kernels::SCORIA_ISA {

using Set = SCORIA_ISA_PRIMITIVES;

}  // namespace scoria::kernels::SCORIA_ISA
