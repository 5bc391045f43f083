#pragma once

#include <array>
#include <span>

#include "scoria/driver/capabilities.hpp"
#include "scoria/driver/generated/properties.hpp"
#include "scoria/driver/object.hpp"

namespace scoria::driver {

/// The processor, as Vulkan sees it.
class PhysicalDevice : public ObjectOf<PhysicalDevice, VkPhysicalDevice, VK_OBJECT_TYPE_PHYSICAL_DEVICE> {
 public:
  explicit PhysicalDevice(Instance& instance);

  const ExtensionSet& extensions() const { return extensions_; }
  const FeatureSet& features() const { return features_; }
  const VkPhysicalDeviceProperties& coreProperties() const { return coreProperties_; }
  const VkPhysicalDeviceLimits& limits() const { return coreProperties_.limits; }
  /// The members of every structure that extends VkPhysicalDeviceProperties2.
  const Properties& properties() const { return properties_; }
  const VkPhysicalDeviceMemoryProperties& memoryProperties() const { return memoryProperties_; }
  std::span<const VkQueueFamilyProperties> queueFamilies() const { return queueFamilies_; }

  VkResult enumerateExtensions(uint32_t* count, VkExtensionProperties* out) const;
  /// Each fills the structure and all that it knows in its chain.
  void fillFeatures(VkPhysicalDeviceFeatures2& features) const;
  void fillProperties(VkPhysicalDeviceProperties2& properties) const;

  /// The memory types that a resource accepts.
  uint32_t memoryTypeBits(bool isProtected) const;
  static uint32_t hostVisibleTypeBits();
  /// What any buffer, image or tensor can do with memory of that handle type: all zero if nothing.
  VkExternalMemoryProperties externalMemoryProperties(VkExternalMemoryHandleTypeFlagBits handleType) const;

  /// Counts an allocation against the heap, which all instances of the process share, or returns false if it does not
  /// fit.
  bool reserveHeap(VkDeviceSize bytes) const;
  static void releaseHeap(VkDeviceSize bytes);
  void fillMemoryBudget(VkPhysicalDeviceMemoryBudgetPropertiesEXT& budget) const;

 private:
  ExtensionSet extensions_;
  FeatureSet features_;
  VkPhysicalDeviceProperties coreProperties_{};
  Properties properties_{};
  VkPhysicalDeviceMemoryProperties memoryProperties_{};
  std::array<VkQueueFamilyProperties, 3> queueFamilies_{};
};

}  // namespace scoria::driver
