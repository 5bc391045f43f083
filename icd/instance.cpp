#include "scoria/driver/instance.hpp"
#include "scoria/driver/physical_device.hpp"
#include "scoria/driver/structures.hpp"

namespace scoria::icd {

using namespace driver;

VkResult vkEnumerateInstanceVersion(uint32_t* pApiVersion) {
  *pApiVersion = kApiVersion;
  return VK_SUCCESS;
}

VkResult vkEnumerateInstanceExtensionProperties(const char* pLayerName, uint32_t* pPropertyCount,
                                                VkExtensionProperties* pProperties) {
  if (pLayerName != nullptr) return VK_ERROR_LAYER_NOT_PRESENT;
  return Instance::enumerateExtensions(pPropertyCount, pProperties);
}

VkResult vkEnumerateInstanceLayerProperties(uint32_t* pPropertyCount, VkLayerProperties* /*pProperties*/) {
  *pPropertyCount = 0;
  return VK_SUCCESS;
}

VkResult vkCreateInstance(const VkInstanceCreateInfo* pCreateInfo, const VkAllocationCallbacks* pAllocator,
                          VkInstance* pInstance) {
  const HostAllocator allocator(pAllocator, {});
  *pInstance = ObjectLifetime::construct<Instance>(allocator, *pCreateInfo, allocator)->handle();
  return VK_SUCCESS;
}

void vkDestroyInstance(VkInstance instance, const VkAllocationCallbacks* pAllocator) {
  destroy<Instance>(instance, pAllocator);
}

VkResult vkEnumeratePhysicalDevices(VkInstance instance, uint32_t* pPhysicalDeviceCount,
                                    VkPhysicalDevice* pPhysicalDevices) {
  return enumerate(std::array{Instance::from(instance).physicalDevice().handle()}, pPhysicalDeviceCount,
                   pPhysicalDevices);
}

VkResult vkEnumeratePhysicalDeviceGroups(VkInstance instance, uint32_t* pPhysicalDeviceGroupCount,
                                         VkPhysicalDeviceGroupProperties* pPhysicalDeviceGroupProperties) {
  return enumerate(1, pPhysicalDeviceGroupCount, pPhysicalDeviceGroupProperties, [&](auto& group, uint32_t /*index*/) {
    group = {group.sType, group.pNext, 1, {Instance::from(instance).physicalDevice().handle()}, VK_FALSE};
  });
}

}  // namespace scoria::icd
