#include <cstring>

#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/descriptor_update.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"

namespace scoria::icd {

using namespace driver;

namespace {

VkResult writeCaptureData(void* data) {
  std::memset(data, 0, kCaptureDataBytes);
  return VK_SUCCESS;
}

}  // namespace

void vkGetDescriptorSetLayoutSizeEXT(VkDevice /*device*/, VkDescriptorSetLayout layout,
                                     VkDeviceSize* pLayoutSizeInBytes) {
  *pLayoutSizeInBytes = DescriptorSetLayout::from(layout).layout()->bytes();
}

void vkGetDescriptorSetLayoutBindingOffsetEXT(VkDevice /*device*/, VkDescriptorSetLayout layout, uint32_t binding,
                                              VkDeviceSize* pOffset) {
  const DescriptorSetLayout& setLayout = DescriptorSetLayout::from(layout);
  const SetLayout::Binding* found = setLayout.layout()->find(binding);
  if (found == nullptr) fail(setLayout, " has no binding ", binding);
  *pOffset = found->offset;
}

void vkGetDescriptorEXT(VkDevice device, const VkDescriptorGetInfoEXT* pDescriptorInfo, size_t dataSize,
                        void* pDescriptor) {
  getDescriptor(Device::from(device), *pDescriptorInfo, {static_cast<std::byte*>(pDescriptor), dataSize});
}

void vkCmdBindDescriptorBuffersEXT(VkCommandBuffer commandBuffer, uint32_t bufferCount,
                                   const VkDescriptorBufferBindingInfoEXT* pBindingInfos) {
  CommandBuffer::recording(commandBuffer).bindings().bindDescriptorBuffers({pBindingInfos, bufferCount});
}

void vkCmdSetDescriptorBufferOffsetsEXT(VkCommandBuffer commandBuffer, VkPipelineBindPoint pipelineBindPoint,
                                        VkPipelineLayout layout, uint32_t firstSet, uint32_t setCount,
                                        const uint32_t* pBufferIndices, const VkDeviceSize* pOffsets) {
  Bindings& bindings = CommandBuffer::recording(commandBuffer).bindings();
  for (uint32_t index = 0; index < setCount; ++index) {
    bindings.setDescriptorBufferOffset(pipelineBindPoint, PipelineLayout::from(layout), firstSet + index,
                                       pBufferIndices[index], pOffsets[index]);
  }
}

void vkCmdBindDescriptorBufferEmbeddedSamplersEXT(VkCommandBuffer commandBuffer, VkPipelineBindPoint pipelineBindPoint,
                                                  VkPipelineLayout layout, uint32_t set) {
  CommandBuffer& commands = CommandBuffer::recording(commandBuffer);
  const SetLayout& setLayout = *PipelineLayout::from(layout).set(set);
  const std::span<std::byte> samplers = commands.arena().allocateArray<std::byte>(setLayout.bytes());
  std::memset(samplers.data(), 0, samplers.size());
  setLayout.writeImmutableSamplers(samplers);
  commands.bindings().bindMemory(pipelineBindPoint, set, samplers);
}

void vkCmdSetDescriptorBufferOffsets2EXT(VkCommandBuffer commandBuffer,
                                         const VkSetDescriptorBufferOffsetsInfoEXT* pInfo) {
  forEachBindPoint(pInfo->stageFlags, [&](VkPipelineBindPoint bindPoint) {
    vkCmdSetDescriptorBufferOffsetsEXT(commandBuffer, bindPoint, pInfo->layout, pInfo->firstSet, pInfo->setCount,
                                       pInfo->pBufferIndices, pInfo->pOffsets);
  });
}

void vkCmdBindDescriptorBufferEmbeddedSamplers2EXT(VkCommandBuffer commandBuffer,
                                                   const VkBindDescriptorBufferEmbeddedSamplersInfoEXT* pInfo) {
  forEachBindPoint(pInfo->stageFlags, [&](VkPipelineBindPoint bindPoint) {
    vkCmdBindDescriptorBufferEmbeddedSamplersEXT(commandBuffer, bindPoint, pInfo->layout, pInfo->set);
  });
}

VkResult vkGetBufferOpaqueCaptureDescriptorDataEXT(VkDevice /*device*/,
                                                   const VkBufferCaptureDescriptorDataInfoEXT* /*pInfo*/, void* pData) {
  return writeCaptureData(pData);
}

VkResult vkGetImageOpaqueCaptureDescriptorDataEXT(VkDevice /*device*/,
                                                  const VkImageCaptureDescriptorDataInfoEXT* /*pInfo*/, void* pData) {
  return writeCaptureData(pData);
}

VkResult vkGetImageViewOpaqueCaptureDescriptorDataEXT(VkDevice /*device*/,
                                                      const VkImageViewCaptureDescriptorDataInfoEXT* /*pInfo*/,
                                                      void* pData) {
  return writeCaptureData(pData);
}

VkResult vkGetSamplerOpaqueCaptureDescriptorDataEXT(VkDevice /*device*/,
                                                    const VkSamplerCaptureDescriptorDataInfoEXT* /*pInfo*/,
                                                    void* pData) {
  return writeCaptureData(pData);
}

VkResult vkGetTensorOpaqueCaptureDescriptorDataARM(VkDevice /*device*/,
                                                   const VkTensorCaptureDescriptorDataInfoARM* /*pInfo*/, void* pData) {
  return writeCaptureData(pData);
}

VkResult vkGetTensorViewOpaqueCaptureDescriptorDataARM(VkDevice /*device*/,
                                                       const VkTensorViewCaptureDescriptorDataInfoARM* /*pInfo*/,
                                                       void* pData) {
  return writeCaptureData(pData);
}

}  // namespace scoria::icd
