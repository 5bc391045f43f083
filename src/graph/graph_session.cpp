#include <algorithm>

#include "checks/dispatch_checks.hpp"
#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/device_memory.hpp"
#include "scoria/driver/graph_pipeline.hpp"
#include "scoria/graph/program.hpp"

namespace scoria::driver {

GraphSession::GraphSession(Device& device, const VkDataGraphPipelineSessionCreateInfoARM& info)
    : ObjectOf(device),
      graph_(GraphPipeline::from(info.dataGraphPipeline,
                                 "VUID-VkDataGraphPipelineSessionCreateInfoARM-dataGraphPipeline-09781")
                 .graph()),
      isProtected_((info.flags & VK_DATA_GRAPH_PIPELINE_SESSION_CREATE_PROTECTED_BIT_ARM) != 0) {}

VkMemoryRequirements GraphSession::requirements() const {
  // Applications allocate what they are told to, and cannot allocate nothing.
  const VkDeviceSize bytes = std::max<VkDeviceSize>(graph_->program->sessionBytes(), kResourceAlignment);
  return memoryRequirements(device(), bytes, isProtected_);
}

void GraphSession::recordDispatch(CommandBuffer& commandBuffer) const {
  const GraphDispatch dispatch(commandBuffer, *this);
  const std::span<void*> tensors = commandBuffer.arena().allocateArray<void*>(graph_->slots.size());
  commandBuffer.record([this, dispatch, tensors](Execution& execution) {
    for (size_t index = 0; index < tensors.size(); ++index)
      tensors[index] = dispatch.checkedAddress(graph_->slots[index]);
    graph_->program->run(tensors, data_, execution.pool);
  });
}

}  // namespace scoria::driver
