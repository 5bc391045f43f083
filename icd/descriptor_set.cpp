#include "scoria/driver/descriptor_set.hpp"
#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/descriptor_update.hpp"
#include "scoria/driver/device.hpp"

namespace scoria::icd {

using namespace driver;

namespace {

SetMemory beginPush(VkCommandBuffer commandBuffer, VkPipelineBindPoint bindPoint, VkPipelineLayout handle,
                    uint32_t set) {
  CommandBuffer& commands = CommandBuffer::recording(commandBuffer);
  const PipelineLayout& layout = PipelineLayout::from(handle);
  return {commands, *layout.set(set), commands.bindings().beginPush(bindPoint, layout, set)};
}

}  // namespace

VkResult vkCreateDescriptorSetLayout(VkDevice device, const VkDescriptorSetLayoutCreateInfo* pCreateInfo,
                                     const VkAllocationCallbacks* pAllocator, VkDescriptorSetLayout* pSetLayout) {
  *pSetLayout = create<DescriptorSetLayout>(Device::from(device), pAllocator, *pCreateInfo);
  return VK_SUCCESS;
}

void vkDestroyDescriptorSetLayout(VkDevice /*device*/, VkDescriptorSetLayout layout,
                                  const VkAllocationCallbacks* pAllocator) {
  destroy<DescriptorSetLayout>(layout, pAllocator);
}

void vkGetDescriptorSetLayoutSupport(VkDevice /*device*/, const VkDescriptorSetLayoutCreateInfo* pCreateInfo,
                                     VkDescriptorSetLayoutSupport* pSupport) {
  pSupport->supported = VK_FALSE;
  fillLayoutSupport(*pCreateInfo, *pSupport);
}

VkResult vkCreateDescriptorPool(VkDevice device, const VkDescriptorPoolCreateInfo* pCreateInfo,
                                const VkAllocationCallbacks* pAllocator, VkDescriptorPool* pDescriptorPool) {
  *pDescriptorPool = create<DescriptorPool>(Device::from(device), pAllocator, *pCreateInfo);
  return VK_SUCCESS;
}

void vkDestroyDescriptorPool(VkDevice /*device*/, VkDescriptorPool descriptorPool,
                             const VkAllocationCallbacks* pAllocator) {
  destroy<DescriptorPool>(descriptorPool, pAllocator);
}

VkResult vkResetDescriptorPool(VkDevice /*device*/, VkDescriptorPool descriptorPool,
                               VkDescriptorPoolResetFlags /*flags*/) {
  DescriptorPool::from(descriptorPool).reset();
  return VK_SUCCESS;
}

VkResult vkAllocateDescriptorSets(VkDevice /*device*/, const VkDescriptorSetAllocateInfo* pAllocateInfo,
                                  VkDescriptorSet* pDescriptorSets) {
  return DescriptorPool::from(pAllocateInfo->descriptorPool)
      .allocate(*pAllocateInfo, {pDescriptorSets, pAllocateInfo->descriptorSetCount});
}

VkResult vkFreeDescriptorSets(VkDevice /*device*/, VkDescriptorPool descriptorPool, uint32_t descriptorSetCount,
                              const VkDescriptorSet* pDescriptorSets) {
  DescriptorPool::from(descriptorPool).free({pDescriptorSets, descriptorSetCount});
  return VK_SUCCESS;
}

void vkUpdateDescriptorSets(VkDevice /*device*/, uint32_t descriptorWriteCount,
                            const VkWriteDescriptorSet* pDescriptorWrites, uint32_t descriptorCopyCount,
                            const VkCopyDescriptorSet* pDescriptorCopies) {
  updateSets({pDescriptorWrites, descriptorWriteCount}, {pDescriptorCopies, descriptorCopyCount});
}

VkResult vkCreateDescriptorUpdateTemplate(VkDevice device, const VkDescriptorUpdateTemplateCreateInfo* pCreateInfo,
                                          const VkAllocationCallbacks* pAllocator,
                                          VkDescriptorUpdateTemplate* pUpdateTemplate) {
  *pUpdateTemplate = create<UpdateTemplate>(Device::from(device), pAllocator, *pCreateInfo);
  return VK_SUCCESS;
}

void vkDestroyDescriptorUpdateTemplate(VkDevice /*device*/, VkDescriptorUpdateTemplate updateTemplate,
                                       const VkAllocationCallbacks* pAllocator) {
  destroy<UpdateTemplate>(updateTemplate, pAllocator);
}

void vkUpdateDescriptorSetWithTemplate(VkDevice /*device*/, VkDescriptorSet descriptorSet,
                                       VkDescriptorUpdateTemplate updateTemplate, const void* pData) {
  UpdateTemplate::from(updateTemplate).apply(memoryOf(descriptorSet), pData);
}

void vkCmdBindDescriptorSets(VkCommandBuffer commandBuffer, VkPipelineBindPoint pipelineBindPoint,
                             VkPipelineLayout layout, uint32_t firstSet, uint32_t descriptorSetCount,
                             const VkDescriptorSet* pDescriptorSets, uint32_t dynamicOffsetCount,
                             const uint32_t* pDynamicOffsets) {
  Bindings& bindings = CommandBuffer::recording(commandBuffer).bindings();
  bindings.bindSets(pipelineBindPoint, PipelineLayout::from(layout), firstSet, {pDescriptorSets, descriptorSetCount},
                    {pDynamicOffsets, dynamicOffsetCount});
}

void vkCmdPushDescriptorSet(VkCommandBuffer commandBuffer, VkPipelineBindPoint pipelineBindPoint,
                            VkPipelineLayout layout, uint32_t set, uint32_t descriptorWriteCount,
                            const VkWriteDescriptorSet* pDescriptorWrites) {
  const SetMemory pushed = beginPush(commandBuffer, pipelineBindPoint, layout, set);
  for (const auto& write : std::span(pDescriptorWrites, descriptorWriteCount)) pushDescriptors(pushed, write);
}

void vkCmdPushDescriptorSetWithTemplate(VkCommandBuffer commandBuffer, VkDescriptorUpdateTemplate updateTemplate,
                                        VkPipelineLayout layout, uint32_t set, const void* pData) {
  const UpdateTemplate& updates = UpdateTemplate::from(updateTemplate);
  updates.apply(beginPush(commandBuffer, updates.bindPoint(), layout, set), pData);
}

void vkCmdBindDescriptorSets2(VkCommandBuffer commandBuffer, const VkBindDescriptorSetsInfo* pInfo) {
  forEachBindPoint(pInfo->stageFlags, [&](VkPipelineBindPoint bindPoint) {
    vkCmdBindDescriptorSets(commandBuffer, bindPoint, pInfo->layout, pInfo->firstSet, pInfo->descriptorSetCount,
                            pInfo->pDescriptorSets, pInfo->dynamicOffsetCount, pInfo->pDynamicOffsets);
  });
}

void vkCmdPushDescriptorSet2(VkCommandBuffer commandBuffer, const VkPushDescriptorSetInfo* pInfo) {
  forEachBindPoint(pInfo->stageFlags, [&](VkPipelineBindPoint bindPoint) {
    vkCmdPushDescriptorSet(commandBuffer, bindPoint, pInfo->layout, pInfo->set, pInfo->descriptorWriteCount,
                           pInfo->pDescriptorWrites);
  });
}

void vkCmdPushDescriptorSetWithTemplate2(VkCommandBuffer commandBuffer,
                                         const VkPushDescriptorSetWithTemplateInfo* pInfo) {
  vkCmdPushDescriptorSetWithTemplate(commandBuffer, pInfo->descriptorUpdateTemplate, pInfo->layout, pInfo->set,
                                     pInfo->pData);
}

}  // namespace scoria::icd
