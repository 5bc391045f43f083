#include "fusion/row_group.hpp"

#include <algorithm>

#include "lowering/byte_steps.hpp"
#include "lowering/epilogue.hpp"
#include "lowering/line_step.hpp"
#include "lowering/rows/passes.hpp"

namespace scoria::graph {
namespace {

// Bounds the registers and the tensors that a block keeps in the cache.
constexpr size_t kMaxNodes = 128;
// Larger constants are read as tensors, in their own type.
constexpr int64_t kMaxEmbeddedConstant = 4096;

/// The shape of per-channel parameters, as an operand of a node with this output.
Shape channelShape(const Shape& output) {
  Shape shape(output.size(), 1);
  shape.back() = output.back();
  return shape;
}

}  // namespace

bool isReadInPlace(const GraphIndex& index, const Node& node) {
  const Graph& graph = index.graph();
  const TensorType& type = graph.type(node.outputs[0]);
  const Node* reader = index.onlyReader(node.outputs[0]);
  if (node.op != Op::Slice || reader == nullptr || !isElementwise(reader->op) || !lowersToRows(graph, *reader) ||
      graph.type(reader->outputs[0]).shape != type.shape) {
    return false;
  }
  // Of the operators on bytes, only a product has no quicker step for whole tensors.
  const Node* next = index.onlyReader(reader->outputs[0]);
  const bool multiplies = reader->op == Op::Mul || (next != nullptr && next->op == Op::Mul);
  if (elementSize(type.element) == 1 && (type.element != ElementType::Int8 || !multiplies)) return false;
  size_t run = 1;
  for (size_t axis = type.shape.size(); axis-- > 0;) {
    run *= type.shape[axis];
    if (type.shape[axis] != graph.type(node.inputs[0]).shape[axis]) break;
  }
  return run % kernels::kMaxLanes == 0 || run >= 4 * kernels::kMaxLanes;
}

RowGroup::RowGroup(const Graph& graph, const Node& first)
    : graph_(graph), program_{squeezed(workShape(first))}, count_(elementCount(program_.domain)) {
  program_.lines = linesOf(workShape(first));
  if (program_.domain.empty()) program_.domain = {1};
}

const Shape& RowGroup::workShape(const Node& node) const {
  return graph_.type(isReduction(node.op) ? node.inputs[0] : node.outputs[0]).shape;
}

Shape RowGroup::packedStrides(int64_t count) const {
  Shape shape = program_.domain;
  if (count == count_) return denseStrides(shape);
  shape.back() = 1;
  Shape strides = denseStrides(shape);
  strides.back() = 0;
  return strides;
}

std::optional<Shape> RowGroup::stridesOf(const Shape& tensor, const Shape& output) const {
  const Shape& domain = program_.domain;
  const int64_t count = elementCount(tensor);
  if (count == elementCount(output)) return packedStrides(count);
  if (count == 1) return Shape(domain.size(), 0);
  const Shape dense = denseStrides(tensor);
  Shape extents, strides;
  for (size_t axis = 0; axis < output.size(); ++axis) {
    if (output[axis] == 1) continue;
    extents.push_back(output[axis]);
    strides.push_back(tensor[axis] == 1 ? 0 : dense[axis]);
  }
  if (elementCount(output) != count_) {
    extents.push_back(domain.back());
    strides.push_back(0);
  }
  return extents == domain ? std::optional(strides) : std::nullopt;
}

bool RowGroup::accepts(const Node& node) const {
  const Shape& shape = workShape(node);
  const int64_t count = elementCount(shape), columns = program_.domain.back();
  if (nodes_.size() >= kMaxNodes || (count != count_ && count * columns != count_)) return false;
  if (node.op == Op::Slice) return squeezed(shape) == program_.domain && !defines(node.inputs[0]);
  if (isReduction(node.op)) return count == count_ && shape[node.attributes.axis] == columns;
  if (node.op == Op::Rescale && node.attributes.perChannel && !stridesOf(channelShape(shape), shape)) return false;
  bool continuesGroup = false;
  for (size_t index = 0; index < dataOperandCount(node); ++index) {
    const TensorType& type = graph_.type(node.inputs[index]);
    const std::optional<Shape> strides = stridesOf(type.shape, shape);
    if (!strides) return false;
    if (!defines(node.inputs[index])) continue;
    if (type.count() != 1 && *strides != packedStrides(type.count())) return false;
    continuesGroup = true;
  }
  // Work on whole rows' values runs on one lane in eight, which only pays to keep a chain together.
  return count == count_ || continuesGroup;
}

void RowGroup::add(const Node& node) {
  nodes_.push_back(&node);
  const size_t result = node.op == Op::Reshape ? defined_.at(node.inputs[0])
                        : node.op == Op::Slice ? loadSlice(node)
                                               : lowerToRows(graph_, node, *this);
  defined_[node.outputs[0]] = result;
}

size_t RowGroup::loadSlice(const Node& slice) {
  const TensorType& whole = graph_.type(slice.inputs[0]);
  const Shape strides = denseStrides(whole.shape);
  RowAccess access{.storage = storageOf(whole.element)};
  for (size_t axis = 0; axis < strides.size(); ++axis) {
    access.offset += slice.attributes.start[axis] * strides[axis];
    if (workShape(slice)[axis] != 1) access.strides.push_back(strides[axis]);
  }
  access.tensor = std::ranges::find(inputs_, slice.inputs[0]) - inputs_.begin();
  if (access.tensor == inputs_.size()) inputs_.push_back(slice.inputs[0]);
  return emit({.kind = RowInstruction::Kind::Load, .access = std::move(access)});
}

size_t RowGroup::operand(size_t index) {
  const Node& node = *nodes_.back();
  const ValueId value = node.inputs[index];
  if (defines(value)) return defined_.at(value);
  const TensorType& type = graph_.type(value);
  RowAccess access{.strides = *stridesOf(type.shape, workShape(node))};
  if (const auto found = loaded_.find(value);
      found != loaded_.end() && program_.instructions[found->second].access.strides == access.strides) {
    return found->second;
  }
  if (graph_.isConstant(value) && type.count() <= kMaxEmbeddedConstant) {
    access.constant = constantLanes(graph_, value);
  } else {
    access.storage = storageOf(type.element);
    access.tensor = inputs_.size();
    inputs_.push_back(value);
  }
  return loaded_[value] = emit({.kind = RowInstruction::Kind::Load, .access = std::move(access)});
}

size_t RowGroup::constant(std::vector<uint32_t> lanes) {
  const Shape& shape = workShape(*nodes_.back());
  Shape strides = lanes.size() == 1 ? Shape(program_.domain.size(), 0) : *stridesOf(channelShape(shape), shape);
  return emit(
      {.kind = RowInstruction::Kind::Load, .access = {.strides = std::move(strides), .constant = std::move(lanes)}});
}

size_t RowGroup::emit(RowInstruction instruction) {
  program_.instructions.push_back(std::move(instruction));
  return program_.instructions.size() - 1;
}

RowProgram RowGroup::programFor(ValueId value, kernels::Isa isa) const {
  RowProgram program = program_;
  program.instructions.push_back({.kind = RowInstruction::Kind::Store, .operands = {defined_.at(value)}});
  simplifyRows(program, isa);
  return program;
}

ScheduledStep RowGroup::finish(const std::vector<size_t>& useCounts, const Target& target) {
  std::unordered_map<ValueId, size_t> usesInside;
  for (const Node* node : nodes_) {
    for (ValueId value : node->inputs) ++usesInside[value];
  }
  ScheduledStep scheduled{.inputs = inputs_};
  for (const Node* node : nodes_) {
    const ValueId value = node->outputs[0];
    if (useCounts[value] == usesInside[value]) continue;
    const TensorType& type = graph_.type(value);
    size_t result = defined_.at(value);
    // The store rounds too.
    const RowInstruction& last = program_.instructions[result];
    if ((last.op == kernels::ElementOp::RoundToFloat16 && type.element == ElementType::Float16) ||
        (last.op == kernels::ElementOp::RoundToBFloat16 && type.element == ElementType::BFloat16)) {
      result = last.operands[0];
    }
    emit({.kind = RowInstruction::Kind::Store,
          .operands = {result},
          .access = {storageOf(type.element), packedStrides(type.count()), scheduled.outputs.size()}});
    scheduled.outputs.push_back(value);
  }
  simplifyRows(program_, target.isa);
  scheduled.step = makeByteCombination(program_, target);
  if (!scheduled.step) scheduled.step = makeRowProgramStep(std::move(program_), target);
  return scheduled;
}

}  // namespace scoria::graph
