// Prints the type of each device, as the plainest Vulkan 1.0 program sees them.

#include <vulkan/vulkan_core.h>

#include <array>
#include <cstdio>

int main() {
  const VkInstanceCreateInfo info{VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO};
  VkInstance instance = VK_NULL_HANDLE;
  std::array<VkPhysicalDevice, 8> devices{};
  uint32_t count = devices.size();
  if (vkCreateInstance(&info, nullptr, &instance) != VK_SUCCESS) return 1;
  if (vkEnumeratePhysicalDevices(instance, &count, devices.data()) != VK_SUCCESS) return 1;
  for (uint32_t index = 0; index < count; ++index) {
    VkPhysicalDeviceProperties properties;
    vkGetPhysicalDeviceProperties(devices[index], &properties);
    std::puts(properties.deviceType == VK_PHYSICAL_DEVICE_TYPE_CPU ? "cpu" : "gpu");
  }
  vkDestroyInstance(instance, nullptr);
  return 0;
}
