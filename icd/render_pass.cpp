#include "scoria/driver/render_pass.hpp"

#include "scoria/driver/device.hpp"
#include "scoria/driver/graphics_commands.hpp"

namespace scoria::icd {

using namespace driver;

VkResult vkCreateRenderPass(VkDevice device, const VkRenderPassCreateInfo* pCreateInfo,
                            const VkAllocationCallbacks* pAllocator, VkRenderPass* pRenderPass) {
  *pRenderPass = create<RenderPass>(Device::from(device), pAllocator, *pCreateInfo);
  return VK_SUCCESS;
}

VkResult vkCreateRenderPass2(VkDevice device, const VkRenderPassCreateInfo2* pCreateInfo,
                             const VkAllocationCallbacks* pAllocator, VkRenderPass* pRenderPass) {
  *pRenderPass = create<RenderPass>(Device::from(device), pAllocator, *pCreateInfo);
  return VK_SUCCESS;
}

void vkDestroyRenderPass(VkDevice, VkRenderPass renderPass, const VkAllocationCallbacks* pAllocator) {
  destroy<RenderPass>(renderPass, pAllocator);
}

VkResult vkCreateFramebuffer(VkDevice device, const VkFramebufferCreateInfo* pCreateInfo,
                             const VkAllocationCallbacks* pAllocator, VkFramebuffer* pFramebuffer) {
  *pFramebuffer = create<Framebuffer>(Device::from(device), pAllocator, *pCreateInfo);
  return VK_SUCCESS;
}

void vkDestroyFramebuffer(VkDevice, VkFramebuffer framebuffer, const VkAllocationCallbacks* pAllocator) {
  destroy<Framebuffer>(framebuffer, pAllocator);
}

void vkGetRenderAreaGranularity(VkDevice, VkRenderPass, VkExtent2D* pGranularity) { *pGranularity = {1, 1}; }
void vkGetRenderingAreaGranularity(VkDevice, const VkRenderingAreaInfo*, VkExtent2D* pGranularity) {
  *pGranularity = {1, 1};
}

void vkCmdBeginRenderPass(VkCommandBuffer commandBuffer, const VkRenderPassBeginInfo* pBegin, VkSubpassContents) {
  graphicsOf(commandBuffer).beginRenderPass(*pBegin);
}

void vkCmdBeginRenderPass2(VkCommandBuffer commandBuffer, const VkRenderPassBeginInfo* pBegin,
                           const VkSubpassBeginInfo*) {
  graphicsOf(commandBuffer).beginRenderPass(*pBegin);
}

void vkCmdNextSubpass(VkCommandBuffer commandBuffer, VkSubpassContents) { graphicsOf(commandBuffer).nextSubpass(); }

void vkCmdNextSubpass2(VkCommandBuffer commandBuffer, const VkSubpassBeginInfo*, const VkSubpassEndInfo*) {
  graphicsOf(commandBuffer).nextSubpass();
}

void vkCmdEndRenderPass(VkCommandBuffer commandBuffer) { graphicsOf(commandBuffer).endPass(); }
void vkCmdEndRenderPass2(VkCommandBuffer commandBuffer, const VkSubpassEndInfo*) {
  graphicsOf(commandBuffer).endPass();
}

void vkCmdBeginRendering(VkCommandBuffer commandBuffer, const VkRenderingInfo* pInfo) {
  graphicsOf(commandBuffer).beginRendering(*pInfo);
}

void vkCmdEndRendering(VkCommandBuffer commandBuffer) { graphicsOf(commandBuffer).endPass(); }

// The bound pipeline must say the same as the first, and input attachments are read through their descriptors.
void vkCmdSetRenderingAttachmentLocations(VkCommandBuffer, const VkRenderingAttachmentLocationInfo*) {}
void vkCmdSetRenderingInputAttachmentIndices(VkCommandBuffer, const VkRenderingInputAttachmentIndexInfo*) {}

void vkCmdClearAttachments(VkCommandBuffer commandBuffer, uint32_t attachmentCount,
                           const VkClearAttachment* pAttachments, uint32_t rectCount, const VkClearRect* pRects) {
  graphicsOf(commandBuffer).clearAttachments({pAttachments, attachmentCount}, {pRects, rectCount});
}

}  // namespace scoria::icd
