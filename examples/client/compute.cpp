#include "client/compute.hpp"

namespace scoria::client {

Compute::Compute(Context& context, std::span<const uint32_t> spirv, const std::vector<VkDescriptorType>& bindings)
    : setLayout(context.makeSetLayout(bindings)),
      layout(context.makePipelineLayout({setLayout})),
      set(context.makeSet(setLayout)) {
  const VkShaderModuleCreateInfo code{
      .sType = VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, .codeSize = spirv.size_bytes(), .pCode = spirv.data()};
  const VkComputePipelineCreateInfo info{.sType = VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO,
                                         .stage = {.sType = VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                                                   .pNext = &code,
                                                   .stage = VK_SHADER_STAGE_COMPUTE_BIT,
                                                   .pName = "main"},
                                         .layout = layout};
  check(vkCreateComputePipelines(context.device, VK_NULL_HANDLE, 1, &info, context.allocator, &pipeline),
        "vkCreateComputePipelines");
  context.own(pipeline, vkDestroyPipeline);
}

void Compute::dispatch(VkCommandBuffer commandBuffer, uint32_t groupsX, uint32_t groupsY, uint32_t groupsZ) const {
  vkCmdBindPipeline(commandBuffer, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
  vkCmdBindDescriptorSets(commandBuffer, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &set, 0, nullptr);
  vkCmdDispatch(commandBuffer, groupsX, groupsY, groupsZ);
}

}  // namespace scoria::client
