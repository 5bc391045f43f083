#pragma once

#include <string_view>

#include "scoria/driver/image_format.hpp"
#include "scoria/driver/object.hpp"

namespace scoria::driver {

/// Where an image's texels lie in its memory, in either tiling. Each level is packed row-major, as a tensor is; the
/// samples of a level follow one another, then the levels of a layer, and then the layers. The same follows again for
/// each further plane: a separate stencil, the blocks that a compressed image's texels are decoded from, or chroma.
class ImageLayout {
 public:
  /// Refuses an image that cannot exist.
  ImageLayout(const Device& device, const VkImageCreateInfo& info);

  const ImageFormat& format() const { return *format_; }
  VkImageType type() const { return type_; }
  uint32_t levelCount() const { return levelCount_; }
  uint32_t layerCount() const { return layerCount_; }
  uint32_t sampleCount() const { return sampleCount_; }
  uint32_t planeCount() const {
    return 1 + (format_->hasStencilPlane() || format_->isCompressed() ? 1 : format_->chromaPlanes);
  }
  uint32_t planeOf(VkImageAspectFlags aspect) const;
  /// The depth of a 2D image is its number of samples.
  VkExtent3D extent(uint32_t plane, uint32_t level) const;
  image::TexelFormat texelFormat(uint32_t plane) const;
  VkSubresourceLayout place(uint32_t plane, uint32_t level, uint32_t layer) const;

  VkMemoryRequirements requirements(const Device& device) const;
  /// Refuses, naming `subject`, a subresource that the image lacks.
  VkSubresourceLayout subresource(const Object& subject, const VkImageSubresource& which) const;

 private:
  VkDeviceSize bytesBefore(uint32_t plane, uint32_t level) const;
  VkDeviceSize planeOffset(uint32_t plane) const;

  const ImageFormat* format_;
  VkImageType type_;
  VkExtent3D extent_;
  uint32_t levelCount_;
  uint32_t layerCount_;
  uint32_t sampleCount_;
  bool isProtected_;
};

/// The VUIDs under which one command or structure refuses a bad choice of subresources. Each follows `prefix`.
struct SubresourceRules {
  std::string_view prefix, unbound, aspect, levels, layers;
};

class Image : public ObjectOf<Image, VkImage, VK_OBJECT_TYPE_IMAGE> {
 public:
  Image(Device& device, const VkImageCreateInfo& info);

  const ImageLayout& layout() const { return layout_; }
  bool isLinear() const { return isLinear_; }

  /// Refuses what bind() must not be given, and changes nothing.
  void checkBinding(const VkBindImageMemoryInfo& info) const;
  void bind(const VkBindImageMemoryInfo& info);
  void bind(std::byte* data) { data_ = reinterpret_cast<uint8_t*>(data); }
  std::byte* data() const { return reinterpret_cast<std::byte*>(data_); }
  /// Empty until it is bound.
  std::span<const std::byte> memory() const {
    return {data(), data_ != nullptr ? layout_.requirements(device()).size : 0};
  }
  bool aliasesTensors() const { return (usage_ & VK_IMAGE_USAGE_TENSOR_ALIASING_BIT_ARM) != 0; }
  /// Whether views may write the blocks of a compressed image.
  bool hasBlockViews() const {
    return (flags_ & VK_IMAGE_CREATE_BLOCK_TEXEL_VIEW_COMPATIBLE_BIT) != 0 && layout_.format().isCompressed();
  }

  /// Describes the subresources as an array or a volume. Of depth and stencil together, it describes the depth.
  image::ImageDescriptor select(const VkImageSubresourceRange& range, const SubresourceRules& rules) const {
    return selectPlane(layout_.planeOf(range.aspectMask), range, rules);
  }
  /// The same as copies see it: a compressed image has a texel for each block.
  image::ImageDescriptor selectStored(const VkImageSubresourceRange& range, const SubresourceRules& rules) const {
    return layout_.format().isCompressed() ? selectPlane(1, range, rules) : select(range, rules);
  }

 private:
  image::ImageDescriptor selectPlane(uint32_t plane, const VkImageSubresourceRange& range,
                                     const SubresourceRules& rules) const;

  ImageLayout layout_;
  VkImageCreateFlags flags_;
  VkImageUsageFlags usage_;
  bool isLinear_;
  uint8_t* data_ = nullptr;
};

}  // namespace scoria::driver
