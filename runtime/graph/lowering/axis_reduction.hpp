#pragma once

// Reductions and ARGMAX along one axis of a packed tensor.

#include <memory>

#include "lowering/pooling.hpp"

namespace scoria::graph {

/// The tensor as [outer][length][inner].
struct ReducedAxis {
  size_t outer, length, inner;
  ElementType element;
};

/// Null where the plain step is as good. A NaN counts as the largest.
std::unique_ptr<Step> makeArgmax(const ReducedAxis& axis, const Target& target);

/// Null unless the outer slices are many and small.
std::unique_ptr<Step> makeReductionOfSmallSlices(const ReducedAxis& axis, Pooling::Kind kind, const Target& target);

}  // namespace scoria::graph
