#pragma once

#include "codegen/lane_values.hpp"

namespace scoria::shader::codegen {

/// Writes an Op::Load or an Op::Store of Memory::Stamp, as one vector access for each row of pixels.
void writeStampAccess(const LlvmWriter& w, LaneValues& values, const ir::Node& node, Value mask, bool isRow);

}  // namespace scoria::shader::codegen
