#pragma once

#include <atomic>
#include <memory>

#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/pipeline.hpp"
#include "scoria/shader/program.hpp"

namespace scoria::driver {

class PipelineCache;

class ComputePipeline : public Pipeline {
 public:
  ComputePipeline(Device& device, std::unique_ptr<const shader::Program> program, const shader::PipelineLayout& layout,
                  std::string defaultName);

  /// Takes the shader from `cache`, which may be null, or else compiles it.
  static PipelineOutcome build(Device& device, PipelineCache* cache, const VkComputePipelineCreateInfo& info,
                               VkPipelineCreateFlags2 flags, const VkAllocationCallbacks* callbacks);

  bool usesSet(uint32_t set) const { return usedSets_[set]; }
  std::span<const shader::BindingLayout> usedTensors() const { return usedTensors_; }

  void dispatch(const shader::BoundState& state, const shader::Grid& grid, ThreadPool& pool) const;

 private:
  const std::string& displayName() const { return name().empty() ? defaultName_ : name(); }

  std::unique_ptr<const shader::Program> program_;
  std::array<bool, shader::kMaxDescriptorSets> usedSets_{};
  std::vector<shader::BindingLayout> usedTensors_;
  std::string defaultName_;
  mutable std::atomic<bool> hasReportedAccess_{false};
};

void recordDispatch(CommandBuffer& commandBuffer, const shader::Grid& grid);
void recordIndirectDispatch(CommandBuffer& commandBuffer, VkBuffer buffer, VkDeviceSize offset);

}  // namespace scoria::driver
