#include <algorithm>

#include "passes/graph_writer.hpp"
#include "passes/passes.hpp"

namespace scoria::graph {
namespace {

// A row program takes two dimensions at once, and needs this many elements in them to repay a block.
constexpr int64_t kSmallBlock = 64, kFewestElements = 4096;

/// The elements in the last two dimensions, once those that all operands step through alike are merged.
int64_t blockOf(const std::vector<Shape>& operands, const Shape& output) {
  int64_t elements = 1;
  unsigned changes = 0, previous = 0;
  for (size_t axis = output.size(); axis-- > 0;) {
    if (output[axis] == 1) continue;
    unsigned pattern = 1;
    for (const Shape& operand : operands) pattern = 2 * pattern + (operand[axis] == 1 ? 1 : 0);
    if (std::exchange(previous, pattern) != pattern && ++changes > 2) break;
    elements *= output[axis];
  }
  return elements;
}

/// A value for each short row would make the row program transpose all its tensors. That pays only where the value
/// comes from the same program.
void repeatAlongShortRows(GraphWriter& writer, const GraphIndex& index, const Node& node,
                          const std::vector<Shape>& operands) {
  constexpr int64_t kShortRow = 16;
  const TensorType output = writer.type(node.outputs[0]);
  std::vector<ValueId> inputs = node.inputs;
  for (size_t operand = 0; operand < operands.size(); ++operand) {
    const Shape& shape = operands[operand];
    const Node* producer = index.producer(inputs[operand]);
    const bool isStored =
        producer == nullptr ? !index.graph().isConstant(inputs[operand])
                            : !isElementwise(producer->op) && !isReduction(producer->op) && producer->op != Op::Reshape;
    const auto repeated = std::ranges::mismatch(shape, output.shape).in1;
    const int64_t copies = output.count() / elementCount(shape);
    if (!isStored || copies == 1 || copies >= kShortRow || writer.type(inputs[operand]).element == ElementType::Int64 ||
        !std::all_of(repeated, shape.end(), [](int64_t extent) { return extent == 1; })) {
      continue;
    }
    Shape multiples = output.shape;
    std::fill_n(multiples.begin(), repeated - shape.begin(), 1);
    inputs[operand] = writer.add(Op::Tile, {inputs[operand]}, {.size = multiples});
  }
  if (inputs != node.inputs) writer.add(node.op, inputs, node.attributes, output.element);
}

}  // namespace

void expandShortBroadcasts(Graph& graph) {
  GraphWriter::rewriteNodes(graph, [](GraphWriter& writer, const GraphIndex& graphIndex, const Node& node) {
    const TensorType output = writer.type(node.outputs[0]);
    if (!isElementwise(node.op) || output.count() < kFewestElements) return;
    std::vector<Shape> operands(dataOperandCount(node));
    for (size_t index = 0; index < operands.size(); ++index) operands[index] = writer.type(node.inputs[index]).shape;
    if (blockOf(operands, output.shape) >= kSmallBlock) return repeatAlongShortRows(writer, graphIndex, node, operands);
    size_t firstInner = output.shape.size();
    for (int64_t inner = 1; inner * output.shape[firstInner - 1] < kSmallBlock;) inner *= output.shape[--firstInner];
    std::vector<ValueId> inputs = node.inputs;
    for (size_t index = 0; index < operands.size(); ++index) {
      Shape multiples(output.shape.size(), 1);
      int64_t stored = 1;
      for (size_t axis = firstInner; axis < multiples.size(); ++axis) {
        multiples[axis] = output.shape[axis] / operands[index][axis];
        stored *= operands[index][axis];
      }
      const bool isExpandable =
          stored != 1 && elementCount(multiples) != 1 && writer.type(inputs[index]).element != ElementType::Int64;
      if (isExpandable) inputs[index] = writer.add(Op::Tile, {inputs[index]}, {.size = multiples});
    }
    if (inputs != node.inputs) writer.add(node.op, inputs, node.attributes, output.element);
  });
}

}  // namespace scoria::graph
