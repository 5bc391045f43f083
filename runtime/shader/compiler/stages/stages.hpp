#pragma once

// Each stage gives the shader its inputs, runs it, and does with its outputs what Vulkan's fixed functions do.

#include "spirv/translation.hpp"

namespace scoria::shader::spirv {

std::array<uint32_t, 3> workgroupSize(Translation& t);
/// Whether the translated shader can neither tell its workgroups apart nor wait for another.
bool ignoresWorkgroups(Translation& t);

void translateComputeStage(Translation& t);
void translateVertexStage(Translation& t);
void translateFragmentStage(Translation& t);

}  // namespace scoria::shader::spirv
