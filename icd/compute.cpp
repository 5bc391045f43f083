#include "scoria/driver/compute_pipeline.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/pipeline_cache.hpp"

namespace scoria::icd {

using namespace driver;

VkResult vkCreateComputePipelines(VkDevice device, VkPipelineCache pipelineCache, uint32_t createInfoCount,
                                  const VkComputePipelineCreateInfo* pCreateInfos,
                                  const VkAllocationCallbacks* pAllocator, VkPipeline* pPipelines) {
  Device& parent = Device::from(device);
  return createPipelines(
      parent, {pPipelines, createInfoCount},
      [&](size_t index) { return PipelineRequest{pCreateInfos[index].flags, pCreateInfos[index].pNext}; },
      [&](size_t index, VkPipelineCreateFlags2 flags) {
        return ComputePipeline::build(parent, PipelineCache::fromOptional(pipelineCache), pCreateInfos[index], flags,
                                      pAllocator);
      });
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
