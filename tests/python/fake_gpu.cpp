// A driver with one integrated GPU that can be listed and do nothing else, to see how the loader orders devices.

#include <vulkan/vulkan_core.h>

#include <string_view>

namespace {

// The loader looks for this number in a handle, and puts its own table there.
uintptr_t instance = 0x01CDC0DE, gpu = instance;

VkResult createInstance(const VkInstanceCreateInfo*, const VkAllocationCallbacks*, VkInstance* out) {
  *out = reinterpret_cast<VkInstance>(&instance);
  return VK_SUCCESS;
}

VkResult listDevices(VkInstance, uint32_t* count, VkPhysicalDevice* out) {
  *count = 1;
  if (out != nullptr) *out = reinterpret_cast<VkPhysicalDevice>(&gpu);
  return VK_SUCCESS;
}

VkResult listNoExtensions(const char*, uint32_t* count, VkExtensionProperties*) {
  *count = 0;
  return VK_SUCCESS;
}

VkResult listNoDeviceExtensions(VkPhysicalDevice, const char* layer, uint32_t* count, VkExtensionProperties* out) {
  return listNoExtensions(layer, count, out);
}

void describe(VkPhysicalDevice, VkPhysicalDeviceProperties* out) {
  *out = {.apiVersion = VK_API_VERSION_1_0, .deviceType = VK_PHYSICAL_DEVICE_TYPE_INTEGRATED_GPU};
}

void doNothing() {}

template <typename Function>
PFN_vkVoidFunction erased(Function* function) {
  return reinterpret_cast<PFN_vkVoidFunction>(function);
}

}  // namespace

extern "C" [[gnu::visibility("default")]] PFN_vkVoidFunction vk_icdGetInstanceProcAddr(VkInstance, const char* pName) {
  const std::string_view name = pName;
  if (name == "vkCreateInstance") return erased(createInstance);
  if (name == "vkEnumeratePhysicalDevices") return erased(listDevices);
  if (name == "vkEnumerateInstanceExtensionProperties") return erased(listNoExtensions);
  if (name == "vkEnumerateDeviceExtensionProperties") return erased(listNoDeviceExtensions);
  if (name == "vkGetPhysicalDeviceProperties") return erased(describe);
  // The loader insists on the rest of Vulkan 1.0.
  const bool isCore =
      name.starts_with("vkGetPhysicalDevice") && (name.ends_with("Properties") || name.ends_with("Features"));
  return isCore || name == "vkDestroyInstance" || name == "vkCreateDevice" || name == "vkGetDeviceProcAddr" ? doNothing
                                                                                                            : nullptr;
}
