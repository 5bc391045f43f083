#pragma once

#include <memory>
#include <vector>

#include "ir/graph.hpp"
#include "scoria/kernels/reference.hpp"
#include "steps/step.hpp"

namespace scoria::graph {

/// An element-wise operator as a kernel between conversions. Any of the three may be null.
struct ElementwiseRecipe {
  struct Input {
    TensorType type;  // Broadcast against the output's last dimensions.
    kernels::reference::Converter widen = nullptr;
  };

  std::vector<Input> inputs;
  kernels::reference::RowKernel kernel = nullptr;
  kernels::reference::RowParameters parameters{};
  size_t lanesPerElement = 1;  // For kernels that work on bytes.
  size_t costPerElement = 4;
  ConstantBytes table;  // Keeps `parameters.table` alive.
  kernels::reference::Converter narrow = nullptr;
  TensorType output;
};

/// The step works in blocks that stay in the first-level cache, and expands broadcast inputs block by block.
std::unique_ptr<Step> makeElementwiseStep(ElementwiseRecipe recipe, kernels::Isa isa);

}  // namespace scoria::graph
