#include "scoria/driver/deferred_operation.hpp"

#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"

namespace scoria::driver {

DeferredOperation::DeferredOperation(Device& device) : ObjectOf(device) {}

VkResult DeferredOperation::defer(PipelineBatch batch) {
  const std::lock_guard lock(mutex_);
  if (batch_) fail(*this, " has not completed its last command");
  begun_ = done_ = 0;
  result_ = VK_NOT_READY;
  batch_.emplace(std::move(batch));
  return VK_OPERATION_DEFERRED_KHR;
}

VkResult DeferredOperation::join() {
  std::unique_lock lock(mutex_);
  while (batch_ && begun_ < batch_->size()) {
    const size_t index = begun_++;
    lock.unlock();
    batch_->compile(index);
    lock.lock();
    ++done_;
  }
  if (batch_ && done_ < batch_->size()) return VK_THREAD_DONE_KHR;
  if (batch_) result_ = batch_->finish();
  batch_.reset();
  return VK_SUCCESS;
}

VkResult DeferredOperation::result() const {
  const std::lock_guard lock(mutex_);
  return result_;
}

uint32_t DeferredOperation::maxConcurrency() const {
  const std::lock_guard lock(mutex_);
  return batch_ ? std::max<size_t>(batch_->size() - begun_, 1) : 0;
}

}  // namespace scoria::driver
