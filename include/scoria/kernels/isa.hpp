#pragma once

#include <span>
#include <string_view>

namespace scoria::kernels {

/// The instruction sets that kernels are built for.
enum class Isa { Baseline, Avx2, AvxVnni, Avx512, NeonDot };

/// The set's spelling in SCORIA_ISA and in kernel names.
std::string_view isaName(Isa isa);

/// The sets that this build has and this processor can execute, slowest first.
std::span<const Isa> availableIsas();

/// The fastest available set among those whose kernels have passed their tests on real hardware.
Isa defaultIsa();

}  // namespace scoria::kernels
