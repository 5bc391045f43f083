#include <algorithm>
#include <memory>

#include "checks/dispatch_checks.hpp"
#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/device_memory.hpp"
#include "scoria/driver/graph_pipeline.hpp"
#include "scoria/graph/program.hpp"

namespace scoria::driver {
namespace {

/// Runs a graph as so many threads would, but on this one, and logs what that predicts.
void rehearse(const graph::Program& program, unsigned threads, const std::atomic<bool>& stop,
              FunctionRef<void(ThreadPool&)> runOn) {
  ThreadPool pool(threads, &stop);
  double savedSeconds = 0;
  pool.rehearse(savedSeconds);
  const uint64_t start = nowNanoseconds();
  runOn(pool);
  const auto work = static_cast<int64_t>((nowNanoseconds() - start) / 1000);
  logMessage(LogLevel::Info, "graph \"", program.name(), "\" planned for ", threads, " threads: total work ", work,
             " us, longest chain ", work - static_cast<int64_t>(savedSeconds * 1e6), " us, session ",
             program.sessionBytes(), " bytes");
}

}  // namespace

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
  const std::span<graph::OtherStrides> strides =
      commandBuffer.arena().allocateArray<graph::OtherStrides>(tensors.size());
  std::ranges::uninitialized_value_construct(strides);
  commandBuffer.record([this, dispatch, tensors, strides](Execution& execution) {
    for (size_t index = 0; index < tensors.size(); ++index)
      tensors[index] = dispatch.checkedAddress(graph_->slots[index], strides[index]);
    const Watchdog::Watch watch(device(), "graph", name().empty() ? graph_->program->name() : name());
    const auto runOn = [&](ThreadPool& pool) { graph_->program->run(tensors, data_, pool, strides); };
    if (const unsigned planned = device().settings().plannedThreads; planned != 0) {
      rehearse(*graph_->program, planned, execution.pool.stopFlag(), runOn);
    } else {
      runOn(execution.pool);
    }
    watch.requireFinished();
  });
}

}  // namespace scoria::driver
