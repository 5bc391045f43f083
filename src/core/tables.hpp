#pragma once

// The tables that generators/driver_tables.py writes from vk.xml and capabilities.txt.

#include <cstddef>
#include <span>
#include <string_view>

#include "scoria/driver/capabilities.hpp"

namespace scoria::driver {

struct ExtensionInfo {
  std::string_view name;
  uint32_t version;
  bool forInstance;
};

struct FeatureInfo {
  std::string_view name;
  bool offered;
};

/// A VkBool32 in VkPhysicalDeviceFeatures2 or a structure that extends it.
struct FeatureField {
  VkStructureType structure;
  uint32_t offset;
  Feature feature;
};

/// A member of a structure that extends VkPhysicalDeviceProperties2, and its place in Properties.
struct PropertyField {
  VkStructureType structure;
  uint32_t offset;
  uint32_t sourceOffset;
  uint32_t bytes;
};

struct FormatClass {
  VkFormat format;
  std::string_view name;
  std::string_view compatibilityClass;
  uint32_t componentCount;
};

struct ObjectKind {
  VkObjectType type;
  std::string_view name;
};

/// Indexed by Extension.
std::span<const ExtensionInfo> extensionTable();
/// Indexed by Feature.
std::span<const FeatureInfo> featureTable();
std::span<const FeatureField> featureFields();
std::span<const PropertyField> propertyFields();
std::span<const FormatClass> formatClasses();
std::span<const ObjectKind> objectKinds();

/// Null for VK_FORMAT_UNDEFINED and for values that are no format.
const FormatClass* findFormatClass(VkFormat format);

}  // namespace scoria::driver
