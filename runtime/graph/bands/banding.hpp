#pragma once

#include "scoria/graph/program.hpp"
#include "steps/schedule.hpp"

namespace scoria::graph {

/// Joins runs of consecutive steps into chains that run in bands, wherever that is estimated to be faster.
Schedule joinIntoBands(Schedule schedule, const Graph& graph, const Target& target);

}  // namespace scoria::graph
