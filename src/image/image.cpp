#include "scoria/driver/image.hpp"

#include <algorithm>
#include <bit>

#include "scoria/driver/device.hpp"
#include "scoria/driver/device_memory.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/structures.hpp"

namespace scoria::driver {
namespace {

VkResult queryLimits(const Device& device, const VkImageCreateInfo& info, VkImageUsageFlags usage,
                     VkImageFormatProperties2& limits) {
  const VkPhysicalDeviceImageFormatInfo2 query{
      .format = info.format, .type = info.imageType, .tiling = info.tiling, .usage = usage, .flags = info.flags};
  return fillImageFormatProperties(device.physicalDevice(), query, limits);
}

void checkRange(const Device& device, std::string_view what, uint32_t value, uint32_t limit, std::string_view zeroRule,
                std::string_view limitRule) {
  if (value != 0 && value <= limit) return;
  refuse(device, concat("VUID-VkImageCreateInfo-", value == 0 ? zeroRule : limitRule), "an image's ", what, " is ",
         value, ", but must be from 1 to ", limit);
}

const ImageFormat& checkCreation(const Device& device, const VkImageCreateInfo& info) {
  constexpr std::string_view kSupportRule = "VUID-VkImageCreateInfo-imageCreateMaxMipLevels-02251";
  VkImageFormatProperties2 properties{};
  if (queryLimits(device, info, 0, properties) != VK_SUCCESS) {
    refuse(device, kSupportRule, "images of ", formatName(info.format), " with type ", static_cast<int>(info.imageType),
           ", tiling ", static_cast<int>(info.tiling), " and flags ", Hex{info.flags}, " are not supported");
  }
  if (info.samples != VK_SAMPLE_COUNT_1_BIT) {
    refuse(device, "VUID-VkImageCreateInfo-samples-02258", "an image has ", static_cast<int>(info.samples),
           " samples, but this device has no multisampling");
  }
  const VkImageFormatProperties limits = properties.imageFormatProperties;
  const auto [width, height, depth] = info.extent;
  checkRange(device, "width", width, limits.maxExtent.width, "extent-00944", "extent-02252");
  checkRange(device, "height", height, limits.maxExtent.height, "extent-00945", "extent-02253");
  checkRange(device, "depth", depth, limits.maxExtent.depth, "extent-00946", "extent-02254");
  checkRange(device, "layer count", info.arrayLayers, limits.maxArrayLayers, "arrayLayers-00948", "arrayLayers-02256");
  checkRange(device, "level count", info.mipLevels, std::bit_width(std::max({width, height, depth})), "mipLevels-00947",
             "mipLevels-00958");
  // Programs written for GPUs often add attachment usages that their compute path never exercises.
  if (queryLimits(device, info, info.usage, properties) != VK_SUCCESS) {
    tolerate(device, kSupportRule, "images of ", formatName(info.format), " do not support all of usage ",
             Hex{info.usage});
  }
  return *findImageFormat(info.format);
}

/// Resolves VK_REMAINING_MIP_LEVELS or VK_REMAINING_ARRAY_LAYERS. Zero if the range is empty or leaves `available`.
uint32_t countWithin(uint32_t first, uint32_t count, uint32_t available) {
  if (first >= available) return 0;
  if (count == VK_REMAINING_ARRAY_LAYERS) return available - first;
  return count <= available - first ? count : 0;
}

}  // namespace

ImageLayout::ImageLayout(const Device& device, const VkImageCreateInfo& info)
    : format_(&checkCreation(device, info)),
      type_(info.imageType),
      extent_(info.extent),
      levelCount_(info.mipLevels),
      layerCount_(info.arrayLayers),
      isProtected_((info.flags & VK_IMAGE_CREATE_PROTECTED_BIT) != 0) {}

VkExtent3D ImageLayout::extent(uint32_t level) const {
  return {std::max(extent_.width >> level, 1u), std::max(extent_.height >> level, 1u),
          std::max(extent_.depth >> level, 1u)};
}

image::TexelFormat ImageLayout::texelFormat(VkImageAspectFlags aspect) const {
  return aspect == VK_IMAGE_ASPECT_STENCIL_BIT ? image::evenFormat(image::Numeric::Uint, 1, 8) : format_->texel;
}

VkDeviceSize ImageLayout::texelsBefore(uint32_t level) const {
  VkDeviceSize texels = 0;
  for (uint32_t earlier = 0; earlier < level; ++earlier) {
    const auto [width, height, depth] = extent(earlier);
    texels += VkDeviceSize{width} * height * depth;
  }
  return texels;
}

VkMemoryRequirements ImageLayout::requirements(const Device& device) const {
  const unsigned texelBytes = format_->texel.bytes + (format_->hasStencilPlane() ? 1 : 0);
  return memoryRequirements(device, texelsBefore(levelCount_) * layerCount_ * texelBytes, isProtected_);
}

VkSubresourceLayout ImageLayout::subresource(const Object& subject, const VkImageSubresource& which) const {
  if (which.mipLevel >= levelCount_ || which.arrayLayer >= layerCount_) {
    refuse(subject,
           which.mipLevel >= levelCount_ ? "VUID-vkGetImageSubresourceLayout2-mipLevel-01716"
                                         : "VUID-vkGetImageSubresourceLayout2-arrayLayer-01717",
           "an image of ", levelCount_, " levels and ", layerCount_, " layers has no level ", which.mipLevel,
           " in layer ", which.arrayLayer);
  }
  const bool isStencilPlane = which.aspectMask == VK_IMAGE_ASPECT_STENCIL_BIT && format_->hasStencilPlane();
  const VkDeviceSize texelBytes = isStencilPlane ? 1 : format_->texel.bytes, layerTexels = texelsBefore(levelCount_);
  const VkDeviceSize planeOffset = isStencilPlane ? layerTexels * layerCount_ * format_->texel.bytes : 0;
  const auto [width, height, depth] = extent(which.mipLevel);
  return {.offset = planeOffset + (which.arrayLayer * layerTexels + texelsBefore(which.mipLevel)) * texelBytes,
          .size = texelBytes * width * height * depth,
          .rowPitch = texelBytes * width,
          .arrayPitch = texelBytes * layerTexels,
          .depthPitch = texelBytes * width * height};
}

Image::Image(Device& device, const VkImageCreateInfo& info)
    : ObjectOf(device), layout_(device, info), isLinear_(info.tiling == VK_IMAGE_TILING_LINEAR) {
  const VkDeviceSize bytes = layout_.requirements(device).size;
  if (bytes > image::kMaxViewBytes) {
    failWith(device, VK_ERROR_OUT_OF_DEVICE_MEMORY, "an image needs ", bytes, " bytes, but maxResourceSize is ",
             image::kMaxViewBytes);
  }
}

void Image::checkBinding(const VkBindImageMemoryInfo& info) const {
  const DeviceMemory& memory = DeviceMemory::from(info.memory);
  const VkMemoryRequirements needed = layout_.requirements(device());
  if (data_ != nullptr) refuse(*this, "VUID-VkBindImageMemoryInfo-image-07460", *this, " already has memory");
  checkFitsInMemory(*this, needed.size, memory, info.memoryOffset, "VUID-VkBindImageMemoryInfo-pNext-01617");
  if ((needed.memoryTypeBits >> memory.typeIndex() & 1) == 0) {
    tolerate(*this, "VUID-VkBindImageMemoryInfo-pNext-01615", *this, " accepts memory types ",
             Hex{needed.memoryTypeBits}, ", but ", memory, " has type ", memory.typeIndex());
  }
  if (info.memoryOffset % needed.alignment != 0) {
    tolerate(*this, "VUID-VkBindImageMemoryInfo-pNext-01616", *this, " is bound at offset ", info.memoryOffset,
             ", which is no multiple of ", needed.alignment);
  }
}

void Image::bind(const VkBindImageMemoryInfo& info) {
  data_ = reinterpret_cast<uint8_t*>(DeviceMemory::from(info.memory).data()) + info.memoryOffset;
}

image::ImageDescriptor Image::select(const VkImageSubresourceRange& range, const SubresourceRules& rules) const {
  if (data_ == nullptr) refuse(*this, concat(rules.prefix, rules.unbound), *this, " has no memory bound");
  const ImageFormat& format = layout_.format();
  if (range.aspectMask == 0 || (range.aspectMask & ~format.aspects) != 0) {
    refuse(*this, concat(rules.prefix, rules.aspect), *this, " of ", formatName(format.format), " has aspects ",
           Hex{format.aspects}, ", not ", Hex{range.aspectMask});
  }
  const uint32_t levels = countWithin(range.baseMipLevel, range.levelCount, layout_.levelCount());
  if (levels == 0) {
    refuse(*this, concat(rules.prefix, rules.levels), *this, " has ", layout_.levelCount(), " mip levels, not ",
           range.levelCount, " from level ", range.baseMipLevel);
  }
  const uint32_t layers = countWithin(range.baseArrayLayer, range.layerCount, layout_.layerCount());
  if (layers == 0) {
    refuse(*this, concat(rules.prefix, rules.layers), *this, " has ", layout_.layerCount(), " layers, not ",
           range.layerCount, " from layer ", range.baseArrayLayer);
  }

  using image::Shape;
  constexpr Shape kShapeOfType[]{Shape::LineArray, Shape::PlaneArray, Shape::Volume};
  const VkSubresourceLayout first =
      layout_.subresource(*this, {range.aspectMask, range.baseMipLevel, range.baseArrayLayer});
  const VkExtent3D extent = layout_.extent(range.baseMipLevel);
  return {.texels = data_ + first.offset,
          .width = extent.width,
          .height = extent.height,
          .depth = extent.depth,
          .layerCount = layers,
          .layerBytes = static_cast<uint32_t>(first.arrayPitch),
          .levelCount = levels,
          .format = layout_.texelFormat(range.aspectMask),
          .shape = kShapeOfType[layout_.type()],
          .swizzle = image::kIdentitySwizzle};
}

}  // namespace scoria::driver
