#include "scoria/driver/queue.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/wait.hpp"

namespace scoria::icd {

using namespace driver;

void vkGetDeviceQueue2(VkDevice device, const VkDeviceQueueInfo2* pQueueInfo, VkQueue* pQueue) {
  const Queue* queue =
      Device::from(device).findQueue(pQueueInfo->queueFamilyIndex, pQueueInfo->queueIndex, pQueueInfo->flags);
  *pQueue = queue != nullptr ? queue->handle() : VK_NULL_HANDLE;
}

void vkGetDeviceQueue(VkDevice device, uint32_t queueFamilyIndex, uint32_t queueIndex, VkQueue* pQueue) {
  const VkDeviceQueueInfo2 info{VK_STRUCTURE_TYPE_DEVICE_QUEUE_INFO_2, nullptr, 0, queueFamilyIndex, queueIndex};
  vkGetDeviceQueue2(device, &info, pQueue);
  if (*pQueue == VK_NULL_HANDLE)
    fail("the device was not created with queue ", queueIndex, " of family ", queueFamilyIndex);
}

VkResult vkQueueSubmit(VkQueue queue, uint32_t submitCount, const VkSubmitInfo* pSubmits, VkFence fence) {
  return Queue::from(queue).submit(std::span(pSubmits, submitCount), Fence::fromOptional(fence));
}

VkResult vkQueueSubmit2(VkQueue queue, uint32_t submitCount, const VkSubmitInfo2* pSubmits, VkFence fence) {
  return Queue::from(queue).submit(std::span(pSubmits, submitCount), Fence::fromOptional(fence));
}

VkResult vkQueueWaitIdle(VkQueue queue) { return waitOnHost(Queue::from(queue).device(), Queue::from(queue).idle()); }

VkResult vkDeviceWaitIdle(VkDevice device) {
  const auto queues = Device::from(device).queues();
  return waitOnHost(
      Device::from(device), queues.size(), [&](size_t index) { return queues[index]->idle(); }, true, kNever);
}

}  // namespace scoria::icd
