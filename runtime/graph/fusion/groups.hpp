#pragma once

// TOSA has no grouped convolution, so converters write a SLICE and a CONV2D for each group, and a CONCAT. Each is too
// short to share between threads, and writes a few channels that are then copied.

#include "fusion/convolutions.hpp"

namespace scoria::graph {

/// Where `first` is the first group of such a convolution, makes it and its unit the whole, and returns true.
bool joinGroups(const FusionContext& context, FusedUnit& unit, ReadConvolution& first);

}  // namespace scoria::graph
