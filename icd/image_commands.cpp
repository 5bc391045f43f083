#include "scoria/driver/image_commands.hpp"

namespace scoria::icd {

using namespace driver;

namespace {

template <typename Region>
Region upgraded(const Region& region) {
  return region;
}

VkImageCopy2 upgraded(const VkImageCopy& region) {
  return {.srcSubresource = region.srcSubresource,
          .srcOffset = region.srcOffset,
          .dstSubresource = region.dstSubresource,
          .dstOffset = region.dstOffset,
          .extent = region.extent};
}

VkBufferImageCopy2 upgraded(const VkBufferImageCopy& region) {
  return {.bufferOffset = region.bufferOffset,
          .bufferRowLength = region.bufferRowLength,
          .bufferImageHeight = region.bufferImageHeight,
          .imageSubresource = region.imageSubresource,
          .imageOffset = region.imageOffset,
          .imageExtent = region.imageExtent};
}

VkImageBlit2 upgraded(const VkImageBlit& region) {
  return {.srcSubresource = region.srcSubresource,
          .srcOffsets = {region.srcOffsets[0], region.srcOffsets[1]},
          .dstSubresource = region.dstSubresource,
          .dstOffsets = {region.dstOffsets[0], region.dstOffsets[1]}};
}

template <typename Source, typename Destination, typename Region>
void copyRegions(VkCommandBuffer commandBuffer, const Source& source, const Destination& destination,
                 const Region* regions, uint32_t count) {
  CommandBuffer& commands = CommandBuffer::recording(commandBuffer);
  for (const Region& region : std::span(regions, count)) recordCopy(commands, source, destination, upgraded(region));
}

template <typename Region>
void blitRegions(VkCommandBuffer commandBuffer, VkImage source, VkImage destination, const Region* regions,
                 uint32_t count, VkFilter filter) {
  CommandBuffer& commands = CommandBuffer::recording(commandBuffer);
  for (const Region& region : std::span(regions, count)) {
    recordBlit(commands, Image::from(source), Image::from(destination), upgraded(region), filter);
  }
}

template <typename Value>
void clearRanges(VkCommandBuffer commandBuffer, VkImage image, const Value& value,
                 std::span<const VkImageSubresourceRange> ranges) {
  CommandBuffer& commands = CommandBuffer::recording(commandBuffer);
  for (const VkImageSubresourceRange& range : ranges) recordClear(commands, Image::from(image), value, range);
}

}  // namespace

void vkCmdCopyImage(VkCommandBuffer commandBuffer, VkImage srcImage, VkImageLayout, VkImage dstImage, VkImageLayout,
                    uint32_t regionCount, const VkImageCopy* pRegions) {
  copyRegions(commandBuffer, Image::from(srcImage), Image::from(dstImage), pRegions, regionCount);
}

void vkCmdCopyImage2(VkCommandBuffer commandBuffer, const VkCopyImageInfo2* pInfo) {
  copyRegions(commandBuffer, Image::from(pInfo->srcImage), Image::from(pInfo->dstImage), pInfo->pRegions,
              pInfo->regionCount);
}

void vkCmdCopyBufferToImage(VkCommandBuffer commandBuffer, VkBuffer srcBuffer, VkImage dstImage, VkImageLayout,
                            uint32_t regionCount, const VkBufferImageCopy* pRegions) {
  copyRegions(commandBuffer, Buffer::from(srcBuffer), Image::from(dstImage), pRegions, regionCount);
}

void vkCmdCopyBufferToImage2(VkCommandBuffer commandBuffer, const VkCopyBufferToImageInfo2* pInfo) {
  copyRegions(commandBuffer, Buffer::from(pInfo->srcBuffer), Image::from(pInfo->dstImage), pInfo->pRegions,
              pInfo->regionCount);
}

void vkCmdCopyImageToBuffer(VkCommandBuffer commandBuffer, VkImage srcImage, VkImageLayout, VkBuffer dstBuffer,
                            uint32_t regionCount, const VkBufferImageCopy* pRegions) {
  copyRegions(commandBuffer, Image::from(srcImage), Buffer::from(dstBuffer), pRegions, regionCount);
}

void vkCmdCopyImageToBuffer2(VkCommandBuffer commandBuffer, const VkCopyImageToBufferInfo2* pInfo) {
  copyRegions(commandBuffer, Image::from(pInfo->srcImage), Buffer::from(pInfo->dstBuffer), pInfo->pRegions,
              pInfo->regionCount);
}

void vkCmdBlitImage(VkCommandBuffer commandBuffer, VkImage srcImage, VkImageLayout, VkImage dstImage, VkImageLayout,
                    uint32_t regionCount, const VkImageBlit* pRegions, VkFilter filter) {
  blitRegions(commandBuffer, srcImage, dstImage, pRegions, regionCount, filter);
}

void vkCmdBlitImage2(VkCommandBuffer commandBuffer, const VkBlitImageInfo2* pInfo) {
  blitRegions(commandBuffer, pInfo->srcImage, pInfo->dstImage, pInfo->pRegions, pInfo->regionCount, pInfo->filter);
}

void vkCmdResolveImage(VkCommandBuffer commandBuffer, VkImage srcImage, VkImageLayout, VkImage dstImage, VkImageLayout,
                       uint32_t regionCount, const VkImageResolve* pRegions) {
  CommandBuffer& commands = CommandBuffer::recording(commandBuffer);
  for (const auto& [from, fromOffset, to, toOffset, extent] : std::span(pRegions, regionCount)) {
    recordResolve(commands, Image::from(srcImage), Image::from(dstImage),
                  {{}, nullptr, from, fromOffset, to, toOffset, extent});
  }
}

void vkCmdResolveImage2(VkCommandBuffer commandBuffer, const VkResolveImageInfo2* pInfo) {
  CommandBuffer& commands = CommandBuffer::recording(commandBuffer);
  for (const VkImageResolve2& region : std::span(pInfo->pRegions, pInfo->regionCount)) {
    recordResolve(commands, Image::from(pInfo->srcImage), Image::from(pInfo->dstImage), region);
  }
}

void vkCmdClearColorImage(VkCommandBuffer commandBuffer, VkImage image, VkImageLayout, const VkClearColorValue* pColor,
                          uint32_t rangeCount, const VkImageSubresourceRange* pRanges) {
  clearRanges(commandBuffer, image, *pColor, {pRanges, rangeCount});
}

void vkCmdClearDepthStencilImage(VkCommandBuffer commandBuffer, VkImage image, VkImageLayout,
                                 const VkClearDepthStencilValue* pDepthStencil, uint32_t rangeCount,
                                 const VkImageSubresourceRange* pRanges) {
  clearRanges(commandBuffer, image, *pDepthStencil, {pRanges, rangeCount});
}

}  // namespace scoria::icd
