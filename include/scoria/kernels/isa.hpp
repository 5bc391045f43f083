#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string_view>

namespace scoria::image {
struct AccessTable;
}

namespace scoria::kernels {

/// One of the instruction sets of kernels/instruction_sets.cmake, by its place there.
enum class Isa { Baseline };

/// The set's spelling in SCORIA_ISA and in kernel names.
std::string_view isaName(Isa isa);

/// The sets that this build has and this processor can execute, slowest first.
std::span<const Isa> availableIsas();

/// The fastest of those.
Isa defaultIsa();

/// The fastest available set that has this name or alias.
std::optional<Isa> findIsa(std::string_view name);

/// How many 32-bit lanes a vector has.
size_t vectorLanes(Isa isa);

/// For work with only so many `lanes` side by side: `isa`, or a set that it includes whose vectors are narrower.
Isa fittingIsa(Isa isa, size_t lanes);

/// LLVM's name for the processor that shaders are compiled for.
const char* shaderProcessor(Isa isa);

const image::AccessTable& imageKernels(Isa isa);

}  // namespace scoria::kernels
