#pragma once

#include <mutex>
#include <string_view>
#include <vector>

#include "scoria/base/settings.hpp"
#include "scoria/driver/capabilities.hpp"
#include "scoria/driver/object.hpp"

namespace scoria::driver {

class PhysicalDevice;

class DebugMessenger
    : public ObjectOf<DebugMessenger, VkDebugUtilsMessengerEXT, VK_OBJECT_TYPE_DEBUG_UTILS_MESSENGER_EXT> {
 public:
  DebugMessenger(Instance& instance, const VkDebugUtilsMessengerCreateInfoEXT& info);
  ~DebugMessenger() override;

  /// Returns false if the messenger did not ask for such messages.
  bool deliver(VkDebugUtilsMessageSeverityFlagBitsEXT severity, VkDebugUtilsMessageTypeFlagsEXT types,
               const VkDebugUtilsMessengerCallbackDataEXT& data) const;

 private:
  VkDebugUtilsMessengerCreateInfoEXT info_;
};

class Instance : public ObjectOf<Instance, VkInstance, VK_OBJECT_TYPE_INSTANCE> {
 public:
  Instance(const VkInstanceCreateInfo& info, const HostAllocator& allocator);
  ~Instance() override;

  static VkResult enumerateExtensions(uint32_t* count, VkExtensionProperties* out);

  const Settings& settings() const { return settings_; }
  /// The version that the application asked for, without its patch number.
  uint32_t apiVersion() const { return apiVersion_; }
  const ExtensionSet& extensions() const { return extensions_; }
  PhysicalDevice& physicalDevice() const { return *physicalDevice_; }

  /// Returns false if no messenger asked for such messages.
  bool deliver(VkDebugUtilsMessageSeverityFlagBitsEXT severity, VkDebugUtilsMessageTypeFlagsEXT types,
               const VkDebugUtilsMessengerCallbackDataEXT& data) const;

  /// True the first time that it is asked about each rule.
  bool firstWarning(std::string_view vuid);
  bool hasWarned(std::string_view vuid);

 private:
  friend DebugMessenger;

  const Settings& settings_;
  uint32_t apiVersion_ = VK_API_VERSION_1_0;
  ExtensionSet extensions_;
  mutable std::mutex messengersMutex_;
  std::vector<const DebugMessenger*> messengers_;
  std::mutex warningsMutex_;
  std::vector<std::string> warnings_;
  Owned<PhysicalDevice> physicalDevice_;
};

}  // namespace scoria::driver
