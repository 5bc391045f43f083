#pragma once

#include "spirv/translation.hpp"

namespace scoria::shader::spirv {

/// Defines the module's types and constants, specialised.
void declareAll(Translation& t);

std::optional<spv::BuiltIn> builtInOf(const Translation& t, Id id, uint32_t member = Module::kNoMember);

}  // namespace scoria::shader::spirv
