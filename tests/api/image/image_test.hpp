#pragma once

#include "api/harness/device_test.hpp"

namespace scoria::test {

inline constexpr VkImageLayout kGeneral = VK_IMAGE_LAYOUT_GENERAL;
inline constexpr VkImageAspectFlags kColor = VK_IMAGE_ASPECT_COLOR_BIT;
inline constexpr VkImageSubresourceRange kAllColor{kColor, 0, VK_REMAINING_MIP_LEVELS, 0, VK_REMAINING_ARRAY_LAYERS};

/// A 2D image, or a 3D one if it has depth.
inline VkImageCreateInfo imageInfo(VkFormat format, VkExtent3D extent, uint32_t levels = 1, uint32_t layers = 1) {
  return {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
          .imageType = extent.depth > 1 ? VK_IMAGE_TYPE_3D : VK_IMAGE_TYPE_2D,
          .format = format,
          .extent = extent,
          .mipLevels = levels,
          .arrayLayers = layers,
          .samples = VK_SAMPLE_COUNT_1_BIT,
          .usage = VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT | VK_IMAGE_USAGE_SAMPLED_BIT};
}

inline VkImageViewCreateInfo viewInfo(VkImage image, VkFormat format) {
  return {.sType = VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO,
          .image = image,
          .viewType = VK_IMAGE_VIEW_TYPE_2D,
          .format = format,
          .subresourceRange = kAllColor};
}

inline void changeLayout(VkCommandBuffer commands, VkImage image, VkImageLayout from, VkImageLayout to) {
  const VkImageMemoryBarrier barrier{.sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                     .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
                                     .dstAccessMask = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT,
                                     .oldLayout = from,
                                     .newLayout = to,
                                     .srcQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED,
                                     .dstQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED,
                                     .image = image,
                                     .subresourceRange = kAllColor};
  constexpr VkPipelineStageFlags kAll = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
  vkCmdPipelineBarrier(commands, kAll, kAll, 0, 0, nullptr, 0, nullptr, 1, &barrier);
}

struct Image {
  VkImage handle;
  Memory memory;
};

inline VkDeviceSize sizeOf(const Context& context, VkImage image) {
  VkMemoryRequirements requirements;
  vkGetImageMemoryRequirements(context.device, image, &requirements);
  return requirements.size;
}

/// Bound to zeroed memory of its own, and in the general layout.
inline Image makeImage(Context& context, const VkImageCreateInfo& info, const void* allocationNext = nullptr) {
  VkImage image = context.create(vkCreateImage, vkDestroyImage, info);
  const Memory memory = context.allocate(sizeOf(context, image), allocationNext);
  std::fill(memory.bytes.begin(), memory.bytes.end(), std::byte{0});
  check(vkBindImageMemory(context.device, image, memory.handle, 0));
  context.run([&](VkCommandBuffer commands) { changeLayout(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, kGeneral); });
  return {image, memory};
}

}  // namespace scoria::test
