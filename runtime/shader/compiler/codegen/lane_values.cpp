#include "codegen/lane_values.hpp"

#include <algorithm>

#include "codegen/operations.hpp"
#include "scoria/base/error.hpp"

namespace scoria::shader::codegen {
namespace {

using ir::Node;
using ir::Op;

uint64_t bytesOf(LLVMTypeRef type) {
  switch (LLVMGetTypeKind(type)) {
    case LLVMVectorTypeKind: return LLVMGetVectorSize(type) * bytesOf(LLVMGetElementType(type));
    case LLVMIntegerTypeKind: return (LLVMGetIntTypeWidth(type) + 7) / 8;
    case LLVMFloatTypeKind: return sizeof(float);
    default: return sizeof(double);
  }
}

}  // namespace

LaneValues::LaneValues(const LlvmWriter& writer, const ir::Kernel& kernel, const ir::Analysis& analysis,
                       const Inputs& inputs)
    : w_(writer), analysis_(analysis), inputs_(inputs), held_(kernel.nodes.size()), frameBytes_(kernel.privateBytes) {
  for (const Node* node : kernel.preamble) preambleIndex_.emplace(node, preambleIndex_.size());
}

LLVMTypeRef LaneValues::typeOf(const Node* node) const {
  return shape(node).isVarying() ? w_.lanesType(node->type) : w_.type(node->type);
}

Value LaneValues::input(const Node* node) const {
  const auto address = [&](Value pointer) { return w_.cast(LLVMPtrToInt, pointer, w_.type(ir::Type::I64)); };
  switch (node->op) {
    case Op::Constant: return w_.constant(node->type, node->literal);
    case Op::Context: return address(inputs_.context);
    case Op::ConstantData: return address(inputs_.constantData);
    case Op::SharedMemory: return address(inputs_.sharedMemory);
    case Op::PrivateMemory: return address(inputs_.frame);
    case Op::WorkgroupId: return inputs_.workgroupId[node->literal];
    case Op::SubgroupIndex: return inputs_.subgroupIndex;
    default: return w_.i32(0);
  }
}

Value LaneValues::get(const Node* node) {
  if (node->op < Op::Result) return input(node);
  Held& held = held_[node->id];
  if (held.value == nullptr) {
    if (!node->invariant) fail("the shader uses a value that is not defined");
    held.value = w_.loadAtEntry(typeOf(node), inputs_.invariants, preambleIndex_.at(node) * kInvariantBytes);
  }
  return held.inVariables ? w_.read(held.value) : held.value;
}

Value LaneValues::stride(const Node* node) {
  const Held& held = held_[node->id];
  if (held.stride == nullptr) return w_.constant(node->type, shape(node).stride);
  return held.inVariables ? w_.read(held.stride) : held.stride;
}

Value LaneValues::lanes(const Node* node) {
  if (shape(node).isVarying()) return get(node);
  Value first = w_.splat(get(node));
  if (shape(node).isUniform()) return first;
  return w_.binary(LLVMAdd, first, w_.binary(LLVMMul, w_.splat(stride(node)), w_.laneIndices(w_.type(node->type))));
}

void LaneValues::set(const Node* node, Value value, Value stride) {
  if (!analysis_[node].crossesBarrier) {
    held_[node->id] = {value, stride};
    return;
  }
  held_[node->id] = {keepAcrossBarriers(node, value), stride != nullptr ? keepAcrossBarriers(node, stride) : nullptr,
                     true};
}

Value LaneValues::keepAcrossBarriers(const Node* node, Value value) {
  Value variable = w_.variable(LLVMTypeOf(value));
  w_.write(variable, value);
  w_.store(value, frameSlot(variable));
  kept_.emplace_back(node, variable);
  return variable;
}

Value LaneValues::frameSlot(Value variable) {
  const uint64_t bytes = bytesOf(LLVMGetAllocatedType(variable));
  const auto [slot, isNew] = frameOffsets_.try_emplace(variable, (frameBytes_ + bytes - 1) / bytes * bytes);
  if (isNew) frameBytes_ = slot->second + bytes;
  return w_.offset(inputs_.frame, w_.i64(slot->second));
}

void LaneValues::resumeAt(uint32_t position) {
  std::erase_if(kept_, [&](const auto& kept) { return analysis_[kept.first].lastUse < position; });
  for (const auto& [node, variable] : kept_)
    w_.write(variable, w_.load(LLVMGetAllocatedType(variable), frameSlot(variable)));
}

void LaneValues::compute(const Node* node, Value mask) {
  if (node->op == Op::Shuffle) return set(node, shuffleLanes(node));
  if (node->op == Op::LoadInvariant) return set(node, loadInvariant(node, mask));
  if (node->op == Op::SampleFunction) return set(node, sampleFunction(node));
  // Where the result is not varying, the analysis has shown that lane 0 stands for all.
  const bool isVarying = shape(node).isVarying();
  Values operands;
  for (const Node* operand : node->operands) {
    const bool isUniformCondition = node->op == Op::Select && operands.empty() && shape(operand).isUniform();
    operands.push_back(isVarying && !isUniformCondition ? lanes(operand) : get(operand));
  }
  Value value = writeOperation(w_, *node, operands);
  set(node, value, shape(node).kind == ir::Shape::Kind::Scaled ? scaledStride(node) : nullptr);
}

Value LaneValues::scaledStride(const Node* node) {
  const Node* a = node->operands[0];
  const Node* b = node->operands[1];
  if (node->op == Op::Add || node->op == Op::Sub) return writeOperation(w_, *node, {stride(a), stride(b)});
  return writeOperation(w_, *node, shape(b).isUniform() ? Values{stride(a), get(b)} : Values{get(a), stride(b)});
}

Value LaneValues::shuffleLanes(const Node* node) {
  const Node* source = node->operands[0];
  const Node* index = node->operands[1];
  if (shape(source).isUniform()) return get(source);
  Value vector = lanes(source);
  if (shape(index).isUniform()) return w_.extract(vector, get(index));
  return w_.permute(vector, lanes(index));
}

Value LaneValues::contextPointer(size_t offset) const {
  return w_.load(w_.pointerType(), w_.offset(inputs_.context, w_.i64(offset)));
}

Value LaneValues::sampleFunction(const Node* node) {
  Value entry = w_.offset(contextPointer(offsetof(DispatchContext, images)),
                          w_.i64(offsetof(image::AccessTable, specializeSample)));
  return w_.call(w_.load(w_.pointerType(), entry), w_.type(node->type),
                 {get(node->operands[0]), get(node->operands[1]), get(node->operands[2])});
}

Value LaneValues::loadInvariant(const Node* node, Value mask) {
  const Node* address = node->operands[0];
  if (shape(node).isUniform()) return w_.load(typeOf(node), w_.toPointer(get(address)));
  Value harmless = w_.splat(w_.cast(LLVMPtrToInt, inputs_.context, w_.type(ir::Type::I64)));
  Value addresses = w_.blend(mask, lanes(address), harmless);
  Values elements;
  while (elements.size() < w_.laneCount()) {
    elements.push_back(w_.load(w_.type(node->type), w_.toPointer(w_.extract(addresses, w_.i32(elements.size())))));
  }
  return w_.concatenate(elements);
}

}  // namespace scoria::shader::codegen
