#pragma once

#include "ir/graph.hpp"
#include "scoria/graph/program.hpp"
#include "steps/schedule.hpp"

namespace scoria::graph {

/// The step that computes one verified node as it stands, for any of its types. Its inputs and outputs are the node's.
ScheduledStep plainStep(const Graph& graph, const Node& node, const Target& target);

}  // namespace scoria::graph
