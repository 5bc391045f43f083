#pragma once

#include <atomic>
#include <memory>
#include <span>
#include <vector>

#include "scoria/driver/digest.hpp"
#include "scoria/driver/pipeline.hpp"
#include "scoria/shader/descriptors.hpp"

namespace scoria::graph {
class Program;
}

namespace scoria::driver {

class CommandBuffer;
class PipelineCache;

/// Where a dispatch finds one of a graph's tensors, and what it must look like.
struct GraphSlot {
  uint32_t set;
  uint32_t binding;
  uint32_t arrayElement;
  size_t offset;     // Of the descriptor in its set.
  bool writtenLate;  // The descriptor may be written after the dispatch is recorded.
  shader::TensorDescriptor expected;
};

/// What a pipeline and its sessions share, since either may be destroyed first.
struct CompiledGraph {
  CompiledGraph();
  ~CompiledGraph();

  std::unique_ptr<graph::Program> program;
  std::vector<GraphSlot> slots;  // In the order of the program's resources.
  Digest key{};                  // In pipeline caches.
  bool usesDescriptorBuffers = false;
};

class GraphPipeline : public Pipeline {
 public:
  GraphPipeline(Device& device, std::shared_ptr<const CompiledGraph> graph);

  /// Refuses a compute pipeline under `vuid`.
  static const GraphPipeline& from(VkPipeline handle, std::string_view vuid);

  /// Takes the graph from `cache`, which may be null, or compiles it and puts it there.
  static PipelineOutcome build(Device& device, PipelineCache* cache, const VkDataGraphPipelineCreateInfoARM& info,
                               VkPipelineCreateFlags2 flags, const VkAllocationCallbacks* callbacks);

  const std::shared_ptr<const CompiledGraph>& graph() const { return graph_; }

  static std::span<const VkDataGraphPipelinePropertyARM> availableProperties();
  /// Returns false if the data did not fit.
  bool queryProperty(VkDataGraphPipelinePropertyQueryResultARM& query) const;

 private:
  std::shared_ptr<const CompiledGraph> graph_;
};

/// The memory for a graph's intermediates. It has one bind point, TRANSIENT, with one object.
class GraphSession
    : public ObjectOf<GraphSession, VkDataGraphPipelineSessionARM, VK_OBJECT_TYPE_DATA_GRAPH_PIPELINE_SESSION_ARM> {
 public:
  GraphSession(Device& device, const VkDataGraphPipelineSessionCreateInfoARM& info);

  const CompiledGraph& graph() const { return *graph_; }
  bool isProtected() const { return isProtected_; }
  VkMemoryRequirements requirements() const;

  /// Null until memory is bound.
  std::byte* data() const { return data_; }
  void bind(std::byte* data) { data_ = data; }

  void noteBindPointsQueried() { bindPointsQueried_ = true; }
  bool bindPointsQueried() const { return bindPointsQueried_; }

  /// The dispatch must have been checked.
  void recordDispatch(CommandBuffer& commandBuffer) const;

 private:
  std::shared_ptr<const CompiledGraph> graph_;
  bool isProtected_;
  std::atomic<bool> bindPointsQueried_{false};
  std::byte* data_ = nullptr;
};

}  // namespace scoria::driver
