#include "client/context.hpp"

#include <algorithm>
#include <array>
#include <cstdio>

namespace scoria::client {
namespace {

VKAPI_ATTR VkBool32 VKAPI_CALL forwardMessage(VkDebugUtilsMessageSeverityFlagBitsEXT severity,
                                              VkDebugUtilsMessageTypeFlagsEXT /*types*/,
                                              const VkDebugUtilsMessengerCallbackDataEXT* data, void* user) {
  const auto& options = *static_cast<const ContextOptions*>(user);
  if (options.onMessage) {
    options.onMessage(severity, *data);
  } else {
    std::fprintf(stderr, "%s\n", data->pMessage);
  }
  return VK_FALSE;
}

std::vector<VkExtensionProperties> extensionsOf(VkPhysicalDevice device) {
  uint32_t count = 0;
  check(vkEnumerateDeviceExtensionProperties(device, nullptr, &count, nullptr));
  std::vector<VkExtensionProperties> extensions(count);
  check(vkEnumerateDeviceExtensionProperties(device, nullptr, &count, extensions.data()));
  return extensions;
}

VkPhysicalDevice findDevice(VkInstance instance, const std::string& required) {
  uint32_t count = 0;
  check(vkEnumeratePhysicalDevices(instance, &count, nullptr), "vkEnumeratePhysicalDevices");
  std::vector<VkPhysicalDevice> devices(count);
  check(vkEnumeratePhysicalDevices(instance, &count, devices.data()), "vkEnumeratePhysicalDevices");
  for (VkPhysicalDevice device : devices) {
    for (const VkExtensionProperties& extension : extensionsOf(device)) {
      if (extension.extensionName == required) return device;
    }
  }
  throw VulkanError(VK_ERROR_EXTENSION_NOT_PRESENT, "looking for a device with " + required);
}

}  // namespace

VulkanError::VulkanError(VkResult result, const std::string& what)
    : std::runtime_error(what + " failed with VkResult " + std::to_string(result)), result_(result) {}

void check(VkResult result, const char* what) {
  if (result != VK_SUCCESS) throw VulkanError(result, what);
}

Context::Context(ContextOptions options) : allocator(options.allocator), options_(std::move(options)) {
  try {
    createInstance();
    createDevice();
  } catch (...) {
    destroyAll();
    throw;
  }
}

Context::~Context() {
  vkDeviceWaitIdle(device);
  destroyAll();
}

void Context::destroyAll() {
  for (; !destructors_.empty(); destructors_.pop_back()) destructors_.back()();
}

void Context::onDestruction(std::function<void()> action) { destructors_.push_back(std::move(action)); }

void Context::createInstance() {
  const VkApplicationInfo application{.sType = VK_STRUCTURE_TYPE_APPLICATION_INFO, .apiVersion = VK_API_VERSION_1_3};
  const std::array extensions{VK_EXT_DEBUG_UTILS_EXTENSION_NAME, VK_KHR_SURFACE_EXTENSION_NAME,
                              VK_EXT_HEADLESS_SURFACE_EXTENSION_NAME};
  const VkInstanceCreateInfo info{.sType = VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO,
                                  .pApplicationInfo = &application,
                                  .enabledExtensionCount = extensions.size(),
                                  .ppEnabledExtensionNames = extensions.data()};
  check(vkCreateInstance(&info, allocator, &instance), "vkCreateInstance");
  onDestruction([this] { vkDestroyInstance(instance, allocator); });
  loadCommands(instance);

  const VkDebugUtilsMessengerCreateInfoEXT listening{
      .sType = VK_STRUCTURE_TYPE_DEBUG_UTILS_MESSENGER_CREATE_INFO_EXT,
      .messageSeverity =
          VK_DEBUG_UTILS_MESSAGE_SEVERITY_WARNING_BIT_EXT | VK_DEBUG_UTILS_MESSAGE_SEVERITY_ERROR_BIT_EXT,
      .messageType = VK_DEBUG_UTILS_MESSAGE_TYPE_GENERAL_BIT_EXT | VK_DEBUG_UTILS_MESSAGE_TYPE_VALIDATION_BIT_EXT,
      .pfnUserCallback = forwardMessage,
      .pUserData = &options_};
  VkDebugUtilsMessengerEXT messenger = VK_NULL_HANDLE;
  check(vkCreateDebugUtilsMessengerEXT(instance, &listening, allocator, &messenger), "vkCreateDebugUtilsMessengerEXT");
  onDestruction([this, messenger] { vkDestroyDebugUtilsMessengerEXT(instance, messenger, allocator); });
}

void Context::createDevice() {
  physicalDevice = findDevice(instance, options_.requiredExtension);
  Features features;
  vkGetPhysicalDeviceFeatures2(physicalDevice, &features.core);
  if (options_.chooseFeatures) options_.chooseFeatures(features);

  const std::vector<VkExtensionProperties> extensions = extensionsOf(physicalDevice);
  std::vector<const char*> names;
  for (const VkExtensionProperties& extension : extensions) {
    if (extension.extensionName != options_.leftOutExtension) names.push_back(extension.extensionName);
  }

  uint32_t familyCount = 0;
  vkGetPhysicalDeviceQueueFamilyProperties(physicalDevice, &familyCount, nullptr);
  std::vector<VkQueueFamilyProperties> families(familyCount);
  vkGetPhysicalDeviceQueueFamilyProperties(physicalDevice, &familyCount, families.data());
  const std::vector<float> priorities(64, 1.0F);
  std::vector<VkDeviceQueueCreateInfo> queues(familyCount);
  for (uint32_t family = 0; family < familyCount; ++family) {
    queues[family] = {.sType = VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO,
                      .queueFamilyIndex = family,
                      .queueCount = std::min<uint32_t>(families[family].queueCount, priorities.size()),
                      .pQueuePriorities = priorities.data()};
  }

  if (features.vulkan11.protectedMemory != VK_FALSE && queues[0].queueCount > 1) {
    queues[0].queueCount -= 1;
    queues.push_back({queues[0].sType, nullptr, VK_DEVICE_QUEUE_CREATE_PROTECTED_BIT, 0, 1, priorities.data()});
  }

  const VkDeviceCreateInfo info{.sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO,
                                .pNext = &features.core,
                                .queueCreateInfoCount = static_cast<uint32_t>(queues.size()),
                                .pQueueCreateInfos = queues.data(),
                                .enabledExtensionCount = static_cast<uint32_t>(names.size()),
                                .ppEnabledExtensionNames = names.data()};
  check(vkCreateDevice(physicalDevice, &info, allocator, &device), "vkCreateDevice");
  onDestruction([this] { vkDestroyDevice(device, allocator); });
  queue = queueOf(0, 0);
}

VkQueue Context::queueOf(uint32_t family, uint32_t index, VkDeviceQueueCreateFlags flags) const {
  const VkDeviceQueueInfo2 info{VK_STRUCTURE_TYPE_DEVICE_QUEUE_INFO_2, nullptr, flags, family, index};
  VkQueue found = VK_NULL_HANDLE;
  vkGetDeviceQueue2(device, &info, &found);
  return found;
}

void Context::setName(VkObjectType type, const void* handle, const char* name) {
  const VkDebugUtilsObjectNameInfoEXT info{VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT, nullptr, type,
                                           reinterpret_cast<uintptr_t>(handle), name};
  check(vkSetDebugUtilsObjectNameEXT(device, &info), "vkSetDebugUtilsObjectNameEXT");
}

VkCommandBuffer Context::begin(uint32_t family, VkCommandPoolCreateFlags poolFlags) {
  const VkCommandBufferAllocateInfo info{
      .sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO,
      .commandPool = create(vkCreateCommandPool, vkDestroyCommandPool,
                            {VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr, poolFlags, family}),
      .commandBufferCount = 1};
  VkCommandBuffer commandBuffer = VK_NULL_HANDLE;
  check(vkAllocateCommandBuffers(device, &info, &commandBuffer), "vkAllocateCommandBuffers");
  const VkCommandBufferBeginInfo beginning{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
  check(vkBeginCommandBuffer(commandBuffer, &beginning), "vkBeginCommandBuffer");
  return commandBuffer;
}

VkCommandBuffer Context::record(const Commands& commands, uint32_t family) {
  VkCommandBuffer commandBuffer = begin(family);
  commands(commandBuffer);
  fullBarrier(commandBuffer);
  check(vkEndCommandBuffer(commandBuffer), "recording commands");
  return commandBuffer;
}

void Context::run(VkCommandBuffer commandBuffer) {
  const VkSubmitInfo submission{
      .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commandBuffer};
  check(vkQueueSubmit(queue, 1, &submission, VK_NULL_HANDLE), "vkQueueSubmit");
  check(vkQueueWaitIdle(queue), "vkQueueWaitIdle");
}

void fullBarrier(VkCommandBuffer commandBuffer) {
  const VkMemoryBarrier2 barrier{.sType = VK_STRUCTURE_TYPE_MEMORY_BARRIER_2,
                                 .srcStageMask = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT,
                                 .srcAccessMask = VK_ACCESS_2_MEMORY_WRITE_BIT,
                                 .dstStageMask = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_2_HOST_BIT,
                                 .dstAccessMask = VK_ACCESS_2_MEMORY_READ_BIT | VK_ACCESS_2_MEMORY_WRITE_BIT};
  const VkDependencyInfo dependency{
      .sType = VK_STRUCTURE_TYPE_DEPENDENCY_INFO, .memoryBarrierCount = 1, .pMemoryBarriers = &barrier};
  vkCmdPipelineBarrier2(commandBuffer, &dependency);
}

}  // namespace scoria::client
