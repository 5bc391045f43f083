#include "scoria/driver/compute_pipeline.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/pipeline_cache.hpp"

namespace scoria::icd {

using namespace driver;

VkResult vkCreateComputePipelines(VkDevice device, VkPipelineCache pipelineCache, uint32_t createInfoCount,
                                  const VkComputePipelineCreateInfo* pCreateInfos,
                                  const VkAllocationCallbacks* pAllocator, VkPipeline* pPipelines) {
  return pipelineBatch<ComputePipeline>(Device::from(device), PipelineCache::fromOptional(pipelineCache),
                                        std::span(pCreateInfos, createInfoCount), pAllocator, pPipelines)
      .run();
}

void vkCmdDispatch(VkCommandBuffer commandBuffer, uint32_t groupCountX, uint32_t groupCountY, uint32_t groupCountZ) {
  recordDispatch(CommandBuffer::recording(commandBuffer), {.count = {groupCountX, groupCountY, groupCountZ}});
}

void vkCmdDispatchBase(VkCommandBuffer commandBuffer, uint32_t baseGroupX, uint32_t baseGroupY, uint32_t baseGroupZ,
                       uint32_t groupCountX, uint32_t groupCountY, uint32_t groupCountZ) {
  recordDispatch(CommandBuffer::recording(commandBuffer),
                 {{baseGroupX, baseGroupY, baseGroupZ}, {groupCountX, groupCountY, groupCountZ}});
}

void vkCmdDispatchIndirect(VkCommandBuffer commandBuffer, VkBuffer buffer, VkDeviceSize offset) {
  recordIndirectDispatch(CommandBuffer::recording(commandBuffer), buffer, offset);
}

}  // namespace scoria::icd
