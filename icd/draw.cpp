#include "scoria/driver/device.hpp"
#include "scoria/driver/graphics_commands.hpp"
#include "scoria/driver/graphics_pipeline.hpp"
#include "scoria/driver/pipeline_cache.hpp"

namespace scoria::icd {

using namespace driver;

VkResult vkCreateGraphicsPipelines(VkDevice device, VkPipelineCache pipelineCache, uint32_t createInfoCount,
                                   const VkGraphicsPipelineCreateInfo* pCreateInfos,
                                   const VkAllocationCallbacks* pAllocator, VkPipeline* pPipelines) {
  return pipelineBatch<GraphicsPipeline>(Device::from(device), PipelineCache::fromOptional(pipelineCache),
                                         std::span(pCreateInfos, createInfoCount), pAllocator, pPipelines)
      .run();
}

void vkCmdBindIndexBuffer(VkCommandBuffer commandBuffer, VkBuffer buffer, VkDeviceSize offset, VkIndexType indexType) {
  graphicsOf(commandBuffer).bindIndices(buffer, offset, VK_WHOLE_SIZE, indexType);
}

void vkCmdBindIndexBuffer2(VkCommandBuffer commandBuffer, VkBuffer buffer, VkDeviceSize offset, VkDeviceSize size,
                           VkIndexType indexType) {
  graphicsOf(commandBuffer).bindIndices(buffer, offset, size, indexType);
}

void vkCmdBindVertexBuffers(VkCommandBuffer commandBuffer, uint32_t firstBinding, uint32_t bindingCount,
                            const VkBuffer* pBuffers, const VkDeviceSize* pOffsets) {
  graphicsOf(commandBuffer).bindVertices(firstBinding, {pBuffers, bindingCount}, pOffsets, nullptr, nullptr);
}

void vkCmdBindVertexBuffers2(VkCommandBuffer commandBuffer, uint32_t firstBinding, uint32_t bindingCount,
                             const VkBuffer* pBuffers, const VkDeviceSize* pOffsets, const VkDeviceSize* pSizes,
                             const VkDeviceSize* pStrides) {
  graphicsOf(commandBuffer).bindVertices(firstBinding, {pBuffers, bindingCount}, pOffsets, pSizes, pStrides);
}

void vkCmdDraw(VkCommandBuffer commandBuffer, uint32_t vertexCount, uint32_t instanceCount, uint32_t firstVertex,
               uint32_t firstInstance) {
  graphicsOf(commandBuffer)
      .draw(
          {.first = firstVertex, .count = vertexCount, .firstInstance = firstInstance, .instanceCount = instanceCount},
          false);
}

void vkCmdDrawIndexed(VkCommandBuffer commandBuffer, uint32_t indexCount, uint32_t instanceCount, uint32_t firstIndex,
                      int32_t vertexOffset, uint32_t firstInstance) {
  graphicsOf(commandBuffer)
      .draw({.first = firstIndex,
             .count = indexCount,
             .firstInstance = firstInstance,
             .instanceCount = instanceCount,
             .vertexOffset = vertexOffset},
            true);
}

void vkCmdDrawIndirect(VkCommandBuffer commandBuffer, VkBuffer buffer, VkDeviceSize offset, uint32_t drawCount,
                       uint32_t stride) {
  graphicsOf(commandBuffer).drawIndirect({buffer, offset, drawCount, stride}, false);
}

void vkCmdDrawIndirectCount(VkCommandBuffer commandBuffer, VkBuffer buffer, VkDeviceSize offset, VkBuffer countBuffer,
                            VkDeviceSize countOffset, uint32_t maxDrawCount, uint32_t stride) {
  graphicsOf(commandBuffer).drawIndirect({buffer, offset, maxDrawCount, stride, countBuffer, countOffset}, false);
}

void vkCmdDrawIndexedIndirect(VkCommandBuffer commandBuffer, VkBuffer buffer, VkDeviceSize offset, uint32_t drawCount,
                              uint32_t stride) {
  graphicsOf(commandBuffer).drawIndirect({buffer, offset, drawCount, stride}, true);
}

void vkCmdDrawIndexedIndirectCount(VkCommandBuffer commandBuffer, VkBuffer buffer, VkDeviceSize offset,
                                   VkBuffer countBuffer, VkDeviceSize countOffset, uint32_t maxDrawCount,
                                   uint32_t stride) {
  graphicsOf(commandBuffer).drawIndirect({buffer, offset, maxDrawCount, stride, countBuffer, countOffset}, true);
}

}  // namespace scoria::icd
