#include <algorithm>
#include <utility>

#include "ir/graph_index.hpp"
#include "passes/graph_writer.hpp"
#include "passes/passes.hpp"

namespace scoria::graph {
namespace {

// TensorFlow Lite's quantised operators widen in one RESCALE or in two.
constexpr size_t kMaxChain = 2;

/// The operators, last first, that make `value` from a tensor of narrower elements. Empty if there are none.
std::vector<const Node*> wideningOf(const GraphIndex& index, ValueId value) {
  const size_t size = elementSize(index.graph().type(value).element);
  std::vector<const Node*> chain;
  while (chain.size() < kMaxChain) {
    const Node* node = index.producer(value);
    if (node == nullptr || (node->op != Op::Rescale && node->op != Op::Cast)) break;
    chain.push_back(node);
    value = node->inputs[0];
    if (elementSize(index.graph().type(value).element) < size) return chain;
  }
  return {};
}

}  // namespace

void tileNarrowAddends(Graph& graph) {
  GraphWriter::rewriteNodes(graph, [](GraphWriter& writer, const GraphIndex& index, const Node& node) {
    constexpr int64_t kFewestElements = 4096;
    const TensorType output = writer.type(node.outputs[0]);
    const Node* reader = index.onlyReader(node.outputs[0]);
    if ((node.op != Op::Add && node.op != Op::Sub) || output.count() < kFewestElements || reader == nullptr ||
        reader->op != Op::Rescale || writer.type(reader->outputs[0]).element != ElementType::Int8) {
      return;
    }
    const std::vector<const Node*> chains[] = {wideningOf(index, node.inputs[0]), wideningOf(index, node.inputs[1])};
    for (const std::vector<const Node*>& chain : chains) {
      if (chain.empty() || writer.type(chain.back()->inputs[0]).element != ElementType::Int8 ||
          std::ranges::any_of(chain, [](const Node* link) { return link->attributes.perChannel; })) {
        return;
      }
    }
    std::vector<ValueId> addends = node.inputs;
    for (size_t side = 0; side < 2; ++side) {
      Shape multiples = writer.type(addends[side]).shape;
      if (multiples == output.shape) continue;
      std::ranges::transform(output.shape, multiples, multiples.begin(), std::divides());
      // Copies of the whole come last, as they can move in long runs.
      Shape whole(multiples.size(), 1);
      for (size_t axis = 0; axis + 1 < whole.size() && multiples[axis] == output.shape[axis]; ++axis)
        std::swap(whole[axis], multiples[axis]);
      addends[side] = chains[side].back()->inputs[0];
      for (const Shape& each : {multiples, whole}) {
        if (elementCount(each) != 1) addends[side] = writer.add(Op::Tile, {addends[side]}, {.size = each});
      }
      for (auto link = chains[side].rbegin(); link != chains[side].rend(); ++link) {
        std::vector<ValueId> inputs = (*link)->inputs;
        inputs[0] = addends[side];
        addends[side] = writer.add((*link)->op, inputs, (*link)->attributes, writer.type((*link)->outputs[0]).element);
      }
    }
    if (addends != node.inputs) writer.add(node.op, addends, node.attributes);
  });
}

void repeatSharedWidenings(Graph& graph) {
  const GraphIndex index(graph);
  std::vector<Node> nodes;
  for (Node node : graph.nodes) {
    const bool joinsRows = isElementwise(node.op) || isReduction(node.op);
    for (size_t operand = 0; joinsRows && operand < dataOperandCount(node); ++operand) {
      const std::vector<const Node*> chain = wideningOf(index, node.inputs[operand]);
      if (std::ranges::all_of(chain, [&](const Node* link) { return index.useCount(link->outputs[0]) == 1; })) continue;
      for (size_t left = chain.size(); left-- > 0;) {
        nodes.push_back(*chain[left]);
        if (left + 1 != chain.size()) nodes.back().inputs[0] = node.inputs[operand];
        node.inputs[operand] = nodes.back().outputs[0] =
            graph.addValue(TensorType(graph.type(chain[left]->outputs[0])));
      }
    }
    nodes.push_back(std::move(node));
  }
  graph.nodes = std::move(nodes);
}

}  // namespace scoria::graph
