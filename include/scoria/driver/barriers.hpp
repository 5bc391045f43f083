#pragma once

// Commands run one after another on coherent memory, so a barrier has little to do: it finishes a pass's draws, and
// decodes the blocks of a compressed image that a shader wrote. SCORIA_CHECK takes note of all that it says.

#include "scoria/driver/command_buffer.hpp"

namespace scoria::driver {

/// The arguments of vkCmdPipelineBarrier.
struct OriginalDependency {
  VkPipelineStageFlags sourceStages, destinationStages;
  std::span<const VkMemoryBarrier> memory;
  std::span<const VkBufferMemoryBarrier> buffers;
  std::span<const VkImageMemoryBarrier> images;
};

void recordDependency(CommandBuffer& commands, const OriginalDependency& dependency,
                      std::span<const VkEvent> events = {});
void recordDependency(CommandBuffer& commands, const VkDependencyInfo& dependency,
                      std::span<const VkEvent> events = {});

// These are only for SCORIA_CHECK.
Stages sourceStagesOf(const VkDependencyInfo& dependency);
void recordBarriers(CommandBuffer& commands, std::vector<Barrier> barriers, std::span<const VkEvent> events = {});
void recordTransition(CommandBuffer& commands, std::span<const std::byte> image, VkImageLayout layout);

}  // namespace scoria::driver
