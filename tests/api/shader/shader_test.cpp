#include "api/shader/shader_test.hpp"

#include "api/shader/compiled_glsl.hpp"

namespace scoria::test {

std::span<const uint32_t> glsl(std::string_view text) {
  for (const CompiledGlsl& compiled : kCompiledGlsl) {
    if (compiled.text == text) return compiled.spirv;
  }
  throw std::logic_error("the build has not compiled this shader");
}

VkPipeline makePipeline(Context& context, std::span<const uint32_t> spirv, VkPipelineLayout layout,
                        const PipelineOptions& options) {
  const VkShaderModuleCreateInfo code{
      .sType = VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, .codeSize = spirv.size_bytes(), .pCode = spirv.data()};
  const VkComputePipelineCreateInfo info{
      .sType = VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO,
      .pNext = options.pNext,
      .flags = options.flags,
      .stage = {.sType = VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                .pNext = options.ofStage,
                .stage = VK_SHADER_STAGE_COMPUTE_BIT,
                .module = context.create(vkCreateShaderModule, vkDestroyShaderModule, code),
                .pName = options.entryPoint,
                .pSpecializationInfo = options.specialization},
      .layout = layout};
  VkPipeline pipeline = VK_NULL_HANDLE;
  check(vkCreateComputePipelines(context.device, options.cache, 1, &info, context.allocator, &pipeline));
  return context.own(pipeline, vkDestroyPipeline);
}

BoundResources::BoundResources(Context& context, const std::vector<Resource>& resources) {
  constexpr uint32_t kPushConstantBytes = 128;
  VkDescriptorSetLayout setLayout =
      context.makeSetLayout(tabulate<VkDescriptorType>(resources.size(), [&](uint32_t index) {
        return resources[index].buffer != VK_NULL_HANDLE ? VK_DESCRIPTOR_TYPE_STORAGE_BUFFER
                                                         : VK_DESCRIPTOR_TYPE_TENSOR_ARM;
      }));
  layout = context.makePipelineLayout({setLayout}, kPushConstantBytes);
  set = context.makeSet(setLayout);
  for (uint32_t index = 0; index < resources.size(); ++index) {
    const Resource& resource = resources[index];
    resource.buffer != VK_NULL_HANDLE ? context.write(set, index, resource.buffer)
                                      : context.write(set, index, resource.view);
  }
}

void BoundResources::bind(VkCommandBuffer commandBuffer, VkPipeline pipeline) const {
  vkCmdBindPipeline(commandBuffer, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
  vkCmdBindDescriptorSets(commandBuffer, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &set, 0, nullptr);
}

void BoundResources::dispatch(Context& context, VkPipeline pipeline, const Groups& groups) const {
  context.run([&](VkCommandBuffer commandBuffer) {
    bind(commandBuffer, pipeline);
    vkCmdDispatch(commandBuffer, groups[0], groups[1], groups[2]);
  });
}

void runShader(Context& context, std::span<const uint32_t> spirv, const std::vector<Resource>& resources,
               const Groups& groups, const PipelineOptions& options) {
  const BoundResources bound(context, resources);
  bound.dispatch(context, makePipeline(context, spirv, bound.layout, options), groups);
}

void runShaderOn(Context& context, std::span<const uint32_t> spirv, const BoundResources& bound) {
  bound.dispatch(context, makePipeline(context, spirv, bound.layout));
}

ChosenIsa::ChosenIsa() {
  if (GetParam()) isa_.emplace("SCORIA_ISA", "baseline");
}

INSTANTIATE_TEST_SUITE_P(Isa, Shaders, testing::Bool(),
                         [](const auto& isBaseline) { return isBaseline.param ? "Baseline" : "Best"; });

}  // namespace scoria::test
