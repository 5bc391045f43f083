#pragma once

#include <memory>

#include "ir/node.hpp"
#include "scoria/shader/program.hpp"

namespace scoria::shader::spirv {

/// Validates, specialises and translates a shader, with the fixed functions of its stage. Throws Error, naming the
/// cause, if that is impossible.
std::unique_ptr<ir::Kernel> translate(const Source& source, const Target& target, bool hasFloatExtensions);

}  // namespace scoria::shader::spirv
