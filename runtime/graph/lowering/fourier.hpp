#pragma once

#include <memory>

#include "ir/graph.hpp"
#include "scoria/graph/program.hpp"
#include "steps/step.hpp"

namespace scoria::graph {

/// FFT2D or RFFT2D with a line in each lane, which Eigen's transform cannot do.
std::unique_ptr<Step> makeFourier(const Graph& graph, const Node& node, const Target& target);

}  // namespace scoria::graph
