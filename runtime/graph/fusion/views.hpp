#pragma once

// Finds where a value's elements already lie, so that a step can read them there.

#include "fusion/fused_unit.hpp"
#include "lowering/convolution.hpp"

namespace scoria::graph {

/// A value as elements of `base`.
struct StridedView {
  ValueId base;
  int64_t offset = 0;
  Shape strides;
};

/// Looks through SLICE, TRANSPOSE and RESHAPE for as long as one of the last `contiguousAxes` axes stays contiguous.
StridedView viewOf(const GraphIndex& index, ValueId value, size_t contiguousAxes = 1);

/// Where the matrices of `view` are a CONCAT along their rows or their columns, its operands as pieces of a filter.
std::vector<FilterPiece> filterPiecesOf(const FusionContext& context, const StridedView& view, const Shape& shape,
                                        FusedUnit& unit);

/// Sees an NHWC value, or an NWC one as images of one line, through those and a CONCAT of channels.
ImageSource imageSourceOf(const FusionContext& context, ValueId value, FusedUnit& unit);

}  // namespace scoria::graph
