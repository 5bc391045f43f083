#pragma once

#include <atomic>
#include <vector>

#include "scoria/driver/device_memory.hpp"
#include "scoria/driver/image.hpp"
#include "scoria/driver/surface.hpp"
#include "scoria/driver/sync.hpp"

namespace scoria::driver {

class Queue;

/// Images in ordinary memory. A queue shows each as soon as it is ready, whatever the present mode.
class Swapchain : public ObjectOf<Swapchain, VkSwapchainKHR, VK_OBJECT_TYPE_SWAPCHAIN_KHR> {
 public:
  Swapchain(Device& device, const VkSwapchainCreateInfoKHR& info, const VkAllocationCallbacks* callbacks);
  ~Swapchain() override;

  uint32_t imageCount() const { return static_cast<uint32_t>(frames_.size()); }
  /// Throws Error if there is no such image.
  const Image& image(uint32_t index) const;

  /// `semaphore` and `fence` may be null.
  VkResult acquire(uint64_t timeout, Semaphore* semaphore, Fence* fence, uint32_t& index);
  /// Answers vkQueuePresentKHR.
  static VkResult present(Queue& queue, const VkPresentInfoKHR& info);

 private:
  struct Frame {
    Owned<DeviceMemory> memory;
    Owned<Image> image;
    /// Reaches `presentation` when the image has been shown.
    std::shared_ptr<Timeline> shown = std::make_shared<Timeline>();
    uint64_t presentation = 0;
    bool isAcquired = false;
  };

  VkResult status() const;
  void show(uint32_t index);

  const Surface& surface_;
  VkExtent2D extent_;
  std::vector<Frame> frames_;
  uint64_t presentations_ = 0;
  std::atomic<bool> hasLostWindow_{false};
};

}  // namespace scoria::driver
