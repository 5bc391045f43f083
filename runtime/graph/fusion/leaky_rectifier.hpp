#pragma once

#include <cmath>
#include <optional>
#include <vector>

#include "ir/graph_index.hpp"

namespace scoria::graph {

/// Operators that together multiply the negative elements of an fp32 tensor, and keep the others.
struct LeakyRectifier {
  std::vector<const Node*> nodes;         // The last gives the result.
  std::vector<float> slopes;              // One, or one per index of the last axis.
  float min = -INFINITY, max = INFINITY;  // Of the result.
};

/// The PReLU or leaky ReLU that is all the use of `value`, in any of the ways that converters spell one.
std::optional<LeakyRectifier> findLeakyRectifier(const GraphIndex& index, ValueId value);

}  // namespace scoria::graph
