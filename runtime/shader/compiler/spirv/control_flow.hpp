#pragma once

#include "spirv/translation.hpp"

namespace scoria::shader::spirv {

/// Translates the entry point's function. Calls are inlined, branches on constants are resolved, and short loops with
/// constant bounds are unrolled.
void translateEntryFunction(Translation& t);

}  // namespace scoria::shader::spirv
