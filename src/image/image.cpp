#include "scoria/driver/image.hpp"

#include <algorithm>
#include <bit>

#include "scoria/driver/aliased_images.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/device_memory.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/lifetimes.hpp"
#include "scoria/driver/structures.hpp"
#include "scoria/driver/swapchain.hpp"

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
  const VkImageFormatProperties limits = properties.imageFormatProperties;
  if (!std::has_single_bit<uint32_t>(info.samples) || (info.samples & limits.sampleCounts) == 0) {
    refuse(device, "VUID-VkImageCreateInfo-samples-02258", "an image has ", static_cast<int>(info.samples),
           " samples, but such an image can have only ", limits.sampleCounts == kSampleCounts ? "1 or 4" : "1");
  }
  if (info.samples != VK_SAMPLE_COUNT_1_BIT && info.mipLevels != 1) {
    refuse(device, "VUID-VkImageCreateInfo-samples-02257", "an image has both several samples and several levels");
  }
  const auto [width, height, depth] = info.extent;
  checkRange(device, "width", width, limits.maxExtent.width, "extent-00944", "extent-02252");
  checkRange(device, "height", height, limits.maxExtent.height, "extent-00945", "extent-02253");
  checkRange(device, "depth", depth, limits.maxExtent.depth, "extent-00946", "extent-02254");
  checkRange(device, "layer count", info.arrayLayers, limits.maxArrayLayers, "arrayLayers-00948", "arrayLayers-02256");
  checkRange(device, "level count", info.mipLevels,
             std::min<uint32_t>(std::bit_width(std::max({width, height, depth})), limits.maxMipLevels),
             "mipLevels-00947", "mipLevels-00958");
  if (findImageFormat(info.format)->chromaPlanes != 0 && (width % 2 != 0 || height % 2 != 0)) {
    refuse(device, "VUID-VkImageCreateInfo-format-04712", "an image of ", formatName(info.format), " is ", width,
           " by ", height, ", but both must be even");
  }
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

const Image* swapchainImageOf(const VkBindImageMemoryInfo& info) {
  const auto* given = findNext<VkBindImageMemorySwapchainInfoKHR>(info.pNext);
  return given != nullptr && given->swapchain != VK_NULL_HANDLE
             ? &Swapchain::from(given->swapchain).image(given->imageIndex)
             : nullptr;
}

}  // namespace

ImageLayout::ImageLayout(const Device& device, const VkImageCreateInfo& info)
    : format_(&checkCreation(device, info)),
      type_(info.imageType),
      extent_(info.extent),
      levelCount_(info.mipLevels),
      layerCount_(info.arrayLayers),
      sampleCount_(info.samples),
      isProtected_((info.flags & VK_IMAGE_CREATE_PROTECTED_BIT) != 0) {}

uint32_t ImageLayout::planeOf(VkImageAspectFlags aspect) const {
  if (format_->hasStencilPlane()) return aspect == VK_IMAGE_ASPECT_STENCIL_BIT ? 1 : 0;
  return std::min<uint32_t>(aspect == VK_IMAGE_ASPECT_PLANE_2_BIT   ? 2
                            : aspect == VK_IMAGE_ASPECT_PLANE_1_BIT ? 1
                                                                    : 0,
                            format_->chromaPlanes);
}

VkExtent3D ImageLayout::extent(uint32_t plane, uint32_t level) const {
  const uint32_t step = plane == 0 || format_->hasStencilPlane() ? 1 : format_->isCompressed() ? image::kBlockSize : 2;
  const auto along = [&](uint32_t size) { return (std::max(size >> level, 1U) + step - 1) / step; };
  return {along(extent_.width), along(extent_.height), along(extent_.depth) * sampleCount_};
}

image::TexelFormat ImageLayout::texelFormat(uint32_t plane) const {
  using image::evenFormat, image::Numeric;
  if (plane == 0) return format_->texel;
  if (format_->isCompressed())
    return evenFormat(Numeric::Uint, static_cast<int>(blockBytes(format_->compression) / 4), 32);
  return format_->hasStencilPlane() ? evenFormat(Numeric::Uint, 1, 8)
                                    : evenFormat(Numeric::Unorm, format_->chromaPlanes == 1 ? 2 : 1, 8);
}

VkDeviceSize ImageLayout::bytesBefore(uint32_t plane, uint32_t level) const {
  VkDeviceSize texels = 0;
  for (uint32_t earlier = 0; earlier < level; ++earlier) {
    const auto [width, height, depth] = extent(plane, earlier);
    texels += VkDeviceSize{width} * height * depth;
  }
  return texels * texelFormat(plane).bytes;
}

