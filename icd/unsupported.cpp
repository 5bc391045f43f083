// The unsupported commands that must do more than say so. The generated table provides all the others.

#include <algorithm>

#include "entry_table.hpp"

namespace scoria::icd {

VkResult vkCreateGraphicsPipelines(VkDevice device, VkPipelineCache /*pipelineCache*/, uint32_t createInfoCount,
                                   const VkGraphicsPipelineCreateInfo* /*pCreateInfos*/,
                                   const VkAllocationCallbacks* /*pAllocator*/, VkPipeline* pPipelines) {
  std::fill_n(pPipelines, createInfoCount, VK_NULL_HANDLE);
  throwUnsupported(device, "vkCreateGraphicsPipelines");
}

// None of these objects can exist, so the handle is null, which is always allowed.

void vkDestroyRenderPass(VkDevice /*device*/, VkRenderPass /*renderPass*/,
                         const VkAllocationCallbacks* /*pAllocator*/) {}

void vkDestroyFramebuffer(VkDevice /*device*/, VkFramebuffer /*framebuffer*/,
                          const VkAllocationCallbacks* /*pAllocator*/) {}

void vkDestroySamplerYcbcrConversion(VkDevice /*device*/, VkSamplerYcbcrConversion /*conversion*/,
                                     const VkAllocationCallbacks* /*pAllocator*/) {}

}  // namespace scoria::icd
