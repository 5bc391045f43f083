#pragma once

#include "scoria/driver/device.hpp"

namespace scoria::driver {

/// Commands finish before they return, as VK_KHR_deferred_host_operations allows, so that an application may always
/// free its constants at once. The operation only keeps the result.
class DeferredOperation
    : public ObjectOf<DeferredOperation, VkDeferredOperationKHR, VK_OBJECT_TYPE_DEFERRED_OPERATION_KHR> {
 public:
  explicit DeferredOperation(Device& device) : ObjectOf(device) {}

  VkResult result() const { return result_; }

  /// Returns what the command itself returns.
  VkResult completeAtOnce(VkResult result) {
    result_ = result;
    return result == VK_SUCCESS ? VK_OPERATION_NOT_DEFERRED_KHR : result;
  }

 private:
  VkResult result_ = VK_SUCCESS;
};

}  // namespace scoria::driver
