#include <array>
#include <memory>

#include "api/rules/rule.hpp"

namespace scoria::test {
namespace {

using enum Outcome;

auto pipelineCreation(const std::function<void(Context&, GraphCreateInfo&)>& spoil) {
  return [=](TestDevice& device, bool broken) {
    const GraphBuilder builder = sampleGraph();
    GraphCreateInfo info(device, builder, device.makePipelineLayout({makeGraphSetLayout(device, builder)}));
    if (broken) spoil(device, info);
    makeGraphPipeline(device, info.pipeline);
  };
}

/// Makes the sample's constant, of shape [2, 3], sparse.
auto sparseAlong(uint32_t dimension, uint32_t groupSize) {
  const auto sparsity = std::make_shared<VkDataGraphPipelineConstantTensorSemiStructuredSparsityInfoARM>();
  *sparsity = {VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_CONSTANT_TENSOR_SEMI_STRUCTURED_SPARSITY_INFO_ARM, nullptr,
               dimension, 0, groupSize};
  return pipelineCreation([=](Context&, GraphCreateInfo& info) { info.descriptions.back().pNext = sparsity.get(); });
}

const bool kPipelineRules = addRules({
    {"VUID-VkDataGraphPipelineConstantARM-pNext-09776", Refused, sparseAlong(2, 1)},
    {"VUID-VkDataGraphPipelineConstantARM-pNext-09777", Refused, sparseAlong(1, 2)},
    {"VUID-VkDataGraphPipelineShaderModuleCreateInfoARM-pName-parameter", Refused,
     pipelineCreation([](Context&, GraphCreateInfo& info) { info.module.pName = nullptr; })},
    {"VUID-VkDataGraphPipelineCreateInfoARM-layout-parameter", Refused,
     pipelineCreation([](Context&, GraphCreateInfo& info) { info.pipeline.layout = VK_NULL_HANDLE; })},
    {"VUID-VkDataGraphPipelineCreateInfoARM-flags-09764", Warned, pipelineCreation([](Context&, GraphCreateInfo& info) {
       info.pipeline.flags = VK_PIPELINE_CREATE_2_DISPATCH_BASE_BIT;
     })},
    {"VUID-VkDataGraphPipelineCreateInfoARM-dataGraphShaderModule-09886", Warned,
     pipelineCreation([](Context&, GraphCreateInfo&) {}),
     [](Features& features) { features.graphs.dataGraphShaderModule = VK_FALSE; }},
    {"VUID-vkCreateDataGraphPipelinesARM-dataGraph-09760", Warned, pipelineCreation([](Context&, GraphCreateInfo&) {}),
     [](Features& features) { features.graphs.dataGraph = VK_FALSE; }},
    {"VUID-VkDataGraphPipelineCreateInfoARM-pNext-09977", Refused,
     pipelineCreation([](Context&, GraphCreateInfo& info) { info.pipeline.pNext = nullptr; })},
    {"VUID-VkDataGraphPipelineCreateInfoARM-layout-09769", Refused,
     pipelineCreation([](Context& context, GraphCreateInfo& info) {
       info.pipeline.layout = context.makePipelineLayout(
           {context.makeSetLayout({VK_DESCRIPTOR_TYPE_TENSOR_ARM, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER})});
     })},
    {"VUID-VkDataGraphPipelineResourceInfoARM-descriptorSet-09851", Warned,
     pipelineCreation(
         [](Context&, GraphCreateInfo& info) { info.descriptions.front().usage = VK_TENSOR_USAGE_SHADER_BIT_ARM; })},
    {"VUID-VkDataGraphPipelineConstantARM-id-09850", Warned, pipelineCreation([](Context&, GraphCreateInfo& info) {
       info.descriptions.back().usage = VK_TENSOR_USAGE_SHADER_BIT_ARM;
     })},
    {"VUID-VkDataGraphPipelineConstantARM-pNext-09917", Warned, pipelineCreation([](Context&, GraphCreateInfo& info) {
       info.descriptions.back().tiling = VK_TENSOR_TILING_OPTIMAL_ARM;
     })},
    {"VUID-VkDataGraphPipelineConstantARM-pConstantData-parameter", Refused,
     pipelineCreation([](Context&, GraphCreateInfo& info) { info.constants[0].pConstantData = nullptr; })},
});

/// Both twins make the same change; the broken one lacks a feature.
auto pipelineUsing(const std::function<void(Context&, GraphCreateInfo&)>& change) {
  return [act = pipelineCreation(change)](TestDevice& device, bool /*broken*/) { act(device, true); };
}

VkPipelineLayout sampleLayout(Context& context, VkDescriptorSetLayoutCreateFlags flags) {
  return context.makePipelineLayout({makeGraphSetLayout(context, sampleGraph(), flags)});
}

const bool kFeatureRules = addRules({
    {"VUID-VkDataGraphPipelineCreateInfoARM-dataGraphDescriptorBuffer-09885", Warned,
     pipelineUsing([](Context& context, GraphCreateInfo& info) {
       info.pipeline.flags = VK_PIPELINE_CREATE_2_DESCRIPTOR_BUFFER_BIT_EXT;
       info.pipeline.layout = sampleLayout(context, VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT);
     }),
     [](Features& features) { features.graphs.dataGraphDescriptorBuffer = VK_FALSE; }},
    {"VUID-VkDataGraphPipelineCreateInfoARM-dataGraphUpdateAfterBind-09768", Warned,
     pipelineUsing([](Context& context, GraphCreateInfo& info) {
       info.pipeline.layout = sampleLayout(context, VK_DESCRIPTOR_SET_LAYOUT_CREATE_UPDATE_AFTER_BIND_POOL_BIT);
     }),
     [](Features& features) { features.graphs.dataGraphUpdateAfterBind = VK_FALSE; }},
    {"VUID-VkDataGraphPipelineCreateInfoARM-pipelineCreationCacheControl-09871", Warned,
     pipelineUsing([](Context&, GraphCreateInfo& info) {
       info.pipeline.flags = VK_PIPELINE_CREATE_2_EARLY_RETURN_ON_FAILURE_BIT;
     }),
     [](Features& features) { features.vulkan13.pipelineCreationCacheControl = VK_FALSE; }},
    {"VUID-VkDataGraphPipelineShaderModuleCreateInfoARM-dataGraphSpecializationConstants-09849", Warned,
     pipelineUsing([](Context&, GraphCreateInfo& info) {
       static constexpr VkSpecializationInfo kNoValues{};
       info.module.pSpecializationInfo = &kNoValues;
     }),
     [](Features& features) { features.graphs.dataGraphSpecializationConstants = VK_FALSE; }},
    {"VUID-VkDataGraphPipelineSessionCreateInfoARM-protectedMemory-09782", Warned,
     [](TestDevice& device, bool /*broken*/) {
       makeUnboundSession(device, SampleRun(device).graph.pipeline,
                          VK_DATA_GRAPH_PIPELINE_SESSION_CREATE_PROTECTED_BIT_ARM);
     },
     [](Features& features) { features.vulkan11.protectedMemory = VK_FALSE; }},
});

VkPipeline pipelineOfKind(Context& context, bool compute) {
  if (!compute) return SampleRun(context).graph.pipeline;
  return makeWordCopier(context, context.makePipelineLayout({context.makeSetLayout(
                                     {VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER})}));
}

auto boundAt(VkPipelineBindPoint bindPoint) {
  return [=](TestDevice& device, bool broken) {
    VkPipeline pipeline = pipelineOfKind(device, (bindPoint == VK_PIPELINE_BIND_POINT_COMPUTE) != broken);
    device.record([&](VkCommandBuffer commands) { vkCmdBindPipeline(commands, bindPoint, pipeline); });
  };
}

const bool kOtherRules = addRules({
    {"VUID-vkCmdBindPipeline-pipelineBindPoint-00779", Refused, boundAt(VK_PIPELINE_BIND_POINT_COMPUTE)},
    {"VUID-vkCmdBindPipeline-pipelineBindPoint-09911", Refused, boundAt(VK_PIPELINE_BIND_POINT_DATA_GRAPH_ARM)},
    {"VUID-VkDataGraphPipelineSessionCreateInfoARM-dataGraphPipeline-09781", Refused,
     [](TestDevice& device, bool broken) { makeUnboundSession(device, pipelineOfKind(device, broken)); }},
    {"VUID-VkDataGraphPipelineSessionCreateInfoARM-flags-parameter", Warned,
     [](TestDevice& device, bool broken) {
       makeUnboundSession(device, pipelineOfKind(device, false), broken ? 0x100 : 0);
     }},
    {"VUID-VkDataGraphPipelineInfoARM-dataGraphPipeline-09803", Refused,
     [](TestDevice& device, bool broken) {
       const VkDataGraphPipelineInfoARM info{VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_INFO_ARM, nullptr,
                                             pipelineOfKind(device, broken)};
       uint32_t count = 0;
       check(device.vkGetDataGraphPipelineAvailablePropertiesARM(device.device, &info, &count, nullptr));
     }},
    {"VUID-VkDataGraphPipelineCreateInfoARM-layout-09934", Refused,
     pipelineCreation([](Context& context, GraphCreateInfo& info) {
       const std::array<VkDescriptorSetLayoutBinding, 2> bindings{
           {{0, VK_DESCRIPTOR_TYPE_TENSOR_ARM, 1}, {1, VK_DESCRIPTOR_TYPE_TENSOR_ARM, 0}}};
       info.pipeline.layout = context.makePipelineLayout(
           {context.create(vkCreateDescriptorSetLayout, vkDestroyDescriptorSetLayout,
                           {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, nullptr, 0, 2, bindings.data()})});
     })},
    {"VUID-VkDataGraphPipelineCreateInfoARM-None-11840", Warned,
     [](TestDevice& device, bool broken) {
       const uint8_t unknown = 0;
       const VkDataGraphPipelineIdentifierCreateInfoARM identifier{
           VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_IDENTIFIER_CREATE_INFO_ARM, nullptr, 1, &unknown};
       const VkDataGraphPipelineCreateInfoARM info{
           VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_CREATE_INFO_ARM, &identifier,
           broken ? 0 : VK_PIPELINE_CREATE_2_FAIL_ON_PIPELINE_COMPILE_REQUIRED_BIT, sampleLayout(device, 0)};
       VkPipelineCache cache =
           device.create(vkCreatePipelineCache, vkDestroyPipelineCache, {VK_STRUCTURE_TYPE_PIPELINE_CACHE_CREATE_INFO});
       const VkResult result = resultOf([&] { makeGraphPipeline(device, info, cache); });
       if (result != VK_PIPELINE_COMPILE_REQUIRED) throw VulkanError(result, "creation from an unknown identifier");
     }},
    {"VUID-VkSpecializationInfo-pMapEntries-00774", Refused, pipelineCreation([](Context&, GraphCreateInfo& info) {
       static constexpr VkSpecializationMapEntry kEntry{0, 2, 4};
       static constexpr VkSpecializationInfo kTooShort{1, &kEntry, 4, &kEntry};
       info.module.pSpecializationInfo = &kTooShort;
     })},
    {"VUID-VkShaderModuleCreateInfo-codeSize-01085", Refused,
     pipelineCreation([](Context& context, GraphCreateInfo& info) {
       info.code.codeSize = 0;
       context.create(vkCreateShaderModule, vkDestroyShaderModule, info.code);
     })},
    {"VUID-VkShaderModuleCreateInfo-codeSize-08735", Refused,
     pipelineCreation([](Context& context, GraphCreateInfo& info) {
       info.code.codeSize -= 1;
       context.create(vkCreateShaderModule, vkDestroyShaderModule, info.code);
     })},
});

}  // namespace
}  // namespace scoria::test
