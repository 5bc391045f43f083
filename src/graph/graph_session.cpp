#include "scoria/driver/graph_session.hpp"

#include <algorithm>
#include <cstring>
#include <memory>

#include "checks/dispatch_checks.hpp"
#include "scoria/base/alignment.hpp"
#include "scoria/base/trace.hpp"
#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/device_memory.hpp"
#include "scoria/driver/flow_node.hpp"
#include "scoria/driver/hazards.hpp"
#include "scoria/graph/program.hpp"

namespace scoria::driver {
namespace {

using Timer = graph::StepTimer::value_type;

/// Runs a graph as so many threads would, but on this one, and logs what that predicts.
void rehearse(const graph::Program& program, ThreadPool& pool, Rehearsal& rehearsal, FunctionRef<void(Timer)> run) {
  pool.rehearse(rehearsal);
  std::vector<Rehearsal::Figures> afterSteps(program.stepCount());
  rehearsal.beginRun();
  run([&](size_t step, uint64_t /*nanoseconds*/) { afterSteps[step] = rehearsal.soFar().fastest; });
  const auto [measured, fastest] = rehearsal.soFar();
  logMessage(LogLevel::Info, "graph \"", program.name(), "\" planned for ", pool.threadCount(), " threads: total work ",
             measured.work / 1000, " us, longest chain ", measured.longestChain / 1000, " us, session ",
             program.sessionBytes(), " bytes; with each task at its fastest so far, ", fastest.work / 1000, " and ",
             fastest.longestChain / 1000, " us");
  Rehearsal::Figures before;
  for (size_t step = 0; !pool.stopped() && step < afterSteps.size(); before = afterSteps[step++]) {
    logMessage(LogLevel::Debug, "step ", step, " at its fastest: work ", afterSteps[step].work - before.work,
               " ns, longest chain ", afterSteps[step].longestChain - before.longestChain, " ns");
  }
}

constexpr auto kCache = VK_DATA_GRAPH_PIPELINE_SESSION_BIND_POINT_OPTICAL_FLOW_CACHE_ARM;
constexpr auto kStatistics = VK_DATA_GRAPH_PIPELINE_SESSION_BIND_POINT_NEURAL_ACCELERATOR_STATISTICS_ARM;

flow::Origin originOf(VkFlags flags, VkFlags wasInput, VkFlags wasReference) {
  return (flags & wasInput) != 0       ? flow::Origin::PreviousInput
         : (flags & wasReference) != 0 ? flow::Origin::PreviousReference
                                       : flow::Origin::Texels;
}

Access graphAccess(Access::Through through, bool writes, ByteRanges bytes) {
  return {VK_PIPELINE_STAGE_2_DATA_GRAPH_BIT_ARM,
          writes ? VK_ACCESS_2_DATA_GRAPH_WRITE_BIT_ARM : VK_ACCESS_2_DATA_GRAPH_READ_BIT_ARM, through,
          std::move(bytes)};
}

void noteAccesses(Execution& execution, const GraphSession& session, std::vector<Access> accesses) {
  for (const GraphSession::Memory& memory : session.memories()) {
    const bool isRead = memory.bindPoint == kStatistics;
    accesses.push_back(graphAccess(isRead ? Access::Through::Other : Access::Through::Session, true,
                                   {memory.data, memory.requirements.size}));
  }
  session.device().hazards()->access(
      execution.queue, concat(session.graph().flow ? "optical flow" : "a graph", " in ", session), std::move(accesses));
}

}  // namespace

GraphSession::GraphSession(Device& device, const VkDataGraphPipelineSessionCreateInfoARM& info)
    : ObjectOf(device),
      graph_(GraphPipeline::from(info.dataGraphPipeline,
                                 "VUID-VkDataGraphPipelineSessionCreateInfoARM-dataGraphPipeline-09781")
                 .graph()),
      isProtected_((info.flags & VK_DATA_GRAPH_PIPELINE_SESSION_CREATE_PROTECTED_BIT_ARM) != 0) {
  const auto add = [&](VkDataGraphPipelineSessionBindPointARM bindPoint, VkDeviceSize bytes) {
    // Applications allocate what they are told to, and cannot allocate nothing.
    memories_.push_back(
        {bindPoint, memoryRequirements(device, std::max<VkDeviceSize>(bytes, kResourceAlignment), isProtected_)});
  };
  const flow::Estimator* estimator = graph_->flow ? &graph_->flow->estimator() : nullptr;
  add(VK_DATA_GRAPH_PIPELINE_SESSION_BIND_POINT_TRANSIENT_ARM,
      estimator != nullptr ? estimator->scratchBytes() + kCacheLineBytes : graph_->program->sessionBytes());
  if (estimator != nullptr && (info.flags & VK_DATA_GRAPH_PIPELINE_SESSION_CREATE_OPTICAL_FLOW_CACHE_BIT_ARM) != 0)
    add(kCache, estimator->cacheBytes() + kCacheLineBytes);
  const auto* statistics = findNext<VkDataGraphPipelineSessionNeuralStatisticsCreateInfoARM>(info.pNext);
  if (statistics == nullptr || statistics->mode == VK_NEURAL_ACCELERATOR_STATISTICS_MODE_DISABLED_ARM) return;
  if (statistics->mode == VK_NEURAL_ACCELERATOR_STATISTICS_MODE_STATISTICS1_ARM)
    stepNanoseconds_.resize(graph_->stepCount());
  add(kStatistics, sizeof(Statistics) + std::span(stepNanoseconds_).size_bytes());
}

const GraphSession::Memory* GraphSession::find(VkDataGraphPipelineSessionBindPointARM bindPoint) const {
  const auto found = std::ranges::find(memories_, bindPoint, &Memory::bindPoint);
  return found != memories_.end() ? &*found : nullptr;
}

void GraphSession::bind(VkDataGraphPipelineSessionBindPointARM bindPoint, std::byte* data) {
  std::ranges::find(memories_, bindPoint, &Memory::bindPoint)->data = data;
}

void GraphSession::recordDispatch(CommandBuffer& commandBuffer,
                                  const VkDataGraphPipelineOpticalFlowDispatchInfoARM& flow) {
  commandBuffer.use(*this);
  graph_->flow ? recordFlow(commandBuffer, flow) : recordGraph(commandBuffer);
}

void GraphSession::supervise(std::string_view pipelineName, unsigned threads, FunctionRef<void()> work) {
  const Memory* memory = find(kStatistics);
  const Watchdog::Watch watch(device(), "graph", name().empty() ? pipelineName : name());
  const uint64_t start = memory != nullptr ? nowNanoseconds() : 0;
  work();
  watch.requireFinished();
  const uint64_t dispatches = ++dispatches_;
  if (memory == nullptr) return;
  const Statistics statistics{dispatches, nowNanoseconds() - start, threads, stepNanoseconds_.size()};
  std::memcpy(memory->data, &statistics, sizeof(statistics));
  std::ranges::copy(std::as_bytes(std::span(stepNanoseconds_)), memory->data + sizeof(statistics));
}

void GraphSession::recordGraph(CommandBuffer& commandBuffer) {
  const GraphDispatch dispatch(commandBuffer, *this);
  const std::span<void*> tensors = commandBuffer.arena().allocateArray<void*>(graph_->slots.size());
  const std::span<graph::OtherStrides> strides =
      commandBuffer.arena().allocateArray<graph::OtherStrides>(tensors.size());
  std::ranges::uninitialized_value_construct(strides);
  for (const GraphSlot& slot : graph_->slots)
    commandBuffer.useDescriptors(VK_PIPELINE_BIND_POINT_DATA_GRAPH_ARM, slot.set, slot.binding, slot.arrayElement);
  commandBuffer.record([this, dispatch, tensors, strides](Execution& execution) {
    const graph::Program& program = *graph_->program;
    std::vector<Access> accesses;
    for (size_t index = 0; index < tensors.size(); ++index) {
      tensors[index] = dispatch.checkedAddress(graph_->slots[index], strides[index]);
      if (device().hazards() == nullptr) continue;
      accesses.push_back(graphAccess(Access::Through::Tensor, index >= program.inputCount(),
                                     elementsOf(dispatch.descriptorAt(graph_->slots[index]))));
    }
    if (device().hazards() != nullptr) noteAccesses(execution, *this, std::move(accesses));
    supervise(program.name(), execution.pool.threadCount(), [&] {
      const auto record = [&](size_t step, uint64_t nanoseconds) {
        if (!stepNanoseconds_.empty()) stepNanoseconds_[step] = nanoseconds;
      };
      const unsigned planned = device().settings().plannedThreads;
      if (planned == 0) {
        return program.run(tensors, memories_[0].data, execution.pool, strides,
                           stepNanoseconds_.empty() ? graph::StepTimer() : record);
      }
      const std::scoped_lock lock(rehearsing_);
      ThreadPool pool(planned, &execution.pool.stopFlag());
      rehearse(program, pool, rehearsal_, [&](Timer timer) {
        program.run(tensors, memories_[0].data, pool, strides, [&](size_t step, uint64_t nanoseconds) {
          record(step, nanoseconds);
          timer(step, nanoseconds);
        });
      });
    });
  });
}

void GraphSession::recordFlow(CommandBuffer& commandBuffer, const VkDataGraphPipelineOpticalFlowDispatchInfoARM& info) {
  for (const auto [set, binding] : graph_->flow->description().places) {
    if (set != FlowNode::kUnconnected)
      commandBuffer.useDescriptors(VK_PIPELINE_BIND_POINT_DATA_GRAPH_ARM, set, binding, 0);
  }
  commandBuffer.record([this, &state = commandBuffer.bindings().snapshot(VK_PIPELINE_BIND_POINT_DATA_GRAPH_ARM),
                        flags = info.flags, expectedMotion = info.meanFlowL1NormHint](Execution& execution) {
    const FlowNode& node = *graph_->flow;
    const FlowNode::Images images = node.images(*this, state);
    const Memory* cache = find(kCache);
    flow::Run run{.input = images[FlowNode::kInput].data(),
                  .reference = images[FlowNode::kReference].data(),
                  .hints = images[FlowNode::kHint].data(),
                  .vectors = images[FlowNode::kVectors].data(),
                  .costs = images[FlowNode::kCost].data(),
                  .scratch = alignToCacheLine(memories_[0].data),
                  .cache = cache != nullptr ? alignToCacheLine(cache->data) : nullptr,
                  .expectedMotion = expectedMotion};
    // Programs call their images unchanged in the first dispatch too.
    if (cache != nullptr && dispatches_ != 0) {
      run.inputOrigin = originOf(flags, VK_DATA_GRAPH_OPTICAL_FLOW_EXECUTE_INPUT_UNCHANGED_BIT_ARM,
                                 VK_DATA_GRAPH_OPTICAL_FLOW_EXECUTE_INPUT_IS_PREVIOUS_REFERENCE_BIT_ARM);
      run.referenceOrigin = originOf(flags, VK_DATA_GRAPH_OPTICAL_FLOW_EXECUTE_REFERENCE_IS_PREVIOUS_INPUT_BIT_ARM,
                                     VK_DATA_GRAPH_OPTICAL_FLOW_EXECUTE_REFERENCE_UNCHANGED_BIT_ARM);
      run.triesPreviousFlow = (flags & VK_DATA_GRAPH_OPTICAL_FLOW_EXECUTE_DISABLE_TEMPORAL_HINTS_BIT_ARM) == 0;
    }
    if (device().hazards() != nullptr) {
      std::vector<Access> accesses;
      accesses.reserve(images.size());
      for (size_t index = 0; index < images.size(); ++index)
        accesses.push_back(graphAccess(Access::Through::Image, index >= FlowNode::kVectors,
                                       {images[index].data(), images[index].size()}));
      noteAccesses(execution, *this, std::move(accesses));
    }
    supervise("optical flow", execution.pool.threadCount(), [&] {
      const TraceSpan span("graph", "optical flow");
      node.estimator().run(run, execution.pool);
    });
    const std::string& folder = device().settings().dumpDirectory;
    if (!folder.empty())
      savePicture(flow::drawVectors(node.estimator().parameters(), run.vectors), folder, "flow", "SCORIA_DUMP");
  });
}

}  // namespace scoria::driver
