#pragma once

// The instructions of a row program for each TOSA operator.

#include "ir/graph_index.hpp"
#include "lowering/rows/row_program.hpp"

namespace scoria::graph {

/// What lowering needs from the program that is being built. Values are indices of instructions.
class RowEmitter {
 public:
  virtual ~RowEmitter() = default;

  /// The node's input `index`.
  virtual size_t operand(size_t index) = 0;
  /// One lane for all elements, or one per index of the node's last axis.
  virtual size_t constant(std::vector<uint32_t> lanes) = 0;
  virtual size_t emit(RowInstruction instruction) = 0;
};

/// Whether the node, in some row program, can be lowered.
bool lowersToRows(const Graph& graph, const Node& node);

/// Returns the node's result. Narrow integers are kept sign-extended, and narrow floats rounded.
size_t lowerToRows(const Graph& graph, const Node& node, RowEmitter& emitter);

}  // namespace scoria::graph
