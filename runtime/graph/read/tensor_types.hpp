#pragma once

#include <string_view>

#include "scoria/graph/program.hpp"
#include "scoria/spirv/module.hpp"

namespace scoria::graph {

// Each of these throws Error, beginning with `what`.

ElementType scalarElementType(const spirv::Type& scalar, std::string_view what);
ElementType tensorElementType(const spirv::Type& tensor, std::string_view what);

/// Checks `actual` against as much as the module declares: the element type, and the rank and shape if it has them.
void matchDeclaration(const TensorType& actual, const spirv::Type& declared, std::string_view what);
/// Whether both have one element type and rank, but different shapes.
bool differInExtentsOnly(const TensorType& actual, const spirv::Type& declared, std::string_view what);

/// Checks a layout that the application gave, and writes a scalar's empty shape as [1].
TensorLayout checkedLayout(TensorLayout layout, std::string_view what);

}  // namespace scoria::graph
