#include "scoria/driver/image_format.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "scoria/driver/physical_device.hpp"
#include "scoria/driver/structures.hpp"
#include "scoria/driver/tensor_format.hpp"

namespace scoria::driver {
namespace {

using image::Numeric;

constexpr ImageFormat kFormats[]{
#include "image_formats.inc"
};

bool isStorable(const ImageFormat& format) {
  return format.isColor() && std::has_single_bit(format.texel.bytes) && format.texel.numeric != Numeric::Srgb &&
         format.texel.numeric != Numeric::SharedExponent;
}

bool hasAtomics(const ImageFormat& format) {
  return format.isColor() && format.texel.bytes == 4 && format.texel.bitCount[0] == 32;
}

/// A tensor sees each channel as one element.
bool aliasesTensors(const ImageFormat& format) {
  const auto& bits = format.texel.bitCount;
  const uint8_t widest = *std::max_element(bits.begin(), bits.end());
  return format.isColor() && widest % 8 == 0 &&
         std::all_of(bits.begin(), bits.end(), [&](uint8_t count) { return count == 0 || count == widest; });
}

constexpr VkFormatFeatureFlags2 kStorageWithoutFormat =
    VK_FORMAT_FEATURE_2_STORAGE_READ_WITHOUT_FORMAT_BIT | VK_FORMAT_FEATURE_2_STORAGE_WRITE_WITHOUT_FORMAT_BIT;

/// Both tilings are laid out alike. They differ only in that a linear image needs no permission to alias a tensor.
VkFormatFeatureFlags2 imageFeatures(const ImageFormat& format, VkImageTiling tiling) {
  VkFormatFeatureFlags2 features = VK_FORMAT_FEATURE_2_SAMPLED_IMAGE_BIT | VK_FORMAT_FEATURE_2_TRANSFER_SRC_BIT |
                                   VK_FORMAT_FEATURE_2_TRANSFER_DST_BIT | VK_FORMAT_FEATURE_2_BLIT_SRC_BIT |
                                   VK_FORMAT_FEATURE_2_BLIT_DST_BIT;
  if (!format.isInteger()) {
    features |=
        VK_FORMAT_FEATURE_2_SAMPLED_IMAGE_FILTER_LINEAR_BIT | VK_FORMAT_FEATURE_2_SAMPLED_IMAGE_FILTER_MINMAX_BIT;
  }
  if ((format.aspects & VK_IMAGE_ASPECT_DEPTH_BIT) != 0)
    features |= VK_FORMAT_FEATURE_2_SAMPLED_IMAGE_DEPTH_COMPARISON_BIT;
  if (isStorable(format)) features |= VK_FORMAT_FEATURE_2_STORAGE_IMAGE_BIT | kStorageWithoutFormat;
  if (hasAtomics(format)) features |= VK_FORMAT_FEATURE_2_STORAGE_IMAGE_ATOMIC_BIT;
  if (tiling == VK_IMAGE_TILING_OPTIMAL && aliasesTensors(format)) {
    features |= VK_FORMAT_FEATURE_2_TENSOR_IMAGE_ALIASING_BIT_ARM;
  }
  return features;
}

VkFormatFeatureFlags2 bufferFeatures(const ImageFormat& format) {
  VkFormatFeatureFlags2 features = format.isColor() ? VK_FORMAT_FEATURE_2_UNIFORM_TEXEL_BUFFER_BIT : 0;
  if (isStorable(format)) features |= VK_FORMAT_FEATURE_2_STORAGE_TEXEL_BUFFER_BIT | kStorageWithoutFormat;
  if (hasAtomics(format)) features |= VK_FORMAT_FEATURE_2_STORAGE_TEXEL_BUFFER_ATOMIC_BIT;
  return features;
}

VkImageUsageFlags usagesAllowedBy(VkFormatFeatureFlags2 features) {
  constexpr std::pair<VkFormatFeatureFlags2, VkImageUsageFlags> kUsages[]{
      {VK_FORMAT_FEATURE_2_TRANSFER_SRC_BIT, VK_IMAGE_USAGE_TRANSFER_SRC_BIT},
      {VK_FORMAT_FEATURE_2_TRANSFER_DST_BIT, VK_IMAGE_USAGE_TRANSFER_DST_BIT},
      {VK_FORMAT_FEATURE_2_SAMPLED_IMAGE_BIT, VK_IMAGE_USAGE_SAMPLED_BIT},
      {VK_FORMAT_FEATURE_2_STORAGE_IMAGE_BIT, VK_IMAGE_USAGE_STORAGE_BIT},
      {VK_FORMAT_FEATURE_2_TENSOR_IMAGE_ALIASING_BIT_ARM, VK_IMAGE_USAGE_TENSOR_ALIASING_BIT_ARM}};
  VkImageUsageFlags usages = 0;
  for (const auto& [feature, usage] : kUsages) {
    if ((features & feature) != 0) usages |= usage;
  }
  return usages;
}

bool supportsUsage(const ImageFormat& format, const VkPhysicalDeviceImageFormatInfo2& info) {
  VkFormatFeatureFlags2 features = imageFeatures(format, info.tiling);
  if ((info.flags & VK_IMAGE_CREATE_EXTENDED_USAGE_BIT) != 0 && format.isColor()) {
    for (const ImageFormat& view : kFormats) {
      if (view.isColor() && view.texel.bytes == format.texel.bytes) features |= imageFeatures(view, info.tiling);
    }
  }
  const auto* stencil = findNext<VkImageStencilUsageCreateInfo>(info.pNext);
  return ((info.usage | (stencil != nullptr ? stencil->stencilUsage : 0)) & ~usagesAllowedBy(features)) == 0;
}

bool supportsFlags(const PhysicalDevice& physicalDevice, VkImageCreateFlags flags) {
  VkImageCreateFlags supported = VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT | VK_IMAGE_CREATE_CUBE_COMPATIBLE_BIT |
                                 VK_IMAGE_CREATE_ALIAS_BIT | VK_IMAGE_CREATE_2D_ARRAY_COMPATIBLE_BIT |
                                 VK_IMAGE_CREATE_2D_VIEW_COMPATIBLE_BIT_EXT | VK_IMAGE_CREATE_EXTENDED_USAGE_BIT |
                                 VK_IMAGE_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_EXT;
  if (physicalDevice.features().has(Feature::protectedMemory)) supported |= VK_IMAGE_CREATE_PROTECTED_BIT;
  return (flags & ~supported) == 0;
}

VkImageFormatProperties limitsOf(const VkPhysicalDeviceLimits& limits, VkImageType type) {
  VkExtent3D extent{limits.maxImageDimension1D, 1, 1};
  uint32_t layers = limits.maxImageArrayLayers;
  if (type == VK_IMAGE_TYPE_2D) {
    extent = {limits.maxImageDimension2D, limits.maxImageDimension2D, 1};
  } else if (type == VK_IMAGE_TYPE_3D) {
    extent = {limits.maxImageDimension3D, limits.maxImageDimension3D, limits.maxImageDimension3D};
    layers = 1;
  }
  return {extent, static_cast<uint32_t>(std::bit_width(extent.width)), layers, VK_SAMPLE_COUNT_1_BIT,
          image::kMaxViewBytes};
}

}  // namespace

const ImageFormat* findImageFormat(VkFormat format) {
  const ImageFormat* found = std::find_if(std::begin(kFormats), std::end(kFormats),
                                          [&](const ImageFormat& candidate) { return candidate.format == format; });
  return found != std::end(kFormats) ? found : nullptr;
}

void fillFormatProperties(VkFormat format, VkFormatProperties2& properties) {
  VkFormatFeatureFlags2 linear = 0, optimal = 0, buffer = 0;
  if (const ImageFormat* found = findImageFormat(format)) {
    linear = imageFeatures(*found, VK_IMAGE_TILING_LINEAR);
    optimal = imageFeatures(*found, VK_IMAGE_TILING_OPTIMAL);
    buffer = bufferFeatures(*found);
  }
  const auto older = [](VkFormatFeatureFlags2 features) { return static_cast<uint32_t>(features & 0x7FFFFFFF); };
  properties.formatProperties = {older(linear), older(optimal), older(buffer)};
  if (auto* wide = findNext<VkFormatProperties3>(properties.pNext)) {
    wide->linearTilingFeatures = linear;
    wide->optimalTilingFeatures = optimal;
    wide->bufferFeatures = buffer;
  }
  if (auto* tensor = findNext<VkTensorFormatPropertiesARM>(properties.pNext)) {
    tensor->optimalTilingTensorFeatures = tensor->linearTilingTensorFeatures = tensorFormatFeatures(format);
  }
}

VkResult fillImageFormatProperties(const PhysicalDevice& physicalDevice, const VkPhysicalDeviceImageFormatInfo2& info,
                                   VkImageFormatProperties2& properties) {
  const auto* external = findNext<VkPhysicalDeviceExternalImageFormatInfo>(info.pNext);
  const bool isExternal = external != nullptr && external->handleType != 0;
  const VkExternalMemoryProperties sharing =
      isExternal ? physicalDevice.externalMemoryProperties(external->handleType) : VkExternalMemoryProperties{};
  if (auto* out = findNext<VkExternalImageFormatProperties>(properties.pNext)) out->externalMemoryProperties = sharing;

  const ImageFormat* format = findImageFormat(info.format);
  const bool supported = format != nullptr && info.type <= VK_IMAGE_TYPE_3D && info.tiling <= VK_IMAGE_TILING_LINEAR &&
                         supportsUsage(*format, info) && supportsFlags(physicalDevice, info.flags) &&
                         (!isExternal || sharing.externalMemoryFeatures != 0);
  properties.imageFormatProperties =
      supported ? limitsOf(physicalDevice.limits(), info.type) : VkImageFormatProperties{};
  return supported ? VK_SUCCESS : VK_ERROR_FORMAT_NOT_SUPPORTED;
}

}  // namespace scoria::driver
