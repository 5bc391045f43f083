#pragma once

#include <optional>
#include <vector>

#include "fusion/fused_unit.hpp"
#include "lowering/epilogue.hpp"

namespace scoria::graph {

/// Operators that together are one element-wise instruction on an fp32 tensor, such as a GELU or a SiLU.
struct FoundActivation {
  std::vector<const Node*> nodes;  // The last gives the result.
  UnaryInstruction instruction;
};

/// The activation that is all the use of `value`.
std::optional<FoundActivation> findActivation(const FusionContext& context, ValueId value);

}  // namespace scoria::graph
