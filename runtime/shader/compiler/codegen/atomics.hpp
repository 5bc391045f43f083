#pragma once

#include <unordered_set>

#include "codegen/routine_calls.hpp"

namespace scoria::shader::codegen {

/// The additions that a thread may collect, and make when the dispatch ends: nothing in the shader can tell.
std::unordered_set<const ir::Node*> findDeferrableSums(const ir::Kernel& kernel, const ir::Analysis& analysis);

/// Writes an Op::Atomic as a loop over the active lanes. `pendingSums` is the thread's table if the node is deferred.
void writeAtomic(const LlvmWriter& writer, LaneValues& values, RoutineCalls& routines, const ir::Node& node, Value mask,
                 Value pendingSums);

}  // namespace scoria::shader::codegen
