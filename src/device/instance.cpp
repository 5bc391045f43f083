#include "scoria/driver/instance.hpp"

#include <algorithm>

#include "device/extension_lists.hpp"
#include "scoria/driver/physical_device.hpp"

namespace scoria::driver {

DebugMessenger::DebugMessenger(Instance& instance, const VkDebugUtilsMessengerCreateInfoEXT& info)
    : ObjectOf(instance), info_(info) {
  const std::lock_guard lock(instance.messengersMutex_);
  instance.messengers_.push_back(this);
}

DebugMessenger::~DebugMessenger() {
  const std::lock_guard lock(instance().messengersMutex_);
  std::erase(instance().messengers_, this);
}

bool DebugMessenger::deliver(VkDebugUtilsMessageSeverityFlagBitsEXT severity, VkDebugUtilsMessageTypeFlagsEXT types,
                             const VkDebugUtilsMessengerCallbackDataEXT& data) const {
  if ((info_.messageSeverity & severity) == 0 || (info_.messageType & types) == 0) return false;
  info_.pfnUserCallback(severity, types, &data, info_.pUserData);
  return true;
}

Instance::Instance(const VkInstanceCreateInfo& info, const HostAllocator& allocator)
    : ObjectOf(this, nullptr), settings_(reloadSettings()) {
  if (const VkApplicationInfo* application = info.pApplicationInfo) {
    apiVersion_ = std::max(apiVersion_, application->apiVersion - VK_API_VERSION_PATCH(application->apiVersion));
  }
  enableExtensions(*this, {info.ppEnabledExtensionNames, info.enabledExtensionCount}, listedExtensions(true),
                   extensions_);
  physicalDevice_.reset(ObjectLifetime::construct<PhysicalDevice>(allocator, *this));
}

Instance::~Instance() = default;

VkResult Instance::enumerateExtensions(uint32_t* count, VkExtensionProperties* out) {
  return describeExtensions(listedExtensions(true), count, out);
}

bool Instance::deliver(VkDebugUtilsMessageSeverityFlagBitsEXT severity, VkDebugUtilsMessageTypeFlagsEXT types,
                       const VkDebugUtilsMessengerCallbackDataEXT& data) const {
  const std::lock_guard lock(messengersMutex_);
  bool delivered = false;
  for (const DebugMessenger* messenger : messengers_) delivered |= messenger->deliver(severity, types, data);
  return delivered;
}

bool Instance::hasWarned(std::string_view vuid) {
  const std::lock_guard lock(warningsMutex_);
  return std::find(warnings_.begin(), warnings_.end(), vuid) != warnings_.end();
}

bool Instance::firstWarning(std::string_view vuid) {
  const std::lock_guard lock(warningsMutex_);
  if (std::find(warnings_.begin(), warnings_.end(), vuid) != warnings_.end()) return false;
  warnings_.emplace_back(vuid);
  return true;
}

}  // namespace scoria::driver
