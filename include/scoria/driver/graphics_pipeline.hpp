#pragma once

#include "scoria/driver/shader_pipeline.hpp"
#include "scoria/raster/draw.hpp"

namespace scoria::driver {

constexpr uint32_t kMaxVertexStride = 65536;

/// What a pipeline fixes besides its shaders.
struct FixedState {
  shader::VertexInput vertexInput;
  raster::Pipeline raster;  // Without its programs.
  raster::DrawState draw;
  std::vector<std::pair<size_t, size_t>> staticBytes;  // The offsets and sizes of what binding sets in a DrawState.
  bool rasterizes = true;
};

/// Refuses what the device does not offer.
FixedState readFixedState(const Device& device, const VkGraphicsPipelineCreateInfo& info);

// These take Vulkan's values, for a pipeline and for the commands that set dynamic state alike.
void setViewport(raster::DrawState& state, const VkViewport& viewport);
void setCullMode(raster::DrawState& state, VkCullModeFlags mode);
raster::Box boxOf(const VkRect2D& rectangle);
raster::Topology topologyOf(VkPrimitiveTopology topology);
image::Comparison comparisonOf(VkCompareOp operation);
shader::StencilFace stencilFaceOf(VkStencilOp onFail, VkStencilOp onPass, VkStencilOp onDepthFail,
                                  VkCompareOp comparison);

class GraphicsPipeline : public ShaderPipeline {
 public:
  GraphicsPipeline(Device& device, std::vector<CompiledStage> stages, FixedState state);

  /// Takes the shaders from `cache`, which may be null, or else compiles them.
  static PipelineOutcome build(Device& device, PipelineCache* cache, const VkGraphicsPipelineCreateInfo& info,
                               VkPipelineCreateFlags2 flags, const VkAllocationCallbacks* callbacks);

  const raster::Pipeline& raster() const { return state_.raster; }
  void applyStaticState(raster::DrawState& state) const;

 private:
  FixedState state_;
};

}  // namespace scoria::driver
