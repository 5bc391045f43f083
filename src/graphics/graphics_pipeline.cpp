#include "scoria/driver/graphics_pipeline.hpp"

#include <cstring>

#include "scoria/base/trace.hpp"
#include "scoria/driver/descriptor_layout.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"

namespace scoria::driver {

GraphicsPipeline::GraphicsPipeline(Device& device, std::vector<CompiledStage> stages, FixedState state)
    : ShaderPipeline(device, VK_PIPELINE_BIND_POINT_GRAPHICS, std::move(stages)), state_(std::move(state)) {
  state_.raster.vertex = &program(0);
  if (state_.rasterizes) state_.raster.fragment = &program(1);
}

PipelineOutcome GraphicsPipeline::build(Device& device, PipelineCache* cache, const VkGraphicsPipelineCreateInfo& info,
                                        VkPipelineCreateFlags2 flags, const VkAllocationCallbacks* callbacks) {
  const TraceSpan span("compile", "graphics pipeline");
  const VkPipelineShaderStageCreateInfo *vertex = nullptr, *fragment = nullptr;
  for (const VkPipelineShaderStageCreateInfo& stage : std::span(info.pStages, info.stageCount)) {
    if (stage.stage != VK_SHADER_STAGE_VERTEX_BIT && stage.stage != VK_SHADER_STAGE_FRAGMENT_BIT) {
      failWith(device, VK_ERROR_FEATURE_NOT_PRESENT, "the stage ", Hex{stage.stage},
               " is not supported, only vertex and fragment shaders");
    }
    (stage.stage == VK_SHADER_STAGE_VERTEX_BIT ? vertex : fragment) = &stage;
  }
  if (vertex == nullptr)
    refuse(device, "VUID-VkGraphicsPipelineCreateInfo-stage-02096", "the pipeline has no vertex shader");
  const FixedState state = readFixedState(device, info);
  const shader::PipelineLayout layout = PipelineLayout::from(info.layout).shaderLayout();

  std::vector stages{compileStage(device, cache, vertex,
                                  {.layout = layout, .stage = shader::Stage::Vertex, .vertexInput = state.vertexInput},
                                  flags)};
  if (stages[0].program && state.rasterizes) {
    stages.push_back(compileStage(device, cache, fragment,
                                  {.layout = layout,
                                   .stage = shader::Stage::Fragment,
                                   .vertexLayout = stages[0].program->traits().vertexLayout,
                                   .fragmentOutput = state.raster.output},
                                  flags));
  }
  if (!stages.back().program) return {};
  return {[=, &device] { return create<GraphicsPipeline>(device, callbacks, stages, state); },
          stages[0].cacheHit && stages.back().cacheHit};
}

void GraphicsPipeline::applyStaticState(raster::DrawState& state) const {
  for (const auto& [offset, size] : state_.staticBytes) {
    std::memcpy(reinterpret_cast<std::byte*>(&state) + offset,
                reinterpret_cast<const std::byte*>(&state_.draw) + offset, size);
  }
}

}  // namespace scoria::driver
