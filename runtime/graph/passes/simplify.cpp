#include "passes/fold_constants.hpp"
#include "passes/passes.hpp"

namespace scoria::graph {

void simplify(Graph& graph) {
  simplifyLayout(graph);
  foldConstants(graph, kernels::Isa::Baseline);  // Those that a transpose has moved past.
  tabulateByteFunctions(graph);
  narrowWideSums(graph);
  removeDeadNodes(graph);
  repeatSharedWidenings(graph);
  removeDeadNodes(graph);
}

}  // namespace scoria::graph
