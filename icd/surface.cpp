#include "scoria/driver/surface.hpp"

#include "scoria/driver/instance.hpp"
#include "scoria/driver/physical_device.hpp"
#include "scoria/driver/structures.hpp"
#include "scoria/driver/window_systems.hpp"

namespace scoria::icd {

using namespace driver;

namespace {

/// Presenting is a copy, which every queue can make.
VkBool32 canPresent(VkPhysicalDevice physicalDevice, uint32_t family) {
  const auto families = PhysicalDevice::from(physicalDevice).queueFamilies();
  return family < families.size() ? VK_TRUE : VK_FALSE;
}

}  // namespace

VkResult vkCreateHeadlessSurfaceEXT(VkInstance instance, const VkHeadlessSurfaceCreateInfoEXT*,
                                    const VkAllocationCallbacks* pAllocator, VkSurfaceKHR* pSurface) {
  *pSurface = create<Surface>(Instance::from(instance), pAllocator);
  return VK_SUCCESS;
}

VkResult vkCreateXcbSurfaceKHR(VkInstance instance, const VkXcbSurfaceCreateInfoKHR* pCreateInfo,
                               const VkAllocationCallbacks* pAllocator, VkSurfaceKHR* pSurface) {
  *pSurface = create<Surface>(Instance::from(instance), pAllocator, pCreateInfo->connection, pCreateInfo->window);
  return VK_SUCCESS;
}

VkResult vkCreateXlibSurfaceKHR(VkInstance instance, const VkXlibSurfaceCreateInfoKHR* pCreateInfo,
                                const VkAllocationCallbacks* pAllocator, VkSurfaceKHR* pSurface) {
  Instance& parent = Instance::from(instance);
  *pSurface = create<Surface>(parent, pAllocator, Surface::connectionOf(parent, pCreateInfo->dpy),
                              static_cast<uint32_t>(pCreateInfo->window));
  return VK_SUCCESS;
}

void vkDestroySurfaceKHR(VkInstance, VkSurfaceKHR surface, const VkAllocationCallbacks* pAllocator) {
  destroy<Surface>(surface, pAllocator);
}

VkBool32 vkGetPhysicalDeviceXcbPresentationSupportKHR(VkPhysicalDevice physicalDevice, uint32_t family,
                                                      xcb_connection_t*, xcb_visualid_t) {
  return canPresent(physicalDevice, family);
}

VkBool32 vkGetPhysicalDeviceXlibPresentationSupportKHR(VkPhysicalDevice physicalDevice, uint32_t family, Display*,
                                                       VisualID) {
  return canPresent(physicalDevice, family);
}

VkResult vkGetPhysicalDeviceSurfaceSupportKHR(VkPhysicalDevice physicalDevice, uint32_t family, VkSurfaceKHR,
                                              VkBool32* pSupported) {
  *pSupported = canPresent(physicalDevice, family);
  return VK_SUCCESS;
}

VkResult vkGetPhysicalDeviceSurfaceCapabilitiesKHR(VkPhysicalDevice, VkSurfaceKHR surface,
                                                   VkSurfaceCapabilitiesKHR* pCapabilities) {
  *pCapabilities = Surface::from(surface).capabilities();
  return VK_SUCCESS;
}

VkResult vkGetPhysicalDeviceSurfaceCapabilities2KHR(VkPhysicalDevice, const VkPhysicalDeviceSurfaceInfo2KHR* pInfo,
                                                    VkSurfaceCapabilities2KHR* pCapabilities) {
  pCapabilities->surfaceCapabilities = Surface::from(pInfo->surface).capabilities();
  return VK_SUCCESS;
}

VkResult vkGetPhysicalDeviceSurfaceFormatsKHR(VkPhysicalDevice, VkSurfaceKHR surface, uint32_t* pCount,
                                              VkSurfaceFormatKHR* pFormats) {
  return enumerate(Surface::from(surface).formats(), pCount, pFormats);
}

VkResult vkGetPhysicalDeviceSurfaceFormats2KHR(VkPhysicalDevice, const VkPhysicalDeviceSurfaceInfo2KHR* pInfo,
                                               uint32_t* pCount, VkSurfaceFormat2KHR* pFormats) {
  const auto formats = Surface::from(pInfo->surface).formats();
  return enumerate(formats.size(), pCount, pFormats,
                   [&](auto& out, uint32_t index) { out.surfaceFormat = formats[index]; });
}

VkResult vkGetPhysicalDeviceSurfacePresentModesKHR(VkPhysicalDevice, VkSurfaceKHR, uint32_t* pCount,
                                                   VkPresentModeKHR* pModes) {
  return enumerate(Surface::presentModes(), pCount, pModes);
}

VkResult vkGetPhysicalDevicePresentRectanglesKHR(VkPhysicalDevice, VkSurfaceKHR surface, uint32_t* pCount,
                                                 VkRect2D* pRects) {
  return enumerate(std::array{VkRect2D{{}, Surface::from(surface).capabilities().maxImageExtent}}, pCount, pRects);
}

}  // namespace scoria::icd
