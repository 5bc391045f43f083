#pragma once

#include "codegen/lane_values.hpp"

namespace scoria::shader::codegen {

constexpr uint64_t alignScratch(uint64_t bytes) {
  return (bytes + sizeof(ScratchLine) - 1) / sizeof(ScratchLine) * sizeof(ScratchLine);
}

/// The function that runs one subgroup from where it stands to its next barrier.
///
/// It takes the members of Inputs but the constant data, and then a stage: zero for the start, or the number of a
/// barrier, counted from one. It returns the barrier that it has reached, or zero at the end.
struct SubgroupFunction {
  Value function;
  uint64_t frameBytes;
  bool defersSums;  // Its table of them follows the workgroup's memory.

  Value call(const LlvmWriter& writer, const Inputs& inputs, Value stage) const;
};

SubgroupFunction writeSubgroupFunction(LlvmWriter& writer, const ir::Kernel& kernel, const ir::Analysis& analysis,
                                       Value constantData);

}  // namespace scoria::shader::codegen
