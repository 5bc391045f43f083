#pragma once

#include "ir/graph.hpp"

namespace scoria::graph {

/// Rewrites a verified graph, whose constants have been folded, into a cheaper one for scheduleOptimized(), by the
/// passes below.
void simplify(Graph& graph);

/// Makes a MATMUL by a TILE of matrices one product for each matrix that differs. It comes before constants are folded,
/// which would copy them.
void untileWeights(Graph& graph);

/// Keeps one of the operators that do the same to the same constants, as those of an unrolled loop do to its weights.
/// It too comes before constants are folded.
void mergeRepeatedConstants(Graph& graph);

/// Moves each element-wise operator up behind its last operand, so that a sum that is written after all its terms need
/// not keep them.
void hoistElementwise(Graph& graph);

/// Makes each CONV3D a CONV2D whose channels are the planes under the filter, side by side.
void flattenVolumes(Graph& graph);

/// Gives each DEPTHWISE_CONV2D a multiplier of one, as no tuned step takes another, by repeating the channels of its
/// input. With a large multiplier it becomes a CONV2D of each channel.
void removeDepthMultipliers(Graph& graph);

/// Makes a single element of each constant operand of an element-wise operator whose elements are all the same.
void shrinkUniformConstants(Graph& graph);

/// Tiles an operand along its last few axes where its broadcast would leave only a few elements in a row.
void expandShortBroadcasts(Graph& graph);

/// Repeats the smaller side of a quantised sum while it is still int8, as two whole tensors of those add in one
/// formula.
void tileNarrowAddends(Graph& graph);

/// Drops operators that change nothing, merges neighbouring reshapes and transposes, and moves transposes down past
/// the operators that do not care about the order of axes, so that those around PyTorch's convolutions cancel.
void simplifyLayout(Graph& graph);

/// Replaces each int8 result that is a function of one int8 value, element by element, with one TABLE or CLAMP.
void tabulateByteFunctions(Graph& graph);

/// Sums int8 and int16 before their zero point and factor are applied, so that the sum can read the narrow tensor.
void sumBeforeWidening(Graph& graph);

/// Gives each reader of a widened tensor a widening of its own, so that only the narrow tensor is ever stored.
void repeatSharedWidenings(Graph& graph);

/// Gives 32-bit sums to the int16 convolutions before a RESCALE whose weights are too small to need 48. TOSA has no
/// such convolution, so only those are changed that a tuned step always serves.
void narrowWideSums(Graph& graph);

}  // namespace scoria::graph
