#pragma once

#include "scoria/driver/object.hpp"
#include "scoria/image/descriptors.hpp"

// The objects through which shaders reach texels. Each is no more than its descriptor.

namespace scoria::driver {

class ImageView : public ObjectOf<ImageView, VkImageView, VK_OBJECT_TYPE_IMAGE_VIEW, DescribedObject> {
 public:
  ImageView(Device& device, const VkImageViewCreateInfo& info);

  std::span<const std::byte> descriptorBytes() const override { return std::as_bytes(std::span(&descriptor_, 1)); }
  const image::ImageDescriptor& descriptor() const { return descriptor_; }
  VkFormat format() const { return format_; }
  std::span<const std::byte> imageMemory() const { return imageMemory_; }
  /// Of one aspect, whichever the view was made for. Null if the image lacks it, or cannot be drawn to.
  image::ImageDescriptor attachment(VkImageAspectFlagBits aspect) const;

 private:
  VkFormat format_;
  std::span<const std::byte> imageMemory_;
  image::ImageDescriptor descriptor_;
  image::ImageDescriptor depth_{}, stencil_{};
};

class YcbcrConversion
    : public ObjectOf<YcbcrConversion, VkSamplerYcbcrConversion, VK_OBJECT_TYPE_SAMPLER_YCBCR_CONVERSION> {
 public:
  YcbcrConversion(Device& device, const VkSamplerYcbcrConversionCreateInfo& info);
  const VkSamplerYcbcrConversionCreateInfo& info() const { return info_; }

 private:
  VkSamplerYcbcrConversionCreateInfo info_;
};

class BufferView : public ObjectOf<BufferView, VkBufferView, VK_OBJECT_TYPE_BUFFER_VIEW, DescribedObject> {
 public:
  BufferView(Device& device, const VkBufferViewCreateInfo& info);

  std::span<const std::byte> descriptorBytes() const override { return std::as_bytes(std::span(&descriptor_, 1)); }

 private:
  image::ImageDescriptor descriptor_;
};

/// Also serves descriptor buffers, which have an address and no view.
image::ImageDescriptor describeTexelBuffer(const Device& device, std::span<std::byte> bytes, VkFormat format);

class Sampler : public ObjectOf<Sampler, VkSampler, VK_OBJECT_TYPE_SAMPLER, DescribedObject> {
 public:
  Sampler(Device& device, const VkSamplerCreateInfo& info);

  std::span<const std::byte> descriptorBytes() const override { return std::as_bytes(std::span(&descriptor_, 1)); }

 private:
  image::SamplerDescriptor descriptor_;
};

}  // namespace scoria::driver