VkDeviceSize ImageLayout::planeOffset(uint32_t plane) const {
  return plane == 0 ? 0 : planeOffset(plane - 1) + bytesBefore(plane - 1, levelCount_) * layerCount_;
}

VkMemoryRequirements ImageLayout::requirements(const Device& device) const {
  return memoryRequirements(device, planeOffset(planeCount()), isProtected_);
}

VkSubresourceLayout ImageLayout::place(uint32_t plane, uint32_t level, uint32_t layer) const {
  const VkDeviceSize texelBytes = texelFormat(plane).bytes, layerBytes = bytesBefore(plane, levelCount_);
  const auto [width, height, depth] = extent(plane, level);
  return {.offset = planeOffset(plane) + layer * layerBytes + bytesBefore(plane, level),
          .size = texelBytes * width * height * depth,
          .rowPitch = texelBytes * width,
          .arrayPitch = layerBytes,
          .depthPitch = texelBytes * width * height};
}

VkSubresourceLayout ImageLayout::subresource(const Object& subject, const VkImageSubresource& which) const {
  if (which.mipLevel >= levelCount_ || which.arrayLayer >= layerCount_) {
    refuse(subject,
           which.mipLevel >= levelCount_ ? "VUID-vkGetImageSubresourceLayout2-mipLevel-01716"
                                         : "VUID-vkGetImageSubresourceLayout2-arrayLayer-01717",
           "an image of ", levelCount_, " levels and ", layerCount_, " layers has no level ", which.mipLevel,
           " in layer ", which.arrayLayer);
  }
  return place(format_->isCompressed() ? 1 : planeOf(which.aspectMask), which.mipLevel, which.arrayLayer);
}

Image::Image(Device& device, const VkImageCreateInfo& info)
    : ObjectOf(device),
      layout_(device, info),
      flags_(info.flags),
      usage_(info.usage),
      isLinear_(info.tiling == VK_IMAGE_TILING_LINEAR) {
  const VkDeviceSize bytes = layout_.requirements(device).size;
  if (bytes > image::kMaxViewBytes) {
    failWith(device, VK_ERROR_OUT_OF_DEVICE_MEMORY, "an image needs ", bytes, " bytes, but maxResourceSize is ",
             image::kMaxViewBytes);
  }
}

void Image::checkBinding(const VkBindImageMemoryInfo& info) const {
  const VkMemoryRequirements needed = layout_.requirements(device());
  if (data_ != nullptr) refuse(*this, "VUID-VkBindImageMemoryInfo-image-07460", *this, " already has memory");
  if (const Image* shared = swapchainImageOf(info)) {
    if (needed.size <= shared->layout_.requirements(device()).size) return;
    refuse(*this, "VUID-VkImageSwapchainCreateInfoKHR-swapchain-00995", *this,
           " is larger than the swapchain's images");
  }
  const DeviceMemory& memory = DeviceMemory::from(info.memory);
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
  const Image* shared = swapchainImageOf(info);
  bind(shared != nullptr ? shared->data() : DeviceMemory::from(info.memory).data() + info.memoryOffset);
  if (shared != nullptr || device().hazards() == nullptr) return;
  noteNeed(*this, DeviceMemory::from(info.memory));
  device().hazards()->aliasedImages().add(*this);
}

image::ImageDescriptor Image::selectPlane(uint32_t plane, const VkImageSubresourceRange& range,
                                          const SubresourceRules& rules) const {
  if (data_ == nullptr) refuse(*this, concat(rules.prefix, rules.unbound), *this, " has no memory bound");
  const ImageFormat& format = layout_.format();
  const VkImageAspectFlags planes =
      format.chromaPlanes != 0 ? VK_IMAGE_ASPECT_PLANE_0_BIT * ((2U << format.chromaPlanes) - 1) : 0;
  if (range.aspectMask == 0 || (range.aspectMask & ~(format.aspects | planes)) != 0) {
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
  const VkSubresourceLayout first = layout_.place(plane, range.baseMipLevel, range.baseArrayLayer);
  const VkExtent3D extent = layout_.extent(plane, range.baseMipLevel);
  return {.texels = data_ + first.offset,
          .width = extent.width,
          .height = extent.height,
          .depth = extent.depth,
          .layerCount = layers,
          .layerBytes = static_cast<uint32_t>(first.arrayPitch),
          .levelCount = levels,
          .format = layout_.texelFormat(plane),
          .shape = kShapeOfType[layout_.type()],
          .swizzle = image::kIdentitySwizzle};
}

}  // namespace scoria::driver
