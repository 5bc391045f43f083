#pragma once

#include <vector>

#include "client/context.hpp"
#include "client/graph_builder.hpp"

namespace scoria::client {

/// The structures that create a graph's pipeline. They point to one another and into the builder.
struct GraphCreateInfo {
  GraphCreateInfo(Context& context, const GraphBuilder& builder, VkPipelineLayout layout);
  GraphCreateInfo(const GraphCreateInfo&) = delete;
  GraphCreateInfo& operator=(const GraphCreateInfo&) = delete;

  std::vector<uint32_t> spirv;
  std::vector<VkTensorDescriptionARM> descriptions;  // Of the resources, and then of the constants.
  std::vector<VkDataGraphPipelineResourceInfoARM> resources;
  std::vector<VkDataGraphPipelineConstantARM> constants;
  VkShaderModuleCreateInfo code;
  VkDataGraphPipelineShaderModuleCreateInfoARM module;
  VkDataGraphPipelineCreateInfoARM pipeline;
};

/// A set layout with one tensor for each of the graph's resources.
VkDescriptorSetLayout makeGraphSetLayout(Context& context, const GraphBuilder& builder,
                                         VkDescriptorSetLayoutCreateFlags flags = 0,
                                         VkDescriptorBindingFlags bindingFlags = 0);
VkPipeline makeGraphPipeline(Context& context, const VkDataGraphPipelineCreateInfoARM& info,
                             VkPipelineCache cache = VK_NULL_HANDLE);

VkDataGraphPipelineSessionARM makeUnboundSession(Context& context, VkPipeline pipeline,
                                                 VkDataGraphPipelineSessionCreateFlagsARM flags = 0);
/// Of the session's first bind point, which it asks for first.
VkMemoryRequirements sessionRequirements(Context& context, VkDataGraphPipelineSessionARM session);
void bindSession(Context& context, VkDataGraphPipelineSessionARM session, VkDeviceMemory memory,
                 VkDeviceSize offset = 0);
/// Binds mapped memory to each bind point, and returns it.
std::vector<Memory> bindEachPoint(Context& context, VkDataGraphPipelineSessionARM session);
/// Bound to memory of its own.
VkDataGraphPipelineSessionARM makeSession(Context& context, VkPipeline pipeline);

/// A graph that is ready to dispatch on the given tensors: its inputs, and then its outputs.
struct Graph {
  Graph(Context& owner, const GraphBuilder& builder, const std::vector<VkTensorViewARM>& tensors);

  void dispatch(VkCommandBuffer commandBuffer) const;

  Context& context;
  VkDescriptorSetLayout setLayout;
  VkPipelineLayout layout;
  VkPipeline pipeline;
  VkDataGraphPipelineSessionARM session;
  VkDescriptorSet set;
};

}  // namespace scoria::client
