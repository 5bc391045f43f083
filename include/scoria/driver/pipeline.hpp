#pragma once

#include <span>

#include "scoria/base/function_ref.hpp"
#include "scoria/driver/object.hpp"

namespace scoria::driver {

/// The base of compute and data graph pipelines. Its bind point tells which it is.
class Pipeline : public ObjectOf<Pipeline, VkPipeline, VK_OBJECT_TYPE_PIPELINE> {
 public:
  VkPipelineBindPoint bindPoint() const { return bindPoint_; }

 protected:
  Pipeline(Device& device, VkPipelineBindPoint bindPoint);

 private:
  VkPipelineBindPoint bindPoint_;
};

struct PipelineRequest {
  VkPipelineCreateFlags2 flags = 0;
  const void* pNext = nullptr;
};

struct PipelineOutcome {
  VkPipeline pipeline = VK_NULL_HANDLE;  // Null if it would have to be compiled, and the flags forbid that.
  bool cacheHit = false;
};

/// The protocol of every vkCreate*Pipelines. Calls `make` for each index, with the flags that a
/// VkPipelineCreateFlags2CreateInfo may have replaced. Reports what it throws, leaves null handles for failures,
/// honours early return, and writes creation feedback.
VkResult createPipelines(const Device& device, std::span<VkPipeline> pipelines,
                         FunctionRef<PipelineRequest(size_t index)> request,
                         FunctionRef<PipelineOutcome(size_t index, VkPipelineCreateFlags2 flags)> make);

}  // namespace scoria::driver
