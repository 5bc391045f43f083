#pragma once

#include <atomic>
#include <memory>
#include <string>
#include <vector>

#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/pipeline.hpp"
#include "scoria/shader/program.hpp"

namespace scoria::driver {

struct CompiledStage {
  /// Null if it would have to be compiled, and the flags forbid that.
  std::shared_ptr<const shader::Program> program;
  bool cacheHit = false;
  std::vector<shader::BindingLayout> usedBindings;
  std::string name;
};

/// Takes the shader from `cache`, which may be null, or else compiles it. `source` has all that `stage` does not give.
/// `stage` is null for a pipeline without a fragment shader.
CompiledStage compileStage(Device& device, PipelineCache* cache, const VkPipelineShaderStageCreateInfo* stage,
                           shader::Source source, VkPipelineCreateFlags2 flags);

/// What compute and graphics pipelines share.
class ShaderPipeline : public Pipeline {
 public:
  const std::string& displayName() const { return name().empty() ? stages_.back().name : name(); }

  /// Checks what is bound, and returns a copy that lasts as long as the recording.
  const shader::BoundState& takeBindings(CommandBuffer& commandBuffer) const;
  /// Passes on what the shaders have printed, and the first mistake of each kind.
  void report(const Queue& queue, const shader::Observations& observations) const;

 protected:
  ShaderPipeline(Device& device, VkPipelineBindPoint bindPoint, std::vector<CompiledStage> stages);
  const shader::Program& program(size_t stage) const { return *stages_[stage].program; }

 private:
  std::vector<CompiledStage> stages_;
  mutable std::array<std::atomic<bool>, static_cast<size_t>(shader::Observations::Mistake::Count)> hasReported_{};
};

}  // namespace scoria::driver
