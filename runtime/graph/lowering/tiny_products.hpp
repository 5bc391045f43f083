#pragma once

#include <memory>

#include "ir/graph.hpp"
#include "scoria/graph/program.hpp"
#include "steps/step.hpp"

namespace scoria::graph {

/// A MATMUL of many matrices too small for a tile, with one matrix in each lane. Its inputs are the node's first two.
/// Null where the ordinary product is faster.
std::unique_ptr<Step> makeTinyProducts(const Graph& graph, const Node& node, const Target& target);

}  // namespace scoria::graph
