#include "passes/fold_constants.hpp"
#include "passes/passes.hpp"

namespace scoria::graph {

void simplify(Graph& graph) {
  flattenVolumes(graph);
  removeDepthMultipliers(graph);
  shrinkUniformConstants(graph);
  simplifyLayout(graph);
  tileNarrowAddends(graph);
  expandShortBroadcasts(graph);
  foldConstants(graph, kernels::Isa::Baseline);  // Those that the passes above have rearranged.
  tabulateByteFunctions(graph);
  narrowWideSums(graph);
  sumBeforeWidening(graph);
  removeDeadNodes(graph);
  repeatSharedWidenings(graph);
  removeDeadNodes(graph);
  hoistElementwise(graph);
}

}  // namespace scoria::graph
