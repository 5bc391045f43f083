#pragma once

#include "ir/graph.hpp"
#include "scoria/kernels/isa.hpp"

namespace scoria::graph {

/// Removes the nodes that no output depends on, and frees the constants that nothing uses.
void removeDeadNodes(Graph& graph);

/// Replaces nodes whose inputs are all constant by their results, except those that would take too long or too much
/// memory. Removes dead nodes too.
void foldConstants(Graph& graph, kernels::Isa isa);

}  // namespace scoria::graph
