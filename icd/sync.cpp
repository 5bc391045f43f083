#include "scoria/driver/sync.hpp"
#include "scoria/driver/barriers.hpp"
#include "scoria/driver/checks.hpp"
#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/wait.hpp"

namespace scoria::icd {

using namespace driver;

namespace {

void requireOpaqueFd(const Object& subject, uint32_t handleType) {
  static_assert(uint32_t{VK_EXTERNAL_FENCE_HANDLE_TYPE_OPAQUE_FD_BIT} ==
                VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_OPAQUE_FD_BIT);
  if (handleType != VK_EXTERNAL_FENCE_HANDLE_TYPE_OPAQUE_FD_BIT) {
    failWith(subject, VK_ERROR_INVALID_EXTERNAL_HANDLE, subject,
             " supports opaque file descriptors, but not handle type ", Hex{handleType});
  }
}

void recordEventChange(CommandBuffer& commands, VkEvent handle, bool value, Stages stages = 0) {
  commands.record([&event = Event::from(handle), value, stages](Execution& execution) {
    if (Hazards* hazards = event.device().hazards())
      value ? hazards->setEvent(execution.queue, &event, stages) : hazards->resetEvent(&event);
    event.set(value);
  });
}

void recordEventWaits(CommandBuffer& commands, std::span<const VkEvent> handles) {
  for (VkEvent handle : handles) {
    commands.record([&event = Event::from(handle)](Execution& /*execution*/) {
      if (!sleepUntil(event.device(), [&] { return event.isSet(); })) throw Failure(VK_ERROR_DEVICE_LOST);
    });
  }
}

}  // namespace

VkResult vkCreateFence(VkDevice device, const VkFenceCreateInfo* pCreateInfo, const VkAllocationCallbacks* pAllocator,
                       VkFence* pFence) {
  *pFence = create<Fence>(Device::from(device), pAllocator, *pCreateInfo);
  return VK_SUCCESS;
}

void vkDestroyFence(VkDevice /*device*/, VkFence fence, const VkAllocationCallbacks* pAllocator) {
  destroy<Fence>(fence, pAllocator);
}

VkResult vkResetFences(VkDevice /*device*/, uint32_t fenceCount, const VkFence* pFences) {
  for (VkFence fence : std::span(pFences, fenceCount)) Fence::from(fence).reset();
  return VK_SUCCESS;
}

VkResult vkGetFenceStatus(VkDevice device, VkFence fence) {
  if (Device::from(device).lost()) return VK_ERROR_DEVICE_LOST;
  return seeIfReached(Device::from(device), Fence::from(fence).signaled()) ? VK_SUCCESS : VK_NOT_READY;
}

VkResult vkWaitForFences(VkDevice device, uint32_t fenceCount, const VkFence* pFences, VkBool32 waitAll,
                         uint64_t timeout) {
  const auto pointAt = [&](size_t index) { return Fence::from(pFences[index]).signaled(); };
  return waitOnHost(Device::from(device), fenceCount, pointAt, waitAll != VK_FALSE, timeout);
}

VkResult vkGetFenceFdKHR(VkDevice /*device*/, const VkFenceGetFdInfoKHR* pGetFdInfo, int* pFd) {
  Fence& fence = Fence::from(pGetFdInfo->fence);
  requireOpaqueFd(fence, pGetFdInfo->handleType);
  *pFd = fence.payload().current()->exportFd(fence);
  return VK_SUCCESS;
}

VkResult vkImportFenceFdKHR(VkDevice /*device*/, const VkImportFenceFdInfoKHR* pInfo) {
  Fence& fence = Fence::from(pInfo->fence);
  requireOpaqueFd(fence, pInfo->handleType);
  fence.payload().replace(Timeline::importFd(fence, Timeline::Kind::Fence, pInfo->fd),
                          (pInfo->flags & VK_FENCE_IMPORT_TEMPORARY_BIT) != 0);
  return VK_SUCCESS;
}

VkResult vkCreateSemaphore(VkDevice device, const VkSemaphoreCreateInfo* pCreateInfo,
                           const VkAllocationCallbacks* pAllocator, VkSemaphore* pSemaphore) {
  *pSemaphore = create<Semaphore>(Device::from(device), pAllocator, *pCreateInfo);
  return VK_SUCCESS;
}

void vkDestroySemaphore(VkDevice /*device*/, VkSemaphore semaphore, const VkAllocationCallbacks* pAllocator) {
  destroy<Semaphore>(semaphore, pAllocator);
}

VkResult vkGetSemaphoreCounterValue(VkDevice device, VkSemaphore semaphore, uint64_t* pValue) {
  const Timeline& timeline = *Semaphore::from(semaphore).timeline("VUID-vkGetSemaphoreCounterValue-semaphore-03255");
  *pValue = timeline.value();
  seeIfReached(Device::from(device), {&timeline, *pValue});
  return Device::from(device).lost() ? VK_ERROR_DEVICE_LOST : VK_SUCCESS;
}

VkResult vkSignalSemaphore(VkDevice device, const VkSemaphoreSignalInfo* pSignalInfo) {
  // A copy, since the signal may let another thread destroy the semaphore.
  const std::shared_ptr<Timeline> timeline(
      Semaphore::from(pSignalInfo->semaphore).timeline("VUID-VkSemaphoreSignalInfo-semaphore-03257"));
  if (Hazards* hazards = Device::from(device).hazards()) hazards->signalFromHost();
  timeline->raise(Device::from(device), pSignalInfo->value);
  return VK_SUCCESS;
}

VkResult vkWaitSemaphores(VkDevice device, const VkSemaphoreWaitInfo* pWaitInfo, uint64_t timeout) {
  const auto pointAt = [&](size_t index) {
    const Semaphore& semaphore = Semaphore::from(pWaitInfo->pSemaphores[index]);
    return SyncPoint{semaphore.timeline("VUID-VkSemaphoreWaitInfo-pSemaphores-03256").get(), pWaitInfo->pValues[index]};
  };
  return waitOnHost(Device::from(device), pWaitInfo->semaphoreCount, pointAt,
                    (pWaitInfo->flags & VK_SEMAPHORE_WAIT_ANY_BIT) == 0, timeout);
}

VkResult vkGetSemaphoreFdKHR(VkDevice /*device*/, const VkSemaphoreGetFdInfoKHR* pGetFdInfo, int* pFd) {
  Semaphore& semaphore = Semaphore::from(pGetFdInfo->semaphore);
  requireOpaqueFd(semaphore, pGetFdInfo->handleType);
  *pFd = semaphore.payload().current()->exportFd(semaphore);
  return VK_SUCCESS;
}

VkResult vkImportSemaphoreFdKHR(VkDevice /*device*/, const VkImportSemaphoreFdInfoKHR* pInfo) {
  Semaphore& semaphore = Semaphore::from(pInfo->semaphore);
  requireOpaqueFd(semaphore, pInfo->handleType);
  semaphore.payload().replace(Timeline::importFd(semaphore, semaphore.kind(), pInfo->fd),
                              (pInfo->flags & VK_SEMAPHORE_IMPORT_TEMPORARY_BIT) != 0);
  return VK_SUCCESS;
}

VkResult vkCreateEvent(VkDevice device, const VkEventCreateInfo* /*pCreateInfo*/,
                       const VkAllocationCallbacks* pAllocator, VkEvent* pEvent) {
  *pEvent = create<Event>(Device::from(device), pAllocator);
  return VK_SUCCESS;
}

void vkDestroyEvent(VkDevice /*device*/, VkEvent event, const VkAllocationCallbacks* pAllocator) {
  destroy<Event>(event, pAllocator);
}

VkResult vkGetEventStatus(VkDevice device, VkEvent event) {
  if (Device::from(device).lost()) return VK_ERROR_DEVICE_LOST;
  if (!Event::from(event).isSet()) return VK_EVENT_RESET;
  if (Hazards* hazards = Device::from(device).hazards()) hazards->seeOnHost(&Event::from(event));
  return VK_EVENT_SET;
}

VkResult vkSetEvent(VkDevice device, VkEvent event) {
  if (Hazards* hazards = Device::from(device).hazards()) hazards->signalFromHost();
  Event::from(event).set(true);
  return VK_SUCCESS;
}

VkResult vkResetEvent(VkDevice device, VkEvent event) {
  if (Hazards* hazards = Device::from(device).hazards()) hazards->resetEvent(&Event::from(event));
  Event::from(event).set(false);
  return VK_SUCCESS;
}

void vkCmdSetEvent(VkCommandBuffer commandBuffer, VkEvent event, VkPipelineStageFlags stageMask) {
  recordEventChange(CommandBuffer::recording(commandBuffer), event, true, stageMask);
}

void vkCmdSetEvent2(VkCommandBuffer commandBuffer, VkEvent event, const VkDependencyInfo* pDependencyInfo) {
  CommandBuffer& commands = CommandBuffer::recording(commandBuffer);
  checkTensorBarriers(commands, *pDependencyInfo);
  recordEventChange(commands, event, true,
                    commands.device().hazards() != nullptr ? sourceStagesOf(*pDependencyInfo) : 0);
}

void vkCmdResetEvent(VkCommandBuffer commandBuffer, VkEvent event, VkPipelineStageFlags /*stageMask*/) {
  recordEventChange(CommandBuffer::recording(commandBuffer), event, false);
}

void vkCmdResetEvent2(VkCommandBuffer commandBuffer, VkEvent event, VkPipelineStageFlags2 /*stageMask*/) {
  recordEventChange(CommandBuffer::recording(commandBuffer), event, false);
}

void vkCmdWaitEvents(VkCommandBuffer commandBuffer, uint32_t eventCount, const VkEvent* pEvents,
                     VkPipelineStageFlags srcStageMask, VkPipelineStageFlags dstStageMask, uint32_t memoryCount,
                     const VkMemoryBarrier* pMemory, uint32_t bufferCount, const VkBufferMemoryBarrier* pBuffers,
                     uint32_t imageCount, const VkImageMemoryBarrier* pImages) {
  CommandBuffer& commands = CommandBuffer::recording(commandBuffer);
  recordEventWaits(commands, {pEvents, eventCount});
  recordDependency(
      commands,
      OriginalDependency{
          srcStageMask, dstStageMask, {pMemory, memoryCount}, {pBuffers, bufferCount}, {pImages, imageCount}},
      {pEvents, eventCount});
}

void vkCmdWaitEvents2(VkCommandBuffer commandBuffer, uint32_t eventCount, const VkEvent* pEvents,
                      const VkDependencyInfo* pDependencyInfos) {
  CommandBuffer& commands = CommandBuffer::recording(commandBuffer);
  recordEventWaits(commands, {pEvents, eventCount});
  for (uint32_t index = 0; index < eventCount; ++index)
    recordDependency(commands, pDependencyInfos[index], {&pEvents[index], 1});
}

void vkCmdPipelineBarrier(VkCommandBuffer commandBuffer, VkPipelineStageFlags srcStageMask,
                          VkPipelineStageFlags dstStageMask, VkDependencyFlags /*dependencyFlags*/,
                          uint32_t memoryCount, const VkMemoryBarrier* pMemory, uint32_t bufferCount,
                          const VkBufferMemoryBarrier* pBuffers, uint32_t imageCount,
                          const VkImageMemoryBarrier* pImages) {
  recordDependency(
      CommandBuffer::recording(commandBuffer),
      OriginalDependency{
          srcStageMask, dstStageMask, {pMemory, memoryCount}, {pBuffers, bufferCount}, {pImages, imageCount}});
}

void vkCmdPipelineBarrier2(VkCommandBuffer commandBuffer, const VkDependencyInfo* pDependencyInfo) {
  CommandBuffer& commands = CommandBuffer::recording(commandBuffer);
  checkTensorBarriers(commands, *pDependencyInfo);
  recordDependency(commands, *pDependencyInfo);
}

}  // namespace scoria::icd
