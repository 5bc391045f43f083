#pragma once

#include <vulkan/vulkan_core.h>

#include "scoria/image/descriptors.hpp"

namespace scoria::driver {

class PhysicalDevice;

/// A format that images and buffer views may have.
struct ImageFormat {
  VkFormat format;
  VkImageAspectFlags aspects;
  /// With both depth and stencil this is the depth: the stencil has a plane of its own.
  image::TexelFormat texel;

  bool isColor() const { return aspects == VK_IMAGE_ASPECT_COLOR_BIT; }
  bool isInteger() const { return texel.numeric == image::Numeric::Uint || texel.numeric == image::Numeric::Sint; }
  bool hasStencilPlane() const { return aspects == (VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT); }
};

/// Null if images cannot have that format.
const ImageFormat* findImageFormat(VkFormat format);

void fillFormatProperties(VkFormat format, VkFormatProperties2& properties);

/// VK_ERROR_FORMAT_NOT_SUPPORTED, with zeroed limits, if there can be no such image.
VkResult fillImageFormatProperties(const PhysicalDevice& physicalDevice, const VkPhysicalDeviceImageFormatInfo2& info,
                                   VkImageFormatProperties2& properties);

}  // namespace scoria::driver
