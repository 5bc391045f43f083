#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "ir/graph_index.hpp"
#include "ops/verify.hpp"
#include "scoria/base/function_ref.hpp"

namespace scoria::graph {

/// Writes the operators that stand in for one node.
class GraphWriter {
 public:
  /// Calls `rewrite` for each node. It writes nothing to keep the node; otherwise its last operator has the result.
  /// The index is of the graph as it was.
  static void rewriteNodes(Graph& graph, FunctionRef<void(GraphWriter&, const GraphIndex&, const Node&)> rewrite) {
    const GraphIndex index(graph);
    GraphWriter writer(graph);
    for (const Node& node : graph.nodes) {
      const size_t before = writer.nodes_.size();
      writer.name_ = node.name;
      rewrite(writer, index, node);
      if (writer.nodes_.size() == before) writer.nodes_.push_back(node);
      writer.nodes_.back().outputs = node.outputs;
    }
    graph.nodes = std::move(writer.nodes_);
  }

  /// The result has the element type of the first input unless it is given.
  ValueId add(Op op, std::vector<ValueId> inputs, Attributes attributes, std::optional<ElementType> element = {}) {
    const ElementType type = element.value_or(graph_.type(inputs[0]).element);
    Node node{op, std::move(inputs), {}, std::move(attributes), name_};
    node.outputs = {graph_.addValue({type, verifyNode(graph_, node, type)})};
    return nodes_.emplace_back(std::move(node)).outputs[0];
  }

  ValueId reshape(ValueId value, Shape shape) { return add(Op::Reshape, {value}, {.size = std::move(shape)}); }
  ValueId slice(ValueId value, Shape start, Shape size) {
    return add(Op::Slice, {value}, {.start = std::move(start), .size = std::move(size)});
  }

  /// A copy, as adding a value moves the graph's own.
  TensorType type(ValueId value) const { return graph_.type(value); }

 private:
  explicit GraphWriter(Graph& graph) : graph_(graph) {}

  Graph& graph_;
  std::vector<Node> nodes_;
  std::string name_;
};

}  // namespace scoria::graph
