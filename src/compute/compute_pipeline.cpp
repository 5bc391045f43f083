#include "scoria/driver/compute_pipeline.hpp"

#include "scoria/base/trace.hpp"
#include "scoria/driver/descriptor_layout.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"

namespace scoria::driver {
namespace {

std::string extentText(const std::array<uint32_t, 3>& extent) {
  return concat(extent[0], 'x', extent[1], 'x', extent[2]);
}

}  // namespace

ComputePipeline::ComputePipeline(Device& device, CompiledStage stage)
    : ShaderPipeline(device, VK_PIPELINE_BIND_POINT_COMPUTE, {std::move(stage)}) {}

PipelineOutcome ComputePipeline::build(Device& device, PipelineCache* cache, const VkComputePipelineCreateInfo& info,
                                       VkPipelineCreateFlags2 flags, const VkAllocationCallbacks* callbacks) {
  const TraceSpan span("compile", "compute pipeline");
  if (info.stage.stage != VK_SHADER_STAGE_COMPUTE_BIT) {
    tolerate(device, "VUID-VkComputePipelineCreateInfo-stage-00701", "the stage of a compute pipeline is ",
             Hex{info.stage.stage}, ", not VK_SHADER_STAGE_COMPUTE_BIT");
  }
  const CompiledStage stage =
      compileStage(device, cache, &info.stage, {.layout = PipelineLayout::from(info.layout).shaderLayout()}, flags);
  if (!stage.program) return {};
  return {[=, &device] { return create<ComputePipeline>(device, callbacks, stage); }, stage.cacheHit};
}

void ComputePipeline::dispatch(const shader::BoundState& state, const shader::Grid& grid, Execution& execution) const {
  Trace* trace = Trace::active();
  const uint64_t begin = trace != nullptr ? Trace::now() : 0;
  const Watchdog::Watch watch(device(), "shader", displayName());
  shader::Observations observations;
  program(0).dispatch(state, grid, execution.pool, observations);
  const uint64_t end = trace != nullptr ? Trace::now() : 0;
  report(execution.queue, observations);
  watch.requireFinished();
  if (trace != nullptr) {
    const std::string shape =
        concat(extentText(grid.count), " groups of ", extentText(program(0).traits().workgroupSize));
    const std::string kernel = concat("shader_", kernels::isaName(device().settings().isa));
    trace->record(trace->row("shader", displayName(), shape, kernel), begin, end);
  }
}

}  // namespace scoria::driver
