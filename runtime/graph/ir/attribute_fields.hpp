#pragma once

#include <string_view>
#include <variant>

#include "ir/graph.hpp"

namespace scoria::graph {

using AttributeField = std::variant<int64_t Attributes::*, double Attributes::*, bool Attributes::*,
                                    Shape Attributes::*, ElementType Attributes::*, NanMode Attributes::*,
                                    RoundingMode Attributes::*, ResizeMode Attributes::*>;

/// Where the operand with this name in the grammar is kept, or null if it is one of the node's inputs.
const AttributeField* attributeField(std::string_view operand);

}  // namespace scoria::graph
