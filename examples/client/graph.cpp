#include "client/graph.hpp"

namespace scoria::client {
namespace {

std::vector<VkDataGraphPipelineSessionBindPointRequirementARM> bindPointsOf(Context& context,
                                                                            VkDataGraphPipelineSessionARM session) {
  const VkDataGraphPipelineSessionBindPointRequirementsInfoARM info{
      VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_SESSION_BIND_POINT_REQUIREMENTS_INFO_ARM, nullptr, session};
  uint32_t count = 0;
  check(context.vkGetDataGraphPipelineSessionBindPointRequirementsARM(context.device, &info, &count, nullptr));
  std::vector<VkDataGraphPipelineSessionBindPointRequirementARM> points(
      count, {VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_SESSION_BIND_POINT_REQUIREMENT_ARM});
  check(context.vkGetDataGraphPipelineSessionBindPointRequirementsARM(context.device, &info, &count, points.data()));
  return points;
}

VkMemoryRequirements requirementsAt(Context& context, VkDataGraphPipelineSessionARM session,
                                    VkDataGraphPipelineSessionBindPointARM point) {
  const VkDataGraphPipelineSessionMemoryRequirementsInfoARM info{
      VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_SESSION_MEMORY_REQUIREMENTS_INFO_ARM, nullptr, session, point};
  VkMemoryRequirements2 requirements{VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2};
  context.vkGetDataGraphPipelineSessionMemoryRequirementsARM(context.device, &info, &requirements);
  return requirements.memoryRequirements;
}

void bindAt(Context& context, VkDataGraphPipelineSessionARM session, VkDataGraphPipelineSessionBindPointARM point,
            VkDeviceMemory memory, VkDeviceSize offset) {
  const VkBindDataGraphPipelineSessionMemoryInfoARM info{
      VK_STRUCTURE_TYPE_BIND_DATA_GRAPH_PIPELINE_SESSION_MEMORY_INFO_ARM, nullptr, session, point, 0, memory, offset};
  check(context.vkBindDataGraphPipelineSessionMemoryARM(context.device, 1, &info),
        "vkBindDataGraphPipelineSessionMemoryARM");
}

}  // namespace

GraphCreateInfo::GraphCreateInfo(Context& context, const GraphBuilder& builder, VkPipelineLayout layout)
    : spirv(builder.spirv()) {
  descriptions.reserve(builder.resources().size() + builder.constants().size());
  for (const TensorShape& shape : builder.resources()) {
    resources.push_back({.sType = VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_RESOURCE_INFO_ARM,
                         .pNext = &descriptions.emplace_back(shape.description()),
                         .binding = static_cast<uint32_t>(resources.size())});
  }
  for (const GraphBuilder::Constant& constant : builder.constants()) {
    constants.push_back({.sType = VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_CONSTANT_ARM,
                         .pNext = &descriptions.emplace_back(constant.shape.description()),
                         .id = static_cast<uint32_t>(constants.size()),
                         .pConstantData = constant.data.data()});
  }
  code = {.sType = VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO,
          .codeSize = spirv.size() * sizeof(uint32_t),
          .pCode = spirv.data()};
  module = {.sType = VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_SHADER_MODULE_CREATE_INFO_ARM,
            .module = context.create(vkCreateShaderModule, vkDestroyShaderModule, code),
            .pName = "main",
            .constantCount = static_cast<uint32_t>(constants.size()),
            .pConstants = constants.data()};
  pipeline = {.sType = VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_CREATE_INFO_ARM,
              .pNext = &module,
              .layout = layout,
              .resourceInfoCount = static_cast<uint32_t>(resources.size()),
              .pResourceInfos = resources.data()};
}

VkDescriptorSetLayout makeGraphSetLayout(Context& context, const GraphBuilder& builder,
                                         VkDescriptorSetLayoutCreateFlags flags,
                                         VkDescriptorBindingFlags bindingFlags) {
  return context.makeSetLayout(std::vector(builder.resources().size(), VK_DESCRIPTOR_TYPE_TENSOR_ARM), flags,
                               bindingFlags);
}

VkPipeline makeGraphPipeline(Context& context, const VkDataGraphPipelineCreateInfoARM& info, VkPipelineCache cache) {
  VkPipeline pipeline = VK_NULL_HANDLE;
  check(context.vkCreateDataGraphPipelinesARM(context.device, VK_NULL_HANDLE, cache, 1, &info, context.allocator,
                                              &pipeline),
        "vkCreateDataGraphPipelinesARM");
  return context.own(pipeline, vkDestroyPipeline);
}

VkDataGraphPipelineSessionARM makeUnboundSession(Context& context, VkPipeline pipeline,
                                                 VkDataGraphPipelineSessionCreateFlagsARM flags) {
  return context.create(context.vkCreateDataGraphPipelineSessionARM, context.vkDestroyDataGraphPipelineSessionARM,
                        {VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_SESSION_CREATE_INFO_ARM, nullptr, flags, pipeline});
}

VkMemoryRequirements sessionRequirements(Context& context, VkDataGraphPipelineSessionARM session) {
  return requirementsAt(context, session, bindPointsOf(context, session).at(0).bindPoint);
}

void bindSession(Context& context, VkDataGraphPipelineSessionARM session, VkDeviceMemory memory, VkDeviceSize offset) {
  bindAt(context, session, VK_DATA_GRAPH_PIPELINE_SESSION_BIND_POINT_TRANSIENT_ARM, memory, offset);
}

std::vector<Memory> bindEachPoint(Context& context, VkDataGraphPipelineSessionARM session) {
  std::vector<Memory> memories;
  for (const auto& point : bindPointsOf(context, session)) {
    memories.push_back(context.allocate(requirementsAt(context, session, point.bindPoint).size));
    bindAt(context, session, point.bindPoint, memories.back().handle, 0);
  }
  return memories;
}

VkDataGraphPipelineSessionARM makeSession(Context& context, VkPipeline pipeline) {
  VkDataGraphPipelineSessionARM session = makeUnboundSession(context, pipeline);
  const VkDeviceSize bytes = sessionRequirements(context, session).size;
  bindSession(context, session, context.allocate(bytes, nullptr, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT).handle);
  return session;
}

Graph::Graph(Context& owner, const GraphBuilder& builder, const std::vector<VkTensorViewARM>& tensors)
    : context(owner),
      setLayout(makeGraphSetLayout(context, builder)),
      layout(context.makePipelineLayout({setLayout})),
      pipeline(makeGraphPipeline(context, GraphCreateInfo(context, builder, layout).pipeline)),
      session(makeSession(context, pipeline)),
      set(context.makeSet(setLayout)) {
  for (uint32_t binding = 0; binding < tensors.size(); ++binding) context.write(set, binding, tensors[binding]);
}

void Graph::dispatch(VkCommandBuffer commandBuffer) const {
  vkCmdBindPipeline(commandBuffer, VK_PIPELINE_BIND_POINT_DATA_GRAPH_ARM, pipeline);
  vkCmdBindDescriptorSets(commandBuffer, VK_PIPELINE_BIND_POINT_DATA_GRAPH_ARM, layout, 0, 1, &set, 0, nullptr);
  context.vkCmdDispatchDataGraphARM(commandBuffer, session, nullptr);
}

}  // namespace scoria::client
