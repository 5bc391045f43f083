#include "scoria/driver/pipeline.hpp"

#include "scoria/base/float_mode.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/structures.hpp"

namespace scoria::driver {
namespace {

void writeFeedback(const void* pNext, const PipelineOutcome& outcome, uint64_t nanoseconds) {
  const auto* info = findNext<VkPipelineCreationFeedbackCreateInfo>(pNext);
  if (info == nullptr) return;
  VkPipelineCreationFeedback feedback{};
  if (outcome.pipeline != VK_NULL_HANDLE) feedback = {VK_PIPELINE_CREATION_FEEDBACK_VALID_BIT, nanoseconds};
  if (outcome.cacheHit) feedback.flags |= VK_PIPELINE_CREATION_FEEDBACK_APPLICATION_PIPELINE_CACHE_HIT_BIT;
  *info->pPipelineCreationFeedback = feedback;
  std::fill_n(info->pPipelineStageCreationFeedbacks, info->pipelineStageCreationFeedbackCount, feedback);
}

}  // namespace

Pipeline::Pipeline(Device& device, VkPipelineBindPoint bindPoint) : ObjectOf(device), bindPoint_(bindPoint) {}

VkResult createPipelines(const Device& device, std::span<VkPipeline> pipelines,
                         FunctionRef<PipelineRequest(size_t index)> request,
                         FunctionRef<PipelineOutcome(size_t index, VkPipelineCreateFlags2 flags)> make) {
  // Compilers fold constants, and must round as execution will.
  const DefaultFloatMode floatMode;
  std::fill(pipelines.begin(), pipelines.end(), VK_NULL_HANDLE);
  VkResult overall = VK_SUCCESS;
  for (size_t index = 0; index < pipelines.size(); ++index) {
    auto [flags, pNext] = request(index);
    if (const auto* wider = findNext<VkPipelineCreateFlags2CreateInfo>(pNext)) flags = wider->flags;
    const uint64_t start = nowNanoseconds();
    PipelineOutcome outcome;
    VkResult failure = VK_PIPELINE_COMPILE_REQUIRED;
    try {
      outcome = make(index, flags);
    } catch (...) {
      failure = handleException(&device, "cannot create the pipeline");
    }
    writeFeedback(pNext, outcome, nowNanoseconds() - start);
    pipelines[index] = outcome.pipeline;
    if (outcome.pipeline != VK_NULL_HANDLE) continue;
    // An error outranks VK_PIPELINE_COMPILE_REQUIRED, which is a success code.
    if (overall >= VK_SUCCESS) overall = failure;
    if ((flags & VK_PIPELINE_CREATE_2_EARLY_RETURN_ON_FAILURE_BIT) != 0) break;
  }
  return overall;
}

}  // namespace scoria::driver
