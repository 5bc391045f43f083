#pragma once

#include <atomic>
#include <mutex>

#include "scoria/base/function_ref.hpp"
#include "scoria/base/rehearsal.hpp"
#include "scoria/driver/graph_pipeline.hpp"
#include "scoria/driver/wake_word.hpp"

namespace scoria::driver {

class CommandBuffer;

/// The memory that a data graph pipeline works in. Each bind point has one object.
class GraphSession
    : public ObjectOf<GraphSession, VkDataGraphPipelineSessionARM, VK_OBJECT_TYPE_DATA_GRAPH_PIPELINE_SESSION_ARM> {
 public:
  struct Memory {
    VkDataGraphPipelineSessionBindPointARM bindPoint;
    VkMemoryRequirements requirements;
    std::byte* data = nullptr;  // Null until it is bound.
  };

  /// What the statistics' bind point starts with. In the second mode, the nanoseconds of each step follow.
  struct Statistics {
    uint64_t dispatches, nanoseconds, threads, stepCount;
  };

  GraphSession(Device& device, const VkDataGraphPipelineSessionCreateInfoARM& info);

  const CompiledGraph& graph() const { return *graph_; }
  bool isProtected() const { return isProtected_; }

  /// TRANSIENT comes first.
  std::span<const Memory> memories() const { return memories_; }
  /// Null for a bind point that it lacks.
  const Memory* find(VkDataGraphPipelineSessionBindPointARM bindPoint) const;
  void bind(VkDataGraphPipelineSessionBindPointARM bindPoint, std::byte* data);

  void noteBindPointsQueried() { bindPointsQueried_ = true; }
  bool bindPointsQueried() const { return bindPointsQueried_; }

  /// The dispatch must have been checked. `flow` is all zero if the application gave none.
  void recordDispatch(CommandBuffer& commandBuffer, const VkDataGraphPipelineOpticalFlowDispatchInfoARM& flow);

 private:
  void recordGraph(CommandBuffer& commandBuffer);
  void recordFlow(CommandBuffer& commandBuffer, const VkDataGraphPipelineOpticalFlowDispatchInfoARM& info);
  /// Runs `work` under the watchdog, and keeps its statistics.
  void supervise(std::string_view pipelineName, unsigned threads, FunctionRef<void()> work);

  std::shared_ptr<const CompiledGraph> graph_;
  bool isProtected_;
  std::atomic<bool> bindPointsQueried_{false};
  std::vector<Memory> memories_;
  // Only running commands use these.
  std::vector<uint64_t> stepNanoseconds_;
  Rehearsal rehearsal_{nowNanoseconds};
  std::mutex rehearsing_;  // A program may dispatch a session on two queues at once, by mistake.
  std::atomic<uint64_t> dispatches_{0};
};

}  // namespace scoria::driver
