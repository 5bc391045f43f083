#include "scoria/driver/image_format.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "scoria/driver/flow_node.hpp"
#include "scoria/driver/physical_device.hpp"
#include "scoria/driver/structures.hpp"
#include "scoria/driver/tensor_format.hpp"

namespace scoria::driver {
namespace {

using image::Compression, image::Numeric;

constexpr ImageFormat compressed(VkFormat format, Compression compression, Numeric numeric) {
  const int channels = compression == Compression::Red ? 1 : compression == Compression::RedGreen ? 2 : 4;
  return {format, VK_IMAGE_ASPECT_COLOR_BIT, image::evenFormat(numeric, channels, channels == 4 ? 8 : 16), compression};
}

constexpr ImageFormat kFormats[]{
#include "image_formats.inc"
    compressed(VK_FORMAT_ETC2_R8G8B8_UNORM_BLOCK, Compression::Rgb, Numeric::Unorm),
    compressed(VK_FORMAT_ETC2_R8G8B8_SRGB_BLOCK, Compression::Rgb, Numeric::Srgb),
    compressed(VK_FORMAT_ETC2_R8G8B8A1_UNORM_BLOCK, Compression::RgbWithHoles, Numeric::Unorm),
    compressed(VK_FORMAT_ETC2_R8G8B8A1_SRGB_BLOCK, Compression::RgbWithHoles, Numeric::Srgb),
    compressed(VK_FORMAT_ETC2_R8G8B8A8_UNORM_BLOCK, Compression::Rgba, Numeric::Unorm),
    compressed(VK_FORMAT_ETC2_R8G8B8A8_SRGB_BLOCK, Compression::Rgba, Numeric::Srgb),
    compressed(VK_FORMAT_EAC_R11_UNORM_BLOCK, Compression::Red, Numeric::Unorm),
    compressed(VK_FORMAT_EAC_R11_SNORM_BLOCK, Compression::Red, Numeric::Snorm),
    compressed(VK_FORMAT_EAC_R11G11_UNORM_BLOCK, Compression::RedGreen, Numeric::Unorm),
    compressed(VK_FORMAT_EAC_R11G11_SNORM_BLOCK, Compression::RedGreen, Numeric::Snorm),
    {VK_FORMAT_G8_B8R8_2PLANE_420_UNORM, VK_IMAGE_ASPECT_COLOR_BIT, image::evenFormat(Numeric::Unorm, 1, 8),
     Compression::None, 1},
    {VK_FORMAT_G8_B8_R8_3PLANE_420_UNORM, VK_IMAGE_ASPECT_COLOR_BIT, image::evenFormat(Numeric::Unorm, 1, 8),
     Compression::None, 2},
};

bool isStorable(const ImageFormat& format) { return format.isRenderable() && format.texel.numeric != Numeric::Srgb; }

bool hasAtomics(const ImageFormat& format) {
  return format.isColor() && format.texel.bytes == 4 && format.texel.bitCount[0] == 32;
}

/// A tensor sees each channel as one element.
bool aliasesTensors(const ImageFormat& format) {
  const auto& bits = format.texel.bitCount;
  const uint8_t widest = *std::max_element(bits.begin(), bits.end());
  return format.isPlainColor() && widest % 8 == 0 &&
         std::all_of(bits.begin(), bits.end(), [&](uint8_t count) { return count == 0 || count == widest; });
}

constexpr VkFormatFeatureFlags2 kStorageWithoutFormat =
    VK_FORMAT_FEATURE_2_STORAGE_READ_WITHOUT_FORMAT_BIT | VK_FORMAT_FEATURE_2_STORAGE_WRITE_WITHOUT_FORMAT_BIT;

/// Both tilings are laid out alike. They differ only in that a linear image needs no permission to alias a tensor.
VkFormatFeatureFlags2 imageFeatures(const ImageFormat& format, VkImageTiling tiling) {
  VkFormatFeatureFlags2 features = VK_FORMAT_FEATURE_2_SAMPLED_IMAGE_BIT | VK_FORMAT_FEATURE_2_TRANSFER_SRC_BIT |
                                   VK_FORMAT_FEATURE_2_TRANSFER_DST_BIT;
  if (format.chromaPlanes != 0) {
    return features | VK_FORMAT_FEATURE_2_SAMPLED_IMAGE_FILTER_LINEAR_BIT |
           VK_FORMAT_FEATURE_2_MIDPOINT_CHROMA_SAMPLES_BIT | VK_FORMAT_FEATURE_2_COSITED_CHROMA_SAMPLES_BIT |
           VK_FORMAT_FEATURE_2_SAMPLED_IMAGE_YCBCR_CONVERSION_LINEAR_FILTER_BIT;
  }
  // The host could write the blocks of a linear image, and nothing would decode them.
  if (format.isCompressed() && tiling == VK_IMAGE_TILING_LINEAR) return 0;
  features |= VK_FORMAT_FEATURE_2_BLIT_SRC_BIT | (format.isCompressed() ? 0 : VK_FORMAT_FEATURE_2_BLIT_DST_BIT);
  if (!format.isColor()) features |= VK_FORMAT_FEATURE_2_DEPTH_STENCIL_ATTACHMENT_BIT;
  if (format.isRenderable()) {
    features |= VK_FORMAT_FEATURE_2_COLOR_ATTACHMENT_BIT |
                (format.isInteger() ? 0 : VK_FORMAT_FEATURE_2_COLOR_ATTACHMENT_BLEND_BIT);
  }
  if (!format.isInteger()) {
    features |=
        VK_FORMAT_FEATURE_2_SAMPLED_IMAGE_FILTER_LINEAR_BIT | VK_FORMAT_FEATURE_2_SAMPLED_IMAGE_FILTER_MINMAX_BIT;
  }
  if ((format.aspects & VK_IMAGE_ASPECT_DEPTH_BIT) != 0)
    features |= VK_FORMAT_FEATURE_2_SAMPLED_IMAGE_DEPTH_COMPARISON_BIT;
  features |= flowFeatures(format.format);
  if (isStorable(format)) features |= VK_FORMAT_FEATURE_2_STORAGE_IMAGE_BIT | kStorageWithoutFormat;
  if (hasAtomics(format)) features |= VK_FORMAT_FEATURE_2_STORAGE_IMAGE_ATOMIC_BIT;
  if (tiling == VK_IMAGE_TILING_OPTIMAL && aliasesTensors(format)) {
    features |= VK_FORMAT_FEATURE_2_TENSOR_IMAGE_ALIASING_BIT_ARM;
  }
  return features;
}

VkFormatFeatureFlags2 bufferFeatures(const ImageFormat& format) {
  VkFormatFeatureFlags2 features = format.isPlainColor() ? VK_FORMAT_FEATURE_2_UNIFORM_TEXEL_BUFFER_BIT : 0;
  if (format.isPlainColor() && format.texel.numeric != Numeric::Srgb) features |= VK_FORMAT_FEATURE_2_VERTEX_BUFFER_BIT;
  if (isStorable(format)) features |= VK_FORMAT_FEATURE_2_STORAGE_TEXEL_BUFFER_BIT | kStorageWithoutFormat;
  if (hasAtomics(format)) features |= VK_FORMAT_FEATURE_2_STORAGE_TEXEL_BUFFER_ATOMIC_BIT;
  return features;
}

VkImageUsageFlags usagesAllowedBy(VkFormatFeatureFlags2 features) {
  constexpr VkImageUsageFlags kOfAttachments =
      VK_IMAGE_USAGE_INPUT_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT;
  constexpr std::pair<VkFormatFeatureFlags2, VkImageUsageFlags> kUsages[]{
      {VK_FORMAT_FEATURE_2_TRANSFER_SRC_BIT, VK_IMAGE_USAGE_TRANSFER_SRC_BIT},
      {VK_FORMAT_FEATURE_2_TRANSFER_DST_BIT, VK_IMAGE_USAGE_TRANSFER_DST_BIT},
      {VK_FORMAT_FEATURE_2_SAMPLED_IMAGE_BIT, VK_IMAGE_USAGE_SAMPLED_BIT},
      {VK_FORMAT_FEATURE_2_STORAGE_IMAGE_BIT, VK_IMAGE_USAGE_STORAGE_BIT},
      {VK_FORMAT_FEATURE_2_COLOR_ATTACHMENT_BIT, VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | kOfAttachments},
      {VK_FORMAT_FEATURE_2_DEPTH_STENCIL_ATTACHMENT_BIT, VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT | kOfAttachments},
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
      const bool viewsBlocks = (info.flags & VK_IMAGE_CREATE_BLOCK_TEXEL_VIEW_COMPATIBLE_BIT) != 0;
      const bool fits = viewsBlocks ? view.texel.bytes == blockBytes(format.compression)
                                    : view.texel.bytes == format.texel.bytes && !format.isCompressed();
      if (view.isPlainColor() && fits) features |= imageFeatures(view, info.tiling);
    }
  }
  const auto* flow = findNext<VkDataGraphOpticalFlowImageFormatInfoARM>(info.pNext);
  if (flow != nullptr && flow->usage != 0 && std::ranges::count(flowFormats(flow->usage), format.format) == 0)
    return false;
  const auto* stencil = findNext<VkImageStencilUsageCreateInfo>(info.pNext);
  return ((info.usage | (stencil != nullptr ? stencil->stencilUsage : 0)) & ~usagesAllowedBy(features)) == 0;
}

bool supportsFlags(const PhysicalDevice& physicalDevice, VkImageCreateFlags flags) {
  VkImageCreateFlags supported = VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT | VK_IMAGE_CREATE_CUBE_COMPATIBLE_BIT |
                                 VK_IMAGE_CREATE_ALIAS_BIT | VK_IMAGE_CREATE_2D_ARRAY_COMPATIBLE_BIT |
                                 VK_IMAGE_CREATE_2D_VIEW_COMPATIBLE_BIT_EXT | VK_IMAGE_CREATE_EXTENDED_USAGE_BIT |
                                 VK_IMAGE_CREATE_BLOCK_TEXEL_VIEW_COMPATIBLE_BIT |
                                 VK_IMAGE_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_EXT;
  if (physicalDevice.features().has(Feature::protectedMemory)) supported |= VK_IMAGE_CREATE_PROTECTED_BIT;
  return (flags & ~supported) == 0;
}

bool supportsType(const ImageFormat& format, const VkPhysicalDeviceImageFormatInfo2& info) {
  if (info.type > VK_IMAGE_TYPE_3D || info.tiling > VK_IMAGE_TILING_LINEAR || imageFeatures(format, info.tiling) == 0)
    return false;
  return info.type == VK_IMAGE_TYPE_2D || (!format.isCompressed() && format.chromaPlanes == 0);
}

VkImageFormatProperties limitsOf(const VkPhysicalDeviceLimits& limits, const ImageFormat& format,
                                 const VkPhysicalDeviceImageFormatInfo2& info) {
  const VkImageType type = info.type;
  VkExtent3D extent{limits.maxImageDimension1D, 1, 1};
  uint32_t layers = limits.maxImageArrayLayers;
  if (type == VK_IMAGE_TYPE_2D) {
    extent = {limits.maxImageDimension2D, limits.maxImageDimension2D, 1};
  } else if (type == VK_IMAGE_TYPE_3D) {
    extent = {limits.maxImageDimension3D, limits.maxImageDimension3D, limits.maxImageDimension3D};
    layers = 1;
  }
  if (format.chromaPlanes != 0) return {extent, 1, 1, VK_SAMPLE_COUNT_1_BIT, image::kMaxViewBytes};
  const bool takesSamples = type == VK_IMAGE_TYPE_2D && info.tiling == VK_IMAGE_TILING_OPTIMAL &&
                            (info.flags & VK_IMAGE_CREATE_CUBE_COMPATIBLE_BIT) == 0 &&
                            (format.isRenderable() || !format.isColor());
  return {extent, static_cast<uint32_t>(std::bit_width(extent.width)), layers,
          takesSamples ? kSampleCounts : VkSampleCountFlags{VK_SAMPLE_COUNT_1_BIT}, image::kMaxViewBytes};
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
  if (asVertexFormat(format) != format) buffer = VK_FORMAT_FEATURE_2_VERTEX_BUFFER_BIT;
  properties.formatProperties = {older(linear), older(optimal), older(buffer)};
  if (auto* wide = findNext<VkFormatProperties3>(properties.pNext)) {
    wide->linearTilingFeatures = linear;
    wide->optimalTilingFeatures = optimal;
    wide->bufferFeatures = buffer;
  }
  if (auto* tensor = findNext<VkTensorFormatPropertiesARM>(properties.pNext)) {
    tensor->optimalTilingTensorFeatures = tensor->linearTilingTensorFeatures = tensorFormatFeatures(format);
  }
  if (auto* tiled = findNext<VkTensorExplicitTilingFormatPropertiesARM>(properties.pNext)) {
    tiled->brick16TilingTensorFeatures = tiled->brick8TilingTensorFeatures = tiled->brick4TilingTensorFeatures =
        tiled->blockUTilingTensorFeatures = tiled->blockU64kTilingTensorFeatures =
            tensorFormatFeatures(format) & ~VK_FORMAT_FEATURE_2_TENSOR_IMAGE_ALIASING_BIT_ARM;
  }
}

VkFormat asVertexFormat(VkFormat format) {
  return format == VK_FORMAT_R64_SFLOAT      ? VK_FORMAT_R32G32_UINT
         : format == VK_FORMAT_R64G64_SFLOAT ? VK_FORMAT_R32G32B32A32_UINT
                                             : format;
}

VkResult fillImageFormatProperties(const PhysicalDevice& physicalDevice, const VkPhysicalDeviceImageFormatInfo2& info,
                                   VkImageFormatProperties2& properties) {
  const auto* external = findNext<VkPhysicalDeviceExternalImageFormatInfo>(info.pNext);
  const bool isExternal = external != nullptr && external->handleType != 0;
  const VkExternalMemoryProperties sharing =
      isExternal ? physicalDevice.externalMemoryProperties(external->handleType) : VkExternalMemoryProperties{};
  if (auto* out = findNext<VkExternalImageFormatProperties>(properties.pNext)) out->externalMemoryProperties = sharing;

  if (auto* ycbcr = findNext<VkSamplerYcbcrConversionImageFormatProperties>(properties.pNext))
    ycbcr->combinedImageSamplerDescriptorCount = 1;

  const ImageFormat* format = findImageFormat(info.format);
  const bool supported = format != nullptr && supportsType(*format, info) && supportsUsage(*format, info) &&
                         supportsFlags(physicalDevice, info.flags) &&
                         (!isExternal || sharing.externalMemoryFeatures != 0);
  properties.imageFormatProperties =
      supported ? limitsOf(physicalDevice.limits(), *format, info) : VkImageFormatProperties{};
  return supported ? VK_SUCCESS : VK_ERROR_FORMAT_NOT_SUPPORTED;
}

}  // namespace scoria::driver
