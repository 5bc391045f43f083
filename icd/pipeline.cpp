#include "scoria/driver/pipeline.hpp"
#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/deferred_operation.hpp"
#include "scoria/driver/descriptor_layout.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/graphics_commands.hpp"
#include "scoria/driver/graphics_pipeline.hpp"
#include "scoria/driver/pipeline_cache.hpp"
#include "scoria/driver/shader_module.hpp"

namespace scoria::icd {

using namespace driver;

VkResult vkCreateShaderModule(VkDevice device, const VkShaderModuleCreateInfo* pCreateInfo,
                              const VkAllocationCallbacks* pAllocator, VkShaderModule* pShaderModule) {
  *pShaderModule = create<ShaderModule>(Device::from(device), pAllocator, *pCreateInfo, pAllocator);
  return VK_SUCCESS;
}

void vkDestroyShaderModule(VkDevice /*device*/, VkShaderModule shaderModule, const VkAllocationCallbacks* pAllocator) {
  destroy<ShaderModule>(shaderModule, pAllocator);
}

VkResult vkCreatePipelineCache(VkDevice device, const VkPipelineCacheCreateInfo* pCreateInfo,
                               const VkAllocationCallbacks* pAllocator, VkPipelineCache* pPipelineCache) {
  *pPipelineCache = create<PipelineCache>(Device::from(device), pAllocator, *pCreateInfo);
  return VK_SUCCESS;
}

void vkDestroyPipelineCache(VkDevice /*device*/, VkPipelineCache pipelineCache,
                            const VkAllocationCallbacks* pAllocator) {
  destroy<PipelineCache>(pipelineCache, pAllocator);
}

VkResult vkGetPipelineCacheData(VkDevice /*device*/, VkPipelineCache pipelineCache, size_t* pDataSize, void* pData) {
  return PipelineCache::from(pipelineCache).serialize(*pDataSize, pData);
}

VkResult vkMergePipelineCaches(VkDevice /*device*/, VkPipelineCache dstCache, uint32_t srcCacheCount,
                               const VkPipelineCache* pSrcCaches) {
  for (VkPipelineCache source : std::span(pSrcCaches, srcCacheCount))
    PipelineCache::from(dstCache).merge(PipelineCache::from(source));
  return VK_SUCCESS;
}

VkResult vkCreatePipelineLayout(VkDevice device, const VkPipelineLayoutCreateInfo* pCreateInfo,
                                const VkAllocationCallbacks* pAllocator, VkPipelineLayout* pPipelineLayout) {
  *pPipelineLayout = create<PipelineLayout>(Device::from(device), pAllocator, *pCreateInfo);
  return VK_SUCCESS;
}

void vkDestroyPipelineLayout(VkDevice /*device*/, VkPipelineLayout pipelineLayout,
                             const VkAllocationCallbacks* pAllocator) {
  destroy<PipelineLayout>(pipelineLayout, pAllocator);
}

void vkDestroyPipeline(VkDevice /*device*/, VkPipeline pipeline, const VkAllocationCallbacks* pAllocator) {
  destroy<Pipeline>(pipeline, pAllocator);
}

void vkCmdBindPipeline(VkCommandBuffer commandBuffer, VkPipelineBindPoint pipelineBindPoint, VkPipeline pipeline) {
  CommandBuffer& commands = CommandBuffer::recording(commandBuffer);
  const Pipeline& bound = Pipeline::from(pipeline);
  commands.bindings().bindPipeline(pipelineBindPoint, bound);
  if (pipelineBindPoint == VK_PIPELINE_BIND_POINT_GRAPHICS) {
    static_cast<const GraphicsPipeline&>(bound).applyStaticState(commands.graphics().change());
  }
}

void vkCmdPushConstants(VkCommandBuffer commandBuffer, VkPipelineLayout /*layout*/, VkShaderStageFlags stageFlags,
                        uint32_t offset, uint32_t size, const void* pValues) {
  CommandBuffer::recording(commandBuffer)
      .bindings()
      .pushConstants(stageFlags, offset, {static_cast<const std::byte*>(pValues), size});
}

void vkCmdPushConstants2(VkCommandBuffer commandBuffer, const VkPushConstantsInfo* pInfo) {
  vkCmdPushConstants(commandBuffer, pInfo->layout, pInfo->stageFlags, pInfo->offset, pInfo->size, pInfo->pValues);
}

VkResult vkCreateDeferredOperationKHR(VkDevice device, const VkAllocationCallbacks* pAllocator,
                                      VkDeferredOperationKHR* pDeferredOperation) {
  *pDeferredOperation = create<DeferredOperation>(Device::from(device), pAllocator);
  return VK_SUCCESS;
}

void vkDestroyDeferredOperationKHR(VkDevice /*device*/, VkDeferredOperationKHR operation,
                                   const VkAllocationCallbacks* pAllocator) {
  destroy<DeferredOperation>(operation, pAllocator);
}

VkResult vkGetDeferredOperationResultKHR(VkDevice /*device*/, VkDeferredOperationKHR operation) {
  return DeferredOperation::from(operation).result();
}

uint32_t vkGetDeferredOperationMaxConcurrencyKHR(VkDevice /*device*/, VkDeferredOperationKHR operation) {
  return DeferredOperation::from(operation).maxConcurrency();
}

VkResult vkDeferredOperationJoinKHR(VkDevice /*device*/, VkDeferredOperationKHR operation) {
  return DeferredOperation::from(operation).join();
}

}  // namespace scoria::icd
