#include "optimizer/optimizer.hpp"

#include "steps/plain_step.hpp"

namespace scoria::graph {

void simplify(Graph& /*graph*/) {}

Schedule scheduleOptimized(Graph& graph, const Target& target) {
  Schedule schedule;
  for (const Node& node : graph.nodes) schedule.push_back(plainStep(graph, node, target));
  return schedule;
}

}  // namespace scoria::graph
