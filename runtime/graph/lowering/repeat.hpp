#pragma once

#include "ir/graph.hpp"
#include "scoria/graph/program.hpp"
#include "steps/step.hpp"

namespace scoria::graph {

/// A TILE that can run in bands, so that its copies never leave the cache. Null unless it repeats each of many runs of
/// its input in place.
std::unique_ptr<Step> makeRepeat(const TensorType& input, const Shape& output, const Target& target);

}  // namespace scoria::graph
