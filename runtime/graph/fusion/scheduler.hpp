#pragma once

#include "ir/graph.hpp"
#include "scoria/graph/program.hpp"
#include "steps/schedule.hpp"

namespace scoria::graph {

/// Fuses operators, picks kernels and packs weights. What no tuned kernel serves gets the operator's plain step.
/// It may add values to `graph`.
Schedule scheduleOptimized(Graph& graph, const Target& target);

}  // namespace scoria::graph
