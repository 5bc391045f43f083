#include "scoria/driver/pipeline.hpp"

#include <algorithm>
#include "scoria/base/float_mode.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/structures.hpp"

namespace scoria::driver {
namespace {

void writeFeedback(const void* pNext, bool isMade, bool cacheHit, uint64_t nanoseconds) {
  const auto* info = findNext<VkPipelineCreationFeedbackCreateInfo>(pNext);
  if (info == nullptr) return;
  VkPipelineCreationFeedback feedback{};
  if (isMade) feedback = {VK_PIPELINE_CREATION_FEEDBACK_VALID_BIT, nanoseconds};
  if (isMade && cacheHit) feedback.flags |= VK_PIPELINE_CREATION_FEEDBACK_APPLICATION_PIPELINE_CACHE_HIT_BIT;
  *info->pPipelineCreationFeedback = feedback;
  std::fill_n(info->pPipelineStageCreationFeedbacks, info->pipelineStageCreationFeedbackCount, feedback);
}

}  // namespace

Pipeline::Pipeline(Device& device, VkPipelineBindPoint bindPoint) : ObjectOf(device), bindPoint_(bindPoint) {}

void PipelineBatch::add(VkPipelineCreateFlags2 flags, const void* pNext) {
  const auto* wider = findNext<VkPipelineCreateFlags2CreateInfo>(pNext);
  items_.push_back({wider != nullptr ? wider->flags : flags, pNext});
}

void PipelineBatch::compile(size_t index) noexcept {
  // Compilers fold constants, and must round as execution will.
  const DefaultFloatMode floatMode;
  Item& item = items_[index];
  const uint64_t start = nowNanoseconds();
  try {
    item.outcome = compile_(index, item.flags);
  } catch (...) {
    item.error = std::current_exception();
  }
  item.nanoseconds = nowNanoseconds() - start;
}

VkResult PipelineBatch::finish() {
  VkResult overall = VK_SUCCESS;
  for (size_t index = 0; index < items_.size(); ++index) {
    const Item& item = items_[index];
    VkResult failure = VK_PIPELINE_COMPILE_REQUIRED;
    try {
      if (item.error) std::rethrow_exception(item.error);
      if (item.outcome.create) pipelines_[index] = item.outcome.create();
    } catch (...) {
      failure = handleException(&device_, "cannot create the pipeline");
    }
    writeFeedback(item.pNext, pipelines_[index] != VK_NULL_HANDLE, item.outcome.cacheHit, item.nanoseconds);
    if (pipelines_[index] != VK_NULL_HANDLE) continue;
    // An error outranks VK_PIPELINE_COMPILE_REQUIRED, which is a success code.
    if (overall >= VK_SUCCESS) overall = failure;
    if ((item.flags & VK_PIPELINE_CREATE_2_EARLY_RETURN_ON_FAILURE_BIT) != 0) break;
  }
  return overall;
}

VkResult PipelineBatch::run() {
  // One of these may count on finding in the cache what an earlier one has put there.
  const auto avoidsCompiling = [](const Item& item) {
    return (item.flags & VK_PIPELINE_CREATE_2_FAIL_ON_PIPELINE_COMPILE_REQUIRED_BIT) != 0;
  };
  if (size() > 1 && std::ranges::none_of(items_, avoidsCompiling)) {
    device_.threadPool().parallelBulk(size(), [&](size_t index, unsigned /*worker*/) { compile(index); });
  } else {
    for (size_t index = 0; index < size(); ++index) compile(index);
  }
  return finish();
}

}  // namespace scoria::driver
