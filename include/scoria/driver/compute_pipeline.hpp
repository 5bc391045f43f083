#pragma once

#include "scoria/driver/shader_pipeline.hpp"

namespace scoria::driver {

class ComputePipeline : public ShaderPipeline {
 public:
  ComputePipeline(Device& device, CompiledStage stage);

  /// Takes the shader from `cache`, which may be null, or else compiles it.
  static PipelineOutcome build(Device& device, PipelineCache* cache, const VkComputePipelineCreateInfo& info,
                               VkPipelineCreateFlags2 flags, const VkAllocationCallbacks* callbacks);

  void dispatch(const shader::BoundState& state, const shader::Grid& grid, Execution& execution) const;
};

void recordDispatch(CommandBuffer& commandBuffer, const shader::Grid& grid);
void recordIndirectDispatch(CommandBuffer& commandBuffer, VkBuffer buffer, VkDeviceSize offset);

}  // namespace scoria::driver
