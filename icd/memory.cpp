#include "scoria/driver/checks.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/device_memory.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/physical_device.hpp"

namespace scoria::icd {

using namespace driver;

VkResult vkAllocateMemory(VkDevice device, const VkMemoryAllocateInfo* pAllocateInfo,
                          const VkAllocationCallbacks* pAllocator, VkDeviceMemory* pMemory) {
  checkAllocation(Device::from(device), *pAllocateInfo);
  *pMemory = create<DeviceMemory>(Device::from(device), pAllocator, *pAllocateInfo);
  return VK_SUCCESS;
}

void vkFreeMemory(VkDevice /*device*/, VkDeviceMemory memory, const VkAllocationCallbacks* pAllocator) {
  destroy<DeviceMemory>(memory, pAllocator);
}

VkResult vkMapMemory(VkDevice /*device*/, VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size,
                     VkMemoryMapFlags /*flags*/, void** ppData) {
  *ppData = DeviceMemory::from(memory).map(offset, size);
  return VK_SUCCESS;
}

VkResult vkMapMemory2(VkDevice device, const VkMemoryMapInfo* pInfo, void** ppData) {
  return vkMapMemory(device, pInfo->memory, pInfo->offset, pInfo->size, pInfo->flags, ppData);
}

// Memory is always mapped and coherent.
VkResult vkUnmapMemory2(VkDevice /*device*/, const VkMemoryUnmapInfo* /*pInfo*/) { return VK_SUCCESS; }

void vkUnmapMemory(VkDevice /*device*/, VkDeviceMemory /*memory*/) {}

VkResult vkFlushMappedMemoryRanges(VkDevice /*device*/, uint32_t /*count*/, const VkMappedMemoryRange* /*pRanges*/) {
  return VK_SUCCESS;
}

VkResult vkInvalidateMappedMemoryRanges(VkDevice /*device*/, uint32_t /*count*/,
                                        const VkMappedMemoryRange* /*pRanges*/) {
  return VK_SUCCESS;
}

void vkGetDeviceMemoryCommitment(VkDevice /*device*/, VkDeviceMemory memory, VkDeviceSize* pCommittedMemoryInBytes) {
  *pCommittedMemoryInBytes = DeviceMemory::from(memory).size();
}

uint64_t vkGetDeviceMemoryOpaqueCaptureAddress(VkDevice /*device*/,
                                               const VkDeviceMemoryOpaqueCaptureAddressInfo* pInfo) {
  return reinterpret_cast<uintptr_t>(DeviceMemory::from(pInfo->memory).data());
}

VkResult vkGetMemoryFdKHR(VkDevice /*device*/, const VkMemoryGetFdInfoKHR* pGetFdInfo, int* pFd) {
  *pFd = DeviceMemory::from(pGetFdInfo->memory).exportFd(pGetFdInfo->handleType);
  return VK_SUCCESS;
}

VkResult vkGetMemoryFdPropertiesKHR(VkDevice device, VkExternalMemoryHandleTypeFlagBits handleType, int fd,
                                    VkMemoryFdPropertiesKHR* pMemoryFdProperties) {
  if (handleType != VK_EXTERNAL_MEMORY_HANDLE_TYPE_DMA_BUF_BIT_EXT || fd < 0) return VK_ERROR_INVALID_EXTERNAL_HANDLE;
  pMemoryFdProperties->memoryTypeBits = Device::from(device).physicalDevice().memoryTypeBits(false);
  return VK_SUCCESS;
}

VkResult vkGetMemoryHostPointerPropertiesEXT(VkDevice /*device*/, VkExternalMemoryHandleTypeFlagBits handleType,
                                             const void* pHostPointer,
                                             VkMemoryHostPointerPropertiesEXT* pMemoryHostPointerProperties) {
  const bool isPointerType = handleType == VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT ||
                             handleType == VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_MAPPED_FOREIGN_MEMORY_BIT_EXT;
  if (!isPointerType || pHostPointer == nullptr) return VK_ERROR_INVALID_EXTERNAL_HANDLE;
  pMemoryHostPointerProperties->memoryTypeBits = PhysicalDevice::hostVisibleTypeBits();
  return VK_SUCCESS;
}

}  // namespace scoria::icd
