#include "client/images.hpp"

#include <algorithm>

namespace scoria::client {
namespace {

VkImageAspectFlags aspectsOf(VkFormat format) {
  if (format == VK_FORMAT_D32_SFLOAT_S8_UINT) return VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT;
  const bool isDepth =
      format == VK_FORMAT_D32_SFLOAT || format == VK_FORMAT_X8_D24_UNORM_PACK32 || format == VK_FORMAT_D16_UNORM;
  return isDepth ? VK_IMAGE_ASPECT_DEPTH_BIT : VK_IMAGE_ASPECT_COLOR_BIT;
}

VkBufferImageCopy wholeOf(const Image& image) {
  return {.imageSubresource = {image.aspects, 0, 0, 1}, .imageExtent = {image.extent.width, image.extent.height, 1}};
}

}  // namespace

Image::Image(Context& context, VkFormat imageFormat, VkExtent2D size, VkImageUsageFlags usage,
             VkSampleCountFlagBits samples)
    : format(imageFormat),
      extent(size),
      aspects(aspectsOf(format)),
      handle(context.create(vkCreateImage, vkDestroyImage,
                            {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                             .imageType = VK_IMAGE_TYPE_2D,
                             .format = format,
                             .extent = {size.width, size.height, 1},
                             .mipLevels = 1,
                             .arrayLayers = 1,
                             .samples = samples,
                             .usage = usage | VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT})) {
  VkMemoryRequirements requirements;
  vkGetImageMemoryRequirements(context.device, handle, &requirements);
  memory = context.allocate(requirements.size);
  check(vkBindImageMemory(context.device, handle, memory.handle, 0), "vkBindImageMemory");
  view = context.create(vkCreateImageView, vkDestroyImageView,
                        {.sType = VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO,
                         .image = handle,
                         .viewType = VK_IMAGE_VIEW_TYPE_2D,
                         .format = format,
                         .subresourceRange = {aspects, 0, 1, 0, 1}});
}

Tensor Image::alias(Context& context, VkFormat element, int64_t channels) const {
  TensorShape shape{element, {1, extent.height, extent.width, channels}, {}, VK_TENSOR_TILING_OPTIMAL_ARM};
  shape.usage |= VK_TENSOR_USAGE_IMAGE_ALIASING_BIT_ARM;
  VkTensorARM tensor = context.makeUnboundTensor(shape);
  context.bind(tensor, memory.handle);
  return {tensor, context.makeView(tensor, element), memory};
}

void Image::transition(VkCommandBuffer commandBuffer, VkImageLayout from, VkImageLayout to) const {
  client::transition(commandBuffer, handle, from, to, aspects);
}

void Image::upload(Context& context, std::span<const std::byte> texels) const {
  const Buffer staging = context.makeBuffer(texels.size());
  std::ranges::copy(texels, staging.memory.bytes.begin());
  context.run([&](VkCommandBuffer commandBuffer) {
    const VkBufferImageCopy region = wholeOf(*this);
    transition(commandBuffer, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
    vkCmdCopyBufferToImage(commandBuffer, staging.handle, handle, VK_IMAGE_LAYOUT_GENERAL, 1, &region);
  });
}

Memory Image::download(Context& context, size_t texelBytes) const {
  const size_t bytes = texelBytes * extent.width * extent.height;
  const Buffer staging = context.makeBuffer(bytes);
  context.run([&](VkCommandBuffer commandBuffer) {
    const VkBufferImageCopy region = wholeOf(*this);
    vkCmdCopyImageToBuffer(commandBuffer, handle, VK_IMAGE_LAYOUT_GENERAL, staging.handle, 1, &region);
  });
  return {staging.memory.handle, staging.memory.bytes.first(bytes)};
}

void transition(VkCommandBuffer commandBuffer, VkImage image, VkImageLayout from, VkImageLayout to,
                VkImageAspectFlags aspects) {
  const VkImageMemoryBarrier2 barrier{.sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER_2,
                                      .srcStageMask = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT,
                                      .srcAccessMask = VK_ACCESS_2_MEMORY_WRITE_BIT,
                                      .dstStageMask = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT,
                                      .dstAccessMask = VK_ACCESS_2_MEMORY_READ_BIT | VK_ACCESS_2_MEMORY_WRITE_BIT,
                                      .oldLayout = from,
                                      .newLayout = to,
                                      .image = image,
                                      .subresourceRange = {aspects, 0, 1, 0, 1}};
  const VkDependencyInfo dependency{
      .sType = VK_STRUCTURE_TYPE_DEPENDENCY_INFO, .imageMemoryBarrierCount = 1, .pImageMemoryBarriers = &barrier};
  vkCmdPipelineBarrier2(commandBuffer, &dependency);
}

}  // namespace scoria::client
