#pragma once

#include <vulkan/vulkan_core.h>

#include <bit>

#include "scoria/image/etc2.hpp"

namespace scoria::driver {

class PhysicalDevice;

constexpr VkSampleCountFlags kSampleCounts = VK_SAMPLE_COUNT_1_BIT | VK_SAMPLE_COUNT_4_BIT;

/// A format that images and buffer views may have.
struct ImageFormat {
  VkFormat format;
  VkImageAspectFlags aspects;
  /// With both depth and stencil this is the depth: the stencil has a plane of its own.
  image::TexelFormat texel;
  image::Compression compression = image::Compression::None;  // `texel` is then what it decodes to.
  uint8_t chromaPlanes = 0;                                   // `texel` is then that of luma.

  bool isColor() const { return aspects == VK_IMAGE_ASPECT_COLOR_BIT; }
  bool isCompressed() const { return compression != image::Compression::None; }
  /// A colour in one plane, texel by texel.
  bool isPlainColor() const { return isColor() && !isCompressed() && chromaPlanes == 0; }
  bool isRenderable() const {
    return isPlainColor() && std::has_single_bit(texel.bytes) && texel.numeric != image::Numeric::SharedExponent;
  }
  bool isInteger() const { return texel.numeric == image::Numeric::Uint || texel.numeric == image::Numeric::Sint; }
  bool hasStencilPlane() const { return aspects == (VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT); }
};

/// Null if images cannot have that format.
const ImageFormat* findImageFormat(VkFormat format);

void fillFormatProperties(VkFormat format, VkFormatProperties2& properties);

/// VK_ERROR_FORMAT_NOT_SUPPORTED, with zeroed limits, if there can be no such image.
VkResult fillImageFormatProperties(const PhysicalDevice& physicalDevice, const VkPhysicalDeviceImageFormatInfo2& info,
                                   VkImageFormatProperties2& properties);

/// A vertex attribute of one or two doubles is fetched as its 32-bit words. Any other format is itself.
VkFormat asVertexFormat(VkFormat format);

}  // namespace scoria::driver
