#include "scoria/driver/tensor.hpp"
#include "scoria/driver/checks.hpp"
#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/device_memory.hpp"
#include "scoria/driver/lifetimes.hpp"
#include "scoria/driver/physical_device.hpp"
#include "scoria/driver/structures.hpp"
#include "scoria/driver/transfer.hpp"

namespace scoria::icd {

using namespace driver;

namespace {

void fillDedication(VkTensorTilingARM tiling, VkMemoryRequirements2& requirements) {
  auto* dedicated = findNext<VkMemoryDedicatedRequirements>(requirements.pNext);
  if (dedicated != nullptr && tiling == VK_TENSOR_TILING_BLOCK_U_INTERLEAVED_64K_ARM)
    dedicated->prefersDedicatedAllocation = dedicated->requiresDedicatedAllocation = VK_TRUE;
}

}  // namespace

VkResult vkCreateTensorARM(VkDevice device, const VkTensorCreateInfoARM* pCreateInfo,
                           const VkAllocationCallbacks* pAllocator, VkTensorARM* pTensor) {
  checkTensorCreation(Device::from(device), *pCreateInfo);
  *pTensor = create<Tensor>(Device::from(device), pAllocator, *pCreateInfo);
  return VK_SUCCESS;
}

void vkDestroyTensorARM(VkDevice /*device*/, VkTensorARM tensor, const VkAllocationCallbacks* pAllocator) {
  destroy<Tensor>(tensor, pAllocator);
}

VkResult vkCreateTensorViewARM(VkDevice device, const VkTensorViewCreateInfoARM* pCreateInfo,
                               const VkAllocationCallbacks* pAllocator, VkTensorViewARM* pView) {
  checkTensorViewCreation(Device::from(device), *pCreateInfo);
  *pView = create<TensorView>(Device::from(device), pAllocator, *pCreateInfo);
  noteNeed(TensorView::from(*pView), Tensor::from(pCreateInfo->tensor));
  return VK_SUCCESS;
}

void vkDestroyTensorViewARM(VkDevice /*device*/, VkTensorViewARM tensorView, const VkAllocationCallbacks* pAllocator) {
  destroy<TensorView>(tensorView, pAllocator);
}

void vkGetTensorMemoryRequirementsARM(VkDevice device, const VkTensorMemoryRequirementsInfoARM* pInfo,
                                      VkMemoryRequirements2* pMemoryRequirements) {
  fillMemoryRequirements(Tensor::from(pInfo->tensor).requirements(), *pMemoryRequirements);
  fillDedication(Tensor::from(pInfo->tensor).tiling(), *pMemoryRequirements);
  checkOutput(Device::from(device), *pMemoryRequirements);
}

void vkGetDeviceTensorMemoryRequirementsARM(VkDevice device, const VkDeviceTensorMemoryRequirementsARM* pInfo,
                                            VkMemoryRequirements2* pMemoryRequirements) {
  // A tensor that would be refused fits no memory type.
  pMemoryRequirements->memoryRequirements = {};
  checkTensorCreation(Device::from(device), *pInfo->pCreateInfo);
  fillMemoryRequirements(Tensor::requirements(Device::from(device), *pInfo->pCreateInfo), *pMemoryRequirements);
  fillDedication(pInfo->pCreateInfo->pDescription->tiling, *pMemoryRequirements);
  checkOutput(Device::from(device), *pMemoryRequirements);
}

VkResult vkBindTensorMemoryARM(VkDevice device, uint32_t bindInfoCount, const VkBindTensorMemoryInfoARM* pBindInfos) {
  const std::span binds(pBindInfos, bindInfoCount);
  checkTensorBinds(Device::from(device), binds);
  for (const VkBindTensorMemoryInfoARM& bind : binds) {
    Tensor::from(bind.tensor).bind(DeviceMemory::from(bind.memory).data() + bind.memoryOffset);
    noteNeed(Tensor::from(bind.tensor), DeviceMemory::from(bind.memory));
  }
  return VK_SUCCESS;
}

void vkCmdCopyTensorARM(VkCommandBuffer commandBuffer, const VkCopyTensorInfoARM* pCopyTensorInfo) {
  CommandBuffer& commands = CommandBuffer::recording(commandBuffer);
  checkTensorCopy(commands, *pCopyTensorInfo);
  recordCopy(commands, Tensor::from(pCopyTensorInfo->dstTensor), Tensor::from(pCopyTensorInfo->srcTensor));
}

void vkGetPhysicalDeviceExternalTensorPropertiesARM(VkPhysicalDevice physicalDevice,
                                                    const VkPhysicalDeviceExternalTensorInfoARM* pExternalTensorInfo,
                                                    VkExternalTensorPropertiesARM* pExternalTensorProperties) {
  // The Khronos validation layer asks without a description.
  const VkTensorDescriptionARM* description = pExternalTensorInfo->pDescription;
  const bool hasFormat = description == nullptr || findTensorFormat(description->format) != nullptr;
  pExternalTensorProperties->externalMemoryProperties =
      hasFormat ? PhysicalDevice::from(physicalDevice).externalMemoryProperties(pExternalTensorInfo->handleType)
                : VkExternalMemoryProperties{};
  // Even a handle type that is not supported must be listed as compatible with itself.
  pExternalTensorProperties->externalMemoryProperties.compatibleHandleTypes |= pExternalTensorInfo->handleType;
}

}  // namespace scoria::icd
