#pragma once

#include <memory>

#include "ir/graph.hpp"
#include "lowering/epilogue.hpp"
#include "scoria/graph/program.hpp"
#include "steps/step.hpp"

namespace scoria::graph {

/// Whether a MATMUL has many matrices so small that packing one would take longer than multiplying it.
bool hasTinyProducts(const Graph& graph, const Node& node);

/// Its first inputs are the node's first two.
std::unique_ptr<Step> makeTinyProducts(const Graph& graph, const Node& node, const EpilogueSpec& epilogue,
                                       const Target& target);

}  // namespace scoria::graph
