#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "ir/graph.hpp"

namespace scoria::graph {

/// Who writes and who reads each value of a graph whose nodes no longer change.
class GraphIndex {
 public:
  explicit GraphIndex(const Graph& graph);

  const Graph& graph() const { return graph_; }
  size_t position(const Node& node) const { return &node - graph_.nodes.data(); }

  /// Null for an input or a constant.
  const Node* producer(ValueId value) const { return producers_[value]; }
  const Node* producer(ValueId value, Op op) const {
    return producer(value) != nullptr && producer(value)->op == op ? producer(value) : nullptr;
  }

  /// Each operand that names the value counts, and so does each output of the graph.
  size_t useCount(ValueId value) const { return useCounts_[value]; }

  /// Null if no node reads the value.
  const Node* lastReader(ValueId value) const { return readers_[value]; }

  /// The node that is the value's only use, or else null.
  const Node* onlyReader(ValueId value) const { return useCounts_[value] == 1 ? readers_[value] : nullptr; }

 private:
  const Graph& graph_;
  std::vector<const Node*> producers_, readers_;
  std::vector<size_t> useCounts_;
};

/// The elements of a constant of any type but int64, as 32-bit lanes.
std::vector<uint32_t> constantLanes(const Graph& graph, ValueId value);

/// The elements of an integer constant.
std::vector<int32_t> constantIntegers(const Graph& graph, ValueId value);

/// A zero point operand. Only integers of up to 16 bits have one that is not zero.
int32_t zeroPointOf(const Graph& graph, ValueId value, bool isUnsigned = false);

/// The element strides of a packed tensor.
Shape denseStrides(const Shape& shape);

/// The shape without its extents of one.
Shape squeezed(const Shape& shape);

/// Whether each element of the output depends only on the elements at its place in the first dataOperandCount() inputs.
bool isElementwise(Op op);
size_t dataOperandCount(const Node& node);
bool isReduction(Op op);

}  // namespace scoria::graph
