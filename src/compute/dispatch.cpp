#include <cstring>

#include "scoria/driver/buffer.hpp"
#include "scoria/driver/compute_pipeline.hpp"
#include "scoria/driver/diagnostics.hpp"

namespace scoria::driver {
namespace {

constexpr VkPipelineBindPoint kBindPoint = VK_PIPELINE_BIND_POINT_COMPUTE;

/// What a dispatch takes from the command buffer when it is recorded.
struct BoundShader {
  explicit BoundShader(CommandBuffer& commandBuffer)
      : pipeline(static_cast<const ComputePipeline*>(commandBuffer.bindings().pipeline(kBindPoint))) {
    if (pipeline == nullptr) {
      refuse(commandBuffer, "VUID-vkCmdDispatch-None-08606", commandBuffer, " has no compute pipeline bound");
    }
    state = &pipeline->takeBindings(commandBuffer);
  }

  const ComputePipeline* pipeline;
  const shader::BoundState* state;
};

}  // namespace

void recordDispatch(CommandBuffer& commandBuffer, const shader::Grid& grid) {
  commandBuffer.record([bound = BoundShader(commandBuffer), grid](Execution& execution) {
    bound.pipeline->dispatch(*bound.state, grid, execution);
  });
}

void recordIndirectDispatch(CommandBuffer& commandBuffer, VkBuffer buffer, VkDeviceSize offset) {
  const std::span<const std::byte> counts =
      Buffer::from(buffer).range(offset, sizeof(VkDispatchIndirectCommand), "VUID-vkCmdDispatchIndirect-offset-00407");
  commandBuffer.touchRange(Buffer::from(buffer), VK_PIPELINE_STAGE_2_DRAW_INDIRECT_BIT,
                           VK_ACCESS_2_INDIRECT_COMMAND_READ_BIT, counts);
  commandBuffer.record([bound = BoundShader(commandBuffer), counts](Execution& execution) {
    shader::Grid grid;
    std::memcpy(grid.count.data(), counts.data(), counts.size());
    bound.pipeline->dispatch(*bound.state, grid, execution);
  });
}

}  // namespace scoria::driver
