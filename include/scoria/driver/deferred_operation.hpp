#pragma once

#include <mutex>
#include <optional>

#include "scoria/driver/pipeline.hpp"

namespace scoria::driver {

/// Pipelines that the threads which join it compile, one at a time.
class DeferredOperation
    : public ObjectOf<DeferredOperation, VkDeferredOperationKHR, VK_OBJECT_TYPE_DEFERRED_OPERATION_KHR> {
 public:
  explicit DeferredOperation(Device& device);

  /// Returns what the command itself returns.
  VkResult defer(PipelineBatch batch);
  VkResult join();
  VkResult result() const;
  uint32_t maxConcurrency() const;

 private:
  mutable std::mutex mutex_;
  std::optional<PipelineBatch> batch_;
  size_t begun_ = 0, done_ = 0;
  VkResult result_ = VK_SUCCESS;
};

}  // namespace scoria::driver
