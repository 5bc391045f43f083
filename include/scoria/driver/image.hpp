#pragma once

#include <string_view>

#include "scoria/driver/image_format.hpp"
#include "scoria/driver/object.hpp"

namespace scoria::driver {

/// Where an image's texels lie in its memory, in either tiling. Each level is packed row-major, as a tensor is; the
/// levels of a layer follow one another, then the layers, and then the same again for a separate stencil.
class ImageLayout {
 public:
  /// Refuses an image that cannot exist.
  ImageLayout(const Device& device, const VkImageCreateInfo& info);

  const ImageFormat& format() const { return *format_; }
  VkImageType type() const { return type_; }
  uint32_t levelCount() const { return levelCount_; }
  uint32_t layerCount() const { return layerCount_; }
  VkExtent3D extent(uint32_t level) const;
  image::TexelFormat texelFormat(VkImageAspectFlags aspect) const;

  VkMemoryRequirements requirements(const Device& device) const;
  /// Refuses, naming `subject`, a subresource that the image lacks.
  VkSubresourceLayout subresource(const Object& subject, const VkImageSubresource& which) const;

 private:
  VkDeviceSize texelsBefore(uint32_t level) const;

  const ImageFormat* format_;
  VkImageType type_;
  VkExtent3D extent_;
  uint32_t levelCount_;
  uint32_t layerCount_;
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

  /// Describes the subresources as an array or a volume. Of depth and stencil together, it describes the depth.
  image::ImageDescriptor select(const VkImageSubresourceRange& range, const SubresourceRules& rules) const;

 private:
  ImageLayout layout_;
  bool isLinear_;
  uint8_t* data_ = nullptr;
};

}  // namespace scoria::driver
