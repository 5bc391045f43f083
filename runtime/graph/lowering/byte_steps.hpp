#pragma once

// Steps on int8 that never widen to a row program's lanes.

#include <memory>
#include <span>

#include "lowering/rows/row_program.hpp"

namespace scoria::graph {

struct ByteExtent {
  size_t count;
  size_t lines;           // As in LineStep::Costs.
  size_t inputsEach = 1;  // The bytes of input for each of the `count` results.
};

std::unique_ptr<Step> makeByteLookup(std::span<const int8_t> table, ByteExtent extent, const Target& target);

std::unique_ptr<Step> makeByteClamp(int8_t min, int8_t max, ByteExtent extent, const Target& target);

/// ARGMAX along the last axis. Null where the plain step is as good.
std::unique_ptr<Step> makeByteArgmax(ByteExtent extent, const Target& target);

/// Null unless the simplified program is one formula of two whole int8 tensors.
std::unique_ptr<Step> makeByteCombination(const RowProgram& program, const Target& target);

}  // namespace scoria::graph
