#pragma once

#include "ir/graph.hpp"

namespace scoria::graph {

/// Rewrites a verified graph, whose constants have been folded, into a cheaper one for scheduleOptimized(), by the
/// passes below.
void simplify(Graph& graph);

/// Drops operators that change nothing, merges neighbouring reshapes and transposes, and moves transposes down past
/// the operators that do not care about the order of axes, so that those around PyTorch's convolutions cancel.
void simplifyLayout(Graph& graph);

/// Replaces each int8 result that is a function of one int8 value, element by element, with one TABLE or CLAMP.
void tabulateByteFunctions(Graph& graph);

/// Gives each reader of a widened tensor a widening of its own, so that only the narrow tensor is ever stored.
void repeatSharedWidenings(Graph& graph);

/// Gives 32-bit sums to the int16 convolutions before a RESCALE whose weights are too small to need 48. TOSA has no
/// such convolution, so only those are changed that a tuned step always serves.
void narrowWideSums(Graph& graph);

}  // namespace scoria::graph
