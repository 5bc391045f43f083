#pragma once

#include <optional>
#include <unordered_map>
#include <vector>

#include "fusion/row_lowering.hpp"
#include "steps/schedule.hpp"

namespace scoria::graph {

/// Whether the node is a SLICE that the row program of its one reader had better load from where it lies.
bool isReadInPlace(const GraphIndex& index, const Node& node);

/// Nodes that become one row program. Its domain is the first node's shape; each of its values has an element for every
/// place in the domain, or one for every row.
class RowGroup final : private RowEmitter {
 public:
  RowGroup(const Graph& graph, const Node& first);

  /// Whether the node, which lowersToRows() or isReadInPlace() and whose inputs are ready, can join.
  bool accepts(const Node& node) const;

  /// Takes a node that it accepts, or a RESHAPE of one of its values.
  void add(const Node& node);

  bool defines(ValueId value) const { return defined_.contains(value); }
  const std::vector<const Node*>& nodes() const { return nodes_; }

  /// The simplified program that stores `value` alone.
  RowProgram programFor(ValueId value, kernels::Isa isa) const;

  /// `useCounts` tells which values are needed outside the group.
  ScheduledStep finish(const std::vector<size_t>& useCounts, const Target& target);

 private:
  /// The strides, over the domain, of a tensor that is broadcast to a node's output, if there are any.
  std::optional<Shape> stridesOf(const Shape& tensor, const Shape& output) const;
  /// The strides of a packed tensor of `count` elements.
  Shape packedStrides(int64_t count) const;
  /// The shape to which a node's operands are broadcast.
  const Shape& workShape(const Node& node) const;

  size_t loadSlice(const Node& slice);
  size_t operand(size_t index) override;
  size_t constant(std::vector<uint32_t> lanes) override;
  size_t emit(RowInstruction instruction) override;

  const Graph& graph_;
  RowProgram program_;
  int64_t count_;
  std::vector<const Node*> nodes_;
  std::vector<ValueId> inputs_;
  std::unordered_map<ValueId, size_t> defined_, loaded_;
};

}  // namespace scoria::graph
