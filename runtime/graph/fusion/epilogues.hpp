#pragma once

#include <functional>

#include "fusion/fused_unit.hpp"
#include "lowering/epilogue.hpp"

namespace scoria::graph {

struct EpilogueLimits {
  double largestSum;                               // A bound on the magnitude of integer sums.
  bool residual;                                   // Whether the step can add one.
  std::function<SumRange(size_t channel)> sumsOf;  // Optional: closer bounds, which take longer to find.
};

/// Extends the unit by the operators after it that an epilogue can apply.
EpilogueSpec fuseEpilogue(const FusionContext& context, FusedUnit& unit, const EpilogueLimits& limits);

}  // namespace scoria::graph
