#pragma once

#include "ir/node.hpp"

namespace scoria::shader::ir {

/// Removes the operations, and the results of blocks and loops, on which no effect depends.
void removeDeadCode(Kernel& kernel);

}  // namespace scoria::shader::ir
