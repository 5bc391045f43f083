#pragma once

#include <span>
#include <vector>

#include "client/context.hpp"

namespace scoria::client {

/// A compute shader, whose entry point is "main", with a set of bindings 0, 1, ... for the caller to write.
struct Compute {
  Compute(Context& context, std::span<const uint32_t> spirv, const std::vector<VkDescriptorType>& bindings);

  void dispatch(VkCommandBuffer commandBuffer, uint32_t groupsX = 1, uint32_t groupsY = 1, uint32_t groupsZ = 1) const;

  VkDescriptorSetLayout setLayout;
  VkPipelineLayout layout;
  VkDescriptorSet set;
  VkPipeline pipeline = VK_NULL_HANDLE;
};

}  // namespace scoria::client
