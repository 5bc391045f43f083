#pragma once

#include "spirv/module.hpp"

namespace scoria::shader::spirv {

/// Fills Block::joins for the blocks of a function.
///
/// A block that is reached in several ways, or that the module names as a merge or continue target, is a join of its
/// immediate dominator. Every other block has one predecessor, and can be translated where that branches to it.
void findJoins(const Function& function, std::unordered_map<Id, Block>& blocks);

}  // namespace scoria::shader::spirv
