#include "checks/dispatch_checks.hpp"

#include <algorithm>
#include <cstring>

#include "checks/common_checks.hpp"
#include "scoria/driver/checks.hpp"
#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/descriptor_set.hpp"
#include "scoria/driver/flow_node.hpp"
#include "tensor/tensor_directory.hpp"

namespace scoria::driver {
namespace {

constexpr VkPipelineBindPoint kBindPoint = VK_PIPELINE_BIND_POINT_DATA_GRAPH_ARM;

/// A null descriptor if the set is too short.
shader::TensorDescriptor readDescriptor(const shader::BoundSet& set, size_t offset) {
  shader::TensorDescriptor descriptor;
  if (offset + sizeof(descriptor) <= set.bytes) std::memcpy(&descriptor, set.data + offset, sizeof(descriptor));
  // A descriptor buffer may hold anything.
  return descriptor.rank <= shader::kMaxTensorRank ? descriptor : shader::TensorDescriptor{};
}

/// Whether `bound` has the elements of `expected`. Dimensions of extent 1 have no bearing on that. `strides` gets its
/// own, by the axes of `expected`, unless they are the same.
bool sameElements(const shader::TensorDescriptor& bound, const shader::TensorDescriptor& expected,
                  graph::OtherStrides& strides) {
  strides.reset();
  if (bound.elementType != expected.elementType) return false;
  for (uint32_t i = 0, j = 0;; ++i, ++j) {
    while (i < bound.rank && bound.dimensions[i] == 1) ++i;
    while (j < expected.rank && expected.dimensions[j] == 1) ++j;
    if (i == bound.rank || j == expected.rank) return i == bound.rank && j == expected.rank;
    if (bound.dimensions[i] != expected.dimensions[j]) return false;
    if (bound.byteStrides[i] == expected.byteStrides[j]) continue;
    if (!strides) strides = expected.byteStrides;
    (*strides)[j] = bound.byteStrides[i];
  }
}

/// From the first element to the end of the last.
uint64_t spannedBytes(const shader::TensorDescriptor& layout) {
  uint64_t bytes = layout.elementBytes;
  for (uint32_t axis = 0; axis < layout.rank; ++axis)
    bytes += uint64_t{layout.dimensions[axis] - 1} * layout.byteStrides[axis];
  return bytes;
}

std::string describeLayout(std::string_view type, const shader::TensorDescriptor& layout) {
  return concat(type, " ", dimensionsOf(layout), " with strides ", stridesOf(layout));
}

std::string describePlace(const GraphSlot& slot) {
  return concat("set ", slot.set, ", binding ", slot.binding, ", element ", slot.arrayElement);
}

void checkFlowDispatch(const GraphSession& session, const VkDataGraphPipelineOpticalFlowDispatchInfoARM& info) {
  if (!session.graph().flow) {
    return tolerate(session, "VUID-vkCmdDispatchDataGraphARM-nodeType-09980", session,
                    " runs no optical flow, so its flags are ignored");
  }
  if ((info.flags & ~VK_DATA_GRAPH_OPTICAL_FLOW_EXECUTE_DISABLE_TEMPORAL_HINTS_BIT_ARM) != 0 &&
      session.find(VK_DATA_GRAPH_PIPELINE_SESSION_BIND_POINT_OPTICAL_FLOW_CACHE_ARM) == nullptr) {
    tolerate(session, "VUID-vkCmdDispatchDataGraphARM-pInfo-09964", session,
             " has no cache, so it reads both images again");
  }
  const FlowNode::Description& node = session.graph().flow->description();
  if (info.meanFlowL1NormHint > std::max(node.width, node.height)) {
    tolerate(session, "VUID-VkDataGraphPipelineOpticalFlowDispatchInfoARM-meanFlowL1NormHint-09976", "a mean flow of ",
             info.meanFlowL1NormHint, " is expected in images of ", node.width, " by ", node.height);
  }
}

}  // namespace

GraphDispatch::GraphDispatch(CommandBuffer& commandBuffer, const GraphSession& session)
    : session_(session),
      state_(commandBuffer.bindings().snapshot(kBindPoint)),
      isProtected_(commandBuffer.pool().isProtected()) {}

shader::TensorDescriptor GraphDispatch::descriptorAt(const GraphSlot& slot) const {
  return readDescriptor(state_.sets[slot.set], slot.offset);
}

void* GraphDispatch::checkedAddress(const GraphSlot& slot, graph::OtherStrides& strides) const {
  const shader::TensorDescriptor descriptor = descriptorAt(slot);
  const bool right = sameElements(descriptor, slot.expected, strides) && descriptor.address != nullptr &&
                     !descriptor.rolls() && (descriptor.flags & VK_TENSOR_USAGE_DATA_GRAPH_BIT_ARM) != 0 &&
                     ((descriptor.flags & kProtectedTensor) == 0 || isProtected_);
  if (!right) [[unlikely]] {
    explain(slot, descriptor);
  }
  return descriptor.address;
}

void GraphDispatch::checkAtSubmit() const {
  const TensorDirectory& directory = session_.device().tensors();
  for (const GraphSession::Memory& memory : session_.memories()) {
    if (directory.isAllocated(memory.data, memory.requirements.size)) continue;
    refuse(session_, "VUID-vkCmdDispatchDataGraphARM-session-09796", "the memory of ", session_, " has been freed");
  }
  if (session_.graph().usesDescriptorBuffers) return;
  for (const std::span<uint8_t> image :
       session_.graph().flow ? session_.graph().flow->images(session_, state_) : FlowNode::Images{}) {
    if (image.empty() || directory.isAllocated(reinterpret_cast<const std::byte*>(image.data()), image.size()))
      continue;
    refuse(session_, "VUID-vkCmdDispatchDataGraphARM-None-09935", "the memory of an image of ", session_,
           " has been freed");
  }
  for (const GraphSlot& slot : session_.graph().slots) {
    graph::OtherStrides strides;
    const auto* address = static_cast<std::byte*>(checkedAddress(slot, strides));
    const shader::TensorDescriptor descriptor = descriptorAt(slot);
    if (address == nullptr || directory.isAllocated(address, spannedBytes(descriptor))) continue;
    refuse(session_, "VUID-vkCmdDispatchDataGraphARM-None-09935", "the memory of ", describeTensor(slot, descriptor),
           " has been freed");
  }
}

std::string GraphDispatch::describeTensor(const GraphSlot& slot, const shader::TensorDescriptor& descriptor) const {
  return concat(session_.device().tensors().describe(descriptor), " at ", describePlace(slot));
}

void GraphDispatch::explain(const GraphSlot& slot, const shader::TensorDescriptor& descriptor) const {
  const std::string_view validity = session_.graph().usesDescriptorBuffers
                                        ? "VUID-vkCmdDispatchDataGraphARM-None-09937"
                                        : "VUID-vkCmdDispatchDataGraphARM-None-09935";
  if (descriptor.address == nullptr) {
    if (descriptor.flags == kNullTensor) return;
    refuse(session_, validity, session_, " needs a tensor at ", describePlace(slot), ", but none was written there");
  }
  if (graph::OtherStrides strides; !sameElements(descriptor, slot.expected, strides)) {
    const auto expectedType = static_cast<graph::ElementType>(slot.expected.elementType);
    refuse(session_, validity, describeTensor(slot, descriptor), " is ",
           describeLayout(formatName(static_cast<VkFormat>(descriptor.format)), descriptor), ", but ", session_,
           " needs ", describeLayout(graph::elementTypeName(expectedType), slot.expected));
  }
  if (descriptor.rolls()) {
    refuse(session_, validity, describeTensor(slot, descriptor),
           " has a rolling backing, but a graph needs all of its elements at once");
  }
  // A client that breaks one of these does so in every dispatch, so the message is put together only if it is needed.
  const auto warn = [&](std::string_view vuid, std::string_view fault) {
    if (wouldReport(session_, vuid)) tolerate(session_, vuid, describeTensor(slot, descriptor), fault);
  };
  if ((descriptor.flags & VK_TENSOR_USAGE_DATA_GRAPH_BIT_ARM) == 0) {
    warn("VUID-vkCmdDispatchDataGraphARM-pDescription-09930", " lacks the usage DATA_GRAPH");
  }
  if ((descriptor.flags & kProtectedTensor) != 0 && !isProtected_) {
    warn("VUID-vkCmdDispatchDataGraphARM-commandBuffer-09800", " is protected, but the command buffer is not");
  }
}

void checkShaderTensors(CommandBuffer& commandBuffer, VkPipelineBindPoint bindPoint,
                        const shader::BindingLayout& binding) {
  const std::string_view vuid = bindPoint == VK_PIPELINE_BIND_POINT_COMPUTE ? "VUID-vkCmdDispatch-pDescription-09900"
                                                                            : "VUID-vkCmdDraw-pDescription-09900";
  const shader::BoundState& state = commandBuffer.bindings().snapshot(bindPoint);
  // Other descriptors may be changing on another thread.
  const DescriptorSet* set = commandBuffer.bindings().set(bindPoint, binding.set);
  const SetLayout::Binding* bound = set != nullptr ? set->layout().find(binding.binding) : nullptr;
  if (bound == nullptr || bound->flags != 0) return;
  for (uint32_t element = 0; element < binding.count; ++element) {
    const auto tensor = readDescriptor(state.sets[binding.set], binding.offset + size_t{element} * binding.stride);
    if (tensor.address == nullptr || (tensor.flags & VK_TENSOR_USAGE_SHADER_BIT_ARM) != 0) continue;
    if (!wouldReport(commandBuffer, vuid)) return;
    tolerate(commandBuffer, vuid, commandBuffer.device().tensors().describe(tensor), " is bound to a shader at set ",
             binding.set, ", binding ", binding.binding, ", but lacks the usage SHADER");
  }
}

void checkGraphDispatch(CommandBuffer& commandBuffer, const GraphSession& session,
                        const VkDataGraphPipelineOpticalFlowDispatchInfoARM* flow) {
  const CompiledGraph& graph = session.graph();
  for (const GraphSession::Memory& memory : session.memories()) {
    if (memory.data != nullptr) continue;
    refuse(session, "VUID-vkCmdDispatchDataGraphARM-session-09796", session, " is not bound to memory at bind point ",
           static_cast<int>(memory.bindPoint));
  }
  const auto* pipeline = static_cast<const GraphPipeline*>(commandBuffer.bindings().pipeline(kBindPoint));
  if (pipeline == nullptr) {
    refuse(session, "VUID-vkCmdDispatchDataGraphARM-None-09799", commandBuffer, " has no data graph pipeline bound");
  }
  if (pipeline->graph().get() != &graph) {
    refuse(session, "VUID-vkCmdDispatchDataGraphARM-dataGraphPipeline-09951", *pipeline, " is bound, but ", session,
           " was created from another");
  }
  if (session.isProtected() && !commandBuffer.pool().isProtected()) {
    tolerate(session, "VUID-vkCmdDispatchDataGraphARM-commandBuffer-09800", session, " is protected, but ",
             commandBuffer, " is not");
  }

  if (flow != nullptr) checkFlowDispatch(session, *flow);

  const GraphDispatch dispatch(commandBuffer, session);
  const shader::BoundState& state = commandBuffer.bindings().snapshot(kBindPoint);
  for (const GraphSlot& slot : graph.slots) {
    if (state.sets[slot.set].data == nullptr) {
      refuse(session, "VUID-vkCmdDispatchDataGraphARM-None-09797", *pipeline, " uses set ", slot.set,
             ", but none is bound there for data graphs");
    }
    // Earlier commands may write a descriptor buffer, so only the dispatch itself can judge one.
    graph::OtherStrides strides;
    if (!graph.usesDescriptorBuffers && !slot.writtenLate) dispatch.checkedAddress(slot, strides);
  }
  commandBuffer.checkAtSubmit([dispatch](Execution& /*execution*/) { dispatch.checkAtSubmit(); });
}

}  // namespace scoria::driver
