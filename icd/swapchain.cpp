#include "scoria/driver/swapchain.hpp"

#include "scoria/driver/queue.hpp"

namespace scoria::icd {

using namespace driver;

VkResult vkCreateSwapchainKHR(VkDevice device, const VkSwapchainCreateInfoKHR* pCreateInfo,
                              const VkAllocationCallbacks* pAllocator, VkSwapchainKHR* pSwapchain) {
  *pSwapchain = create<Swapchain>(Device::from(device), pAllocator, *pCreateInfo, pAllocator);
  return VK_SUCCESS;
}

void vkDestroySwapchainKHR(VkDevice, VkSwapchainKHR swapchain, const VkAllocationCallbacks* pAllocator) {
  destroy<Swapchain>(swapchain, pAllocator);
}

VkResult vkGetSwapchainImagesKHR(VkDevice, VkSwapchainKHR swapchain, uint32_t* pCount, VkImage* pImages) {
  const Swapchain& owner = Swapchain::from(swapchain);
  return enumerate(owner.imageCount(), pCount, pImages,
                   [&](VkImage& out, uint32_t index) { out = owner.image(index).handle(); });
}

VkResult vkAcquireNextImageKHR(VkDevice, VkSwapchainKHR swapchain, uint64_t timeout, VkSemaphore semaphore,
                               VkFence fence, uint32_t* pImageIndex) {
  return Swapchain::from(swapchain).acquire(timeout, Semaphore::fromOptional(semaphore), Fence::fromOptional(fence),
                                            *pImageIndex);
}

VkResult vkAcquireNextImage2KHR(VkDevice device, const VkAcquireNextImageInfoKHR* pInfo, uint32_t* pImageIndex) {
  return vkAcquireNextImageKHR(device, pInfo->swapchain, pInfo->timeout, pInfo->semaphore, pInfo->fence, pImageIndex);
}

VkResult vkQueuePresentKHR(VkQueue queue, const VkPresentInfoKHR* pPresentInfo) {
  return Swapchain::present(Queue::from(queue), *pPresentInfo);
}

VkResult vkGetDeviceGroupPresentCapabilitiesKHR(VkDevice, VkDeviceGroupPresentCapabilitiesKHR* pCapabilities) {
  *pCapabilities = {pCapabilities->sType, pCapabilities->pNext, {1}, VK_DEVICE_GROUP_PRESENT_MODE_LOCAL_BIT_KHR};
  return VK_SUCCESS;
}

VkResult vkGetDeviceGroupSurfacePresentModesKHR(VkDevice, VkSurfaceKHR, VkDeviceGroupPresentModeFlagsKHR* pModes) {
  *pModes = VK_DEVICE_GROUP_PRESENT_MODE_LOCAL_BIT_KHR;
  return VK_SUCCESS;
}

}  // namespace scoria::icd
