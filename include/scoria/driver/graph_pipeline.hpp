#pragma once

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

class FlowNode;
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

  /// One of these two is null.
  std::unique_ptr<graph::Program> program;
  std::unique_ptr<FlowNode> flow;
  std::vector<GraphSlot> slots;  // In the order of the program's resources.
  Digest key{};                  // In pipeline caches.
  bool usesDescriptorBuffers = false, allowsStatistics = false;

  std::string creationLog() const;
  size_t stepCount() const;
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

  std::span<const VkDataGraphPipelinePropertyARM> availableProperties() const;
  /// Returns false if the data did not fit.
  bool queryProperty(VkDataGraphPipelinePropertyQueryResultARM& query) const;

 private:
  std::string propertyData(VkDataGraphPipelinePropertyARM property) const;

  std::shared_ptr<const CompiledGraph> graph_;
};

}  // namespace scoria::driver
