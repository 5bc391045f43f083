#pragma once

#include <cstdint>

#include "ops/definition.hpp"

namespace scoria::graph {

/// A fold kernel, and the wide value from which its accumulators start.
struct Folding {
  kernels::reference::FoldKernel kernel;
  uint32_t initialBits;
};

/// The fold of a reduction, a pooling operator or ARGMAX.
Folding foldingFor(const StepSource& source);

}  // namespace scoria::graph
