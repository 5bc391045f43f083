#include "scoria/driver/physical_device.hpp"
#include "scoria/driver/structures.hpp"
#include "scoria/shader/descriptors.hpp"

namespace scoria::icd {

using namespace driver;

VkResult vkEnumerateDeviceExtensionProperties(VkPhysicalDevice physicalDevice, const char* pLayerName,
                                              uint32_t* pPropertyCount, VkExtensionProperties* pProperties) {
  if (pLayerName != nullptr) return VK_ERROR_LAYER_NOT_PRESENT;
  return PhysicalDevice::from(physicalDevice).enumerateExtensions(pPropertyCount, pProperties);
}

VkResult vkEnumerateDeviceLayerProperties(VkPhysicalDevice /*physicalDevice*/, uint32_t* pPropertyCount,
                                          VkLayerProperties* /*pProperties*/) {
  *pPropertyCount = 0;
  return VK_SUCCESS;
}

void vkGetPhysicalDeviceFeatures2(VkPhysicalDevice physicalDevice, VkPhysicalDeviceFeatures2* pFeatures) {
  PhysicalDevice::from(physicalDevice).fillFeatures(*pFeatures);
}

void vkGetPhysicalDeviceFeatures(VkPhysicalDevice physicalDevice, VkPhysicalDeviceFeatures* pFeatures) {
  VkPhysicalDeviceFeatures2 features{};
  vkGetPhysicalDeviceFeatures2(physicalDevice, &features);
  *pFeatures = features.features;
}

void vkGetPhysicalDeviceProperties2(VkPhysicalDevice physicalDevice, VkPhysicalDeviceProperties2* pProperties) {
  PhysicalDevice::from(physicalDevice).fillProperties(*pProperties);
}

void vkGetPhysicalDeviceProperties(VkPhysicalDevice physicalDevice, VkPhysicalDeviceProperties* pProperties) {
  *pProperties = PhysicalDevice::from(physicalDevice).coreProperties();
}

void vkGetPhysicalDeviceMemoryProperties2(VkPhysicalDevice physicalDevice,
                                          VkPhysicalDeviceMemoryProperties2* pMemoryProperties) {
  const PhysicalDevice& self = PhysicalDevice::from(physicalDevice);
  pMemoryProperties->memoryProperties = self.memoryProperties();
  if (auto* budget = findNext<VkPhysicalDeviceMemoryBudgetPropertiesEXT>(pMemoryProperties->pNext)) {
    self.fillMemoryBudget(*budget);
  }
}

void vkGetPhysicalDeviceMemoryProperties(VkPhysicalDevice physicalDevice,
                                         VkPhysicalDeviceMemoryProperties* pMemoryProperties) {
  *pMemoryProperties = PhysicalDevice::from(physicalDevice).memoryProperties();
}

void vkGetPhysicalDeviceQueueFamilyProperties2(VkPhysicalDevice physicalDevice, uint32_t* pQueueFamilyPropertyCount,
                                               VkQueueFamilyProperties2* pQueueFamilyProperties) {
  const auto families = PhysicalDevice::from(physicalDevice).queueFamilies();
  enumerate(families.size(), pQueueFamilyPropertyCount, pQueueFamilyProperties,
            [&](VkQueueFamilyProperties2& out, uint32_t index) {
              out.queueFamilyProperties = families[index];
              if (auto* priorities = findNext<VkQueueFamilyGlobalPriorityProperties>(out.pNext)) {
                priorities->priorityCount = 1;
                priorities->priorities[0] = VK_QUEUE_GLOBAL_PRIORITY_MEDIUM;
              }
            });
}

void vkGetPhysicalDeviceQueueFamilyProperties(VkPhysicalDevice physicalDevice, uint32_t* pQueueFamilyPropertyCount,
                                              VkQueueFamilyProperties* pQueueFamilyProperties) {
  enumerate(PhysicalDevice::from(physicalDevice).queueFamilies(), pQueueFamilyPropertyCount, pQueueFamilyProperties);
}

void vkGetPhysicalDeviceExternalBufferProperties(VkPhysicalDevice physicalDevice,
                                                 const VkPhysicalDeviceExternalBufferInfo* pExternalBufferInfo,
                                                 VkExternalBufferProperties* pExternalBufferProperties) {
  VkExternalMemoryProperties& out = pExternalBufferProperties->externalMemoryProperties;
  out = PhysicalDevice::from(physicalDevice).externalMemoryProperties(pExternalBufferInfo->handleType);
  // Even a handle type that is not supported must be listed as compatible with itself.
  out.compatibleHandleTypes |= pExternalBufferInfo->handleType;
}

void vkGetPhysicalDeviceExternalFenceProperties(VkPhysicalDevice /*physicalDevice*/,
                                                const VkPhysicalDeviceExternalFenceInfo* pExternalFenceInfo,
                                                VkExternalFenceProperties* pExternalFenceProperties) {
  const VkExternalFenceHandleTypeFlags type =
      pExternalFenceInfo->handleType & VK_EXTERNAL_FENCE_HANDLE_TYPE_OPAQUE_FD_BIT;
  pExternalFenceProperties->exportFromImportedHandleTypes = pExternalFenceProperties->compatibleHandleTypes = type;
  pExternalFenceProperties->externalFenceFeatures =
      type != 0 ? VK_EXTERNAL_FENCE_FEATURE_EXPORTABLE_BIT | VK_EXTERNAL_FENCE_FEATURE_IMPORTABLE_BIT : 0;
}

void vkGetPhysicalDeviceExternalSemaphoreProperties(VkPhysicalDevice /*physicalDevice*/,
                                                    const VkPhysicalDeviceExternalSemaphoreInfo* pExternalSemaphoreInfo,
                                                    VkExternalSemaphoreProperties* pExternalSemaphoreProperties) {
  const VkExternalSemaphoreHandleTypeFlags type =
      pExternalSemaphoreInfo->handleType & VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_OPAQUE_FD_BIT;
  pExternalSemaphoreProperties->exportFromImportedHandleTypes = pExternalSemaphoreProperties->compatibleHandleTypes =
      type;
  pExternalSemaphoreProperties->externalSemaphoreFeatures =
      type != 0 ? VK_EXTERNAL_SEMAPHORE_FEATURE_EXPORTABLE_BIT | VK_EXTERNAL_SEMAPHORE_FEATURE_IMPORTABLE_BIT : 0;
}

VkResult vkGetPhysicalDeviceCooperativeMatrixPropertiesKHR(VkPhysicalDevice /*physicalDevice*/,
                                                           uint32_t* pPropertyCount,
                                                           VkCooperativeMatrixPropertiesKHR* pProperties) {
  // The types of the factors, and of the sums.
  static constexpr std::array<std::pair<VkComponentTypeKHR, VkComponentTypeKHR>, 6> kTypes{{
      {VK_COMPONENT_TYPE_FLOAT16_KHR, VK_COMPONENT_TYPE_FLOAT32_KHR},
      {VK_COMPONENT_TYPE_FLOAT16_KHR, VK_COMPONENT_TYPE_FLOAT16_KHR},
      {VK_COMPONENT_TYPE_FLOAT32_KHR, VK_COMPONENT_TYPE_FLOAT32_KHR},
      {VK_COMPONENT_TYPE_BFLOAT16_KHR, VK_COMPONENT_TYPE_FLOAT32_KHR},
      {VK_COMPONENT_TYPE_SINT8_KHR, VK_COMPONENT_TYPE_SINT32_KHR},
      {VK_COMPONENT_TYPE_UINT8_KHR, VK_COMPONENT_TYPE_UINT32_KHR},
  }};
  return enumerate(
      kTypes.size() * shader::kCooperativeMatrixSizes.size(), pPropertyCount, pProperties,
      [](auto& out, uint32_t index) {
        const uint32_t size = shader::kCooperativeMatrixSizes[index / kTypes.size()];
        const auto [factor, sum] = kTypes[index % kTypes.size()];
        out = {out.sType, out.pNext, size, size, size, factor, factor, sum, sum, VK_FALSE, VK_SCOPE_SUBGROUP_KHR};
      });
}

VkResult vkGetPhysicalDeviceToolProperties(VkPhysicalDevice /*physicalDevice*/, uint32_t* pToolCount,
                                           VkPhysicalDeviceToolProperties* /*pToolProperties*/) {
  *pToolCount = 0;
  return VK_SUCCESS;
}

}  // namespace scoria::icd
