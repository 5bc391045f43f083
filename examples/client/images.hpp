#pragma once

#include "client/context.hpp"

namespace scoria::client {

/// An optimal 2D image in memory of its own, with a view.
struct Image {
  /// Transfers are always among the uses.
  Image(Context& context, VkFormat imageFormat, VkExtent2D size, VkImageUsageFlags usage,
        VkSampleCountFlagBits samples = VK_SAMPLE_COUNT_1_BIT);

  /// A tensor of [1, height, width, channels] in the same memory.
  Tensor alias(Context& context, VkFormat element, int64_t channels) const;
  /// With a full barrier.
  void transition(VkCommandBuffer commandBuffer, VkImageLayout from, VkImageLayout to) const;

  // These wait for the copy, and leave or expect the layout GENERAL.
  void upload(Context& context, std::span<const std::byte> texels) const;
  Memory download(Context& context, size_t texelBytes) const;

  VkFormat format;
  VkExtent2D extent;
  VkImageAspectFlags aspects;
  VkImage handle;
  Memory memory;
  VkImageView view;
};

void transition(VkCommandBuffer commandBuffer, VkImage image, VkImageLayout from, VkImageLayout to,
                VkImageAspectFlags aspects = VK_IMAGE_ASPECT_COLOR_BIT);

}  // namespace scoria::client
