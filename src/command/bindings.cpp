#include "scoria/driver/bindings.hpp"

#include <algorithm>
#include "scoria/driver/descriptor_set.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/pipeline.hpp"

namespace scoria::driver {

size_t Bindings::indexOf(VkPipelineBindPoint bindPoint) {
  switch (bindPoint) {
    case VK_PIPELINE_BIND_POINT_COMPUTE: return 0;
    case VK_PIPELINE_BIND_POINT_DATA_GRAPH_ARM: return 1;
    case VK_PIPELINE_BIND_POINT_GRAPHICS: return 2;
    default:
      fail("the bind point ", static_cast<int>(bindPoint), " is not supported, only compute, graphics and data graph");
  }
}

const shader::BoundState& Bindings::snapshot(VkPipelineBindPoint bindPoint) {
  Point& point = at(bindPoint);
  if (point.snapshot == nullptr) point.snapshot = arena_.copy(&point.state, 1).data();
  return *point.snapshot;
}

void Bindings::bindPipeline(VkPipelineBindPoint bindPoint, const Pipeline& pipeline) {
  if (bindPoint != pipeline.bindPoint()) {
    const bool compute = bindPoint == VK_PIPELINE_BIND_POINT_COMPUTE;
    refuse(pipeline,
           compute                                        ? "VUID-vkCmdBindPipeline-pipelineBindPoint-00779"
           : bindPoint == VK_PIPELINE_BIND_POINT_GRAPHICS ? "VUID-vkCmdBindPipeline-pipelineBindPoint-00780"
                                                          : "VUID-vkCmdBindPipeline-pipelineBindPoint-09911",
           pipeline, " is for bind point ", static_cast<int>(pipeline.bindPoint()), ", not ",
           static_cast<int>(bindPoint));
  }
  at(bindPoint).pipeline = &pipeline;
}

void Bindings::bindSets(VkPipelineBindPoint bindPoint, const PipelineLayout& layout, uint32_t firstSet,
                        std::span<const VkDescriptorSet> sets, std::span<const uint32_t> dynamicOffsets) {
  if (firstSet + sets.size() > layout.setCount()) {
    tolerate(layout, "VUID-vkCmdBindDescriptorSets-firstSet-00360", layout, " has ", layout.setCount(), " sets, but ",
             sets.size(), " are bound from set ", firstSet, " on");
    sets = sets.first(layout.setCount() - std::min<size_t>(firstSet, layout.setCount()));
  }
  Point& point = at(bindPoint);
  for (uint32_t index = firstSet; index - firstSet < sets.size(); ++index) {
    const DescriptorSet* set = DescriptorSet::fromOptional(sets[index - firstSet]);
    bindMemory(bindPoint, index, set != nullptr ? set->memory() : std::span<std::byte>());
    point.sets[index] = set;
    const uint32_t dynamicCount = set != nullptr ? layout.set(index)->dynamicCount() : 0;
    if (dynamicCount == 0) continue;
    if (dynamicCount > dynamicOffsets.size()) {
      refuse(*set, "VUID-vkCmdBindDescriptorSets-dynamicOffsetCount-00359", *set, " has ", dynamicCount,
             " dynamic buffers, but only ", dynamicOffsets.size(), " offsets are left for it");
    }
    std::copy_n(dynamicOffsets.begin(), dynamicCount, &point.state.dynamicOffsets[layout.firstDynamicIndex(index)]);
    dynamicOffsets = dynamicOffsets.subspan(dynamicCount);
  }
}

void Bindings::bindMemory(VkPipelineBindPoint bindPoint, uint32_t index, std::span<const std::byte> descriptors) {
  Point& point = at(bindPoint);
  point.sets[index] = nullptr;
  point.state.sets[index] = {descriptors.data(), descriptors.size()};
  point.snapshot = nullptr;
}

std::span<std::byte> Bindings::beginPush(VkPipelineBindPoint bindPoint, const PipelineLayout& layout, uint32_t index) {
  const SetLayout& setLayout = *layout.set(index);
  Point& point = at(bindPoint);
  const std::span<std::byte> descriptors = arena_.allocateArray<std::byte>(setLayout.bytes());
  if (point.pushed.size() == descriptors.size()) {
    std::copy(point.pushed.begin(), point.pushed.end(), descriptors.begin());
  } else {
    std::fill(descriptors.begin(), descriptors.end(), std::byte{});
  }
  setLayout.writeImmutableSamplers(descriptors);
  point.pushed = descriptors;
  bindMemory(bindPoint, index, descriptors);
  return descriptors;
}

void Bindings::pushConstants(VkShaderStageFlags stages, uint32_t offset, std::span<const std::byte> values) {
  if (offset + values.size() > shader::kMaxPushConstantBytes) {
    fail("VUID-vkCmdPushConstants-size-00371: ", values.size(), " bytes at offset ", offset, " pass the limit of ",
         shader::kMaxPushConstantBytes);
  }
  forEachBindPoint(stages, [&](VkPipelineBindPoint bindPoint) {
    Point& point = at(bindPoint);
    std::copy(values.begin(), values.end(), point.state.pushConstants.begin() + offset);
    point.snapshot = nullptr;
  });
}

void Bindings::bindDescriptorBuffers(std::span<const VkDescriptorBufferBindingInfoEXT> buffers) {
  if (buffers.size() > descriptorBuffers_.size()) {
    fail("VUID-vkCmdBindDescriptorBuffersEXT-bufferCount-08051: ", buffers.size(), " buffers pass the limit of ",
         descriptorBuffers_.size());
  }
  for (size_t index = 0; index < buffers.size(); ++index) descriptorBuffers_[index] = buffers[index].address;
}

void Bindings::setDescriptorBufferOffset(VkPipelineBindPoint bindPoint, const PipelineLayout& layout, uint32_t index,
                                         uint32_t bufferIndex, VkDeviceSize offset) {
  if (bufferIndex >= descriptorBuffers_.size() || descriptorBuffers_[bufferIndex] == 0) {
    refuse(layout, "VUID-vkCmdSetDescriptorBufferOffsetsEXT-pBufferIndices-08065", "set ", index,
           " is to come from descriptor buffer ", bufferIndex, ", which is not bound");
  }
  const auto* descriptors = reinterpret_cast<const std::byte*>(descriptorBuffers_[bufferIndex] + offset);
  bindMemory(bindPoint, index, {descriptors, layout.set(index)->bytes()});
}

void Bindings::clear() {
  points_ = {};
  descriptorBuffers_ = {};
}

}  // namespace scoria::driver
