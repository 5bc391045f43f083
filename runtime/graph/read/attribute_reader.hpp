#pragma once

#include <string_view>

#include "ir/graph.hpp"
#include "read/constant_reader.hpp"

namespace scoria::graph {

/// If the grammar's operand `name` is an attribute or a shape, reads it into `attributes` and returns true.
/// `constant` is null where the operand is not one.
bool readAttribute(std::string_view name, const spirv::Constant* constant, ConstantReader& constants,
                   Attributes& attributes);

}  // namespace scoria::graph
