#pragma once

#include <span>

#include "scoria/driver/buffer.hpp"
#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/image.hpp"

// Each function records one region of a transfer command, or refuses one that leaves its resources.

namespace scoria::driver {

void recordCopy(CommandBuffer& commands, const Image& source, const Image& destination, const VkImageCopy2& region);
void recordCopy(CommandBuffer& commands, const Buffer& source, const Image& destination,
                const VkBufferImageCopy2& region);
void recordCopy(CommandBuffer& commands, const Image& source, const Buffer& destination,
                const VkBufferImageCopy2& region);

void recordBlit(CommandBuffer& commands, const Image& source, const Image& destination, const VkImageBlit2& region,
                VkFilter filter);

void recordClear(CommandBuffer& commands, const Image& image, const VkClearColorValue& value,
                 const VkImageSubresourceRange& range);
void recordClear(CommandBuffer& commands, const Image& image, const VkClearDepthStencilValue& value,
                 const VkImageSubresourceRange& range);

void recordResolve(CommandBuffer& commands, const Image& source, const Image& destination,
                   const VkImageResolve2& region);

/// Decodes a compressed image again if a view may have written its blocks.
void recordBarrier(CommandBuffer& commands, const Image& image, VkImageSubresourceRange range);

}  // namespace scoria::driver
