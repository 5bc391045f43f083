#pragma once

#include "codegen/routine_calls.hpp"

namespace scoria::shader::codegen {

/// Writes an Op::Load or an Op::Store.
///
/// The usual case, in which all lanes are in bounds, is written out: one scalar access, one vector access, or one
/// access for each lane, as the shape of the address allows. The rest is left to a routine of the driver.
void writeMemoryAccess(const LlvmWriter& writer, LaneValues& values, RoutineCalls& routines, const ir::Node& node,
                       Value mask);

}  // namespace scoria::shader::codegen
