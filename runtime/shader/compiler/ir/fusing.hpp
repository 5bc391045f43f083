#pragma once

#include "ir/node.hpp"

namespace scoria::shader::ir {

/// Turns a product whose only use is a sum into a MulAdd, where both allow it. LLVM would decide by basic blocks, and
/// so round differently in two compilations of one shader. For the same reason this comes before dead code is removed.
void fuseMultiplies(Kernel& kernel);

}  // namespace scoria::shader::ir
