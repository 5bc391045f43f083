#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"

namespace scoria::icd {

using namespace driver;

VkResult vkCreateCommandPool(VkDevice device, const VkCommandPoolCreateInfo* pCreateInfo,
                             const VkAllocationCallbacks* pAllocator, VkCommandPool* pCommandPool) {
  *pCommandPool = create<CommandPool>(Device::from(device), pAllocator, *pCreateInfo);
  return VK_SUCCESS;
}

void vkDestroyCommandPool(VkDevice /*device*/, VkCommandPool commandPool, const VkAllocationCallbacks* pAllocator) {
  destroy<CommandPool>(commandPool, pAllocator);
}

VkResult vkResetCommandPool(VkDevice /*device*/, VkCommandPool commandPool, VkCommandPoolResetFlags flags) {
  CommandPool::from(commandPool).reset((flags & VK_COMMAND_POOL_RESET_RELEASE_RESOURCES_BIT) != 0);
  return VK_SUCCESS;
}

// A pool keeps no memory but that of its command buffers.
void vkTrimCommandPool(VkDevice /*device*/, VkCommandPool /*commandPool*/, VkCommandPoolTrimFlags /*flags*/) {}

VkResult vkAllocateCommandBuffers(VkDevice /*device*/, const VkCommandBufferAllocateInfo* pAllocateInfo,
                                  VkCommandBuffer* pCommandBuffers) {
  CommandPool::from(pAllocateInfo->commandPool)
      .allocate(pAllocateInfo->level, {pCommandBuffers, pAllocateInfo->commandBufferCount});
  return VK_SUCCESS;
}

void vkFreeCommandBuffers(VkDevice /*device*/, VkCommandPool commandPool, uint32_t commandBufferCount,
                          const VkCommandBuffer* pCommandBuffers) {
  CommandPool::from(commandPool).free({pCommandBuffers, commandBufferCount});
}

VkResult vkBeginCommandBuffer(VkCommandBuffer commandBuffer, const VkCommandBufferBeginInfo* /*pBeginInfo*/) {
  CommandBuffer::from(commandBuffer).begin();
  return VK_SUCCESS;
}

VkResult vkEndCommandBuffer(VkCommandBuffer commandBuffer) { return CommandBuffer::from(commandBuffer).end(); }

VkResult vkResetCommandBuffer(VkCommandBuffer commandBuffer, VkCommandBufferResetFlags flags) {
  CommandBuffer::from(commandBuffer).reset((flags & VK_COMMAND_BUFFER_RESET_RELEASE_RESOURCES_BIT) != 0);
  return VK_SUCCESS;
}

void vkCmdExecuteCommands(VkCommandBuffer commandBuffer, uint32_t commandBufferCount,
                          const VkCommandBuffer* pCommandBuffers) {
  CommandBuffer& primary = CommandBuffer::recording(commandBuffer);
  for (VkCommandBuffer handle : std::span(pCommandBuffers, commandBufferCount)) {
    const CommandBuffer& secondary = CommandBuffer::from(handle);
    if (secondary.isPrimary())
      refuse(secondary, "VUID-vkCmdExecuteCommands-pCommandBuffers-00088", secondary, " is primary");
    const auto checkExecutable = [&secondary] {
      if (!secondary.isExecutable()) {
        refuse(secondary, "VUID-vkCmdExecuteCommands-pCommandBuffers-00089", secondary, " is not executable");
      }
    };
    checkExecutable();
    primary.checkAtSubmit([&secondary, checkExecutable](Execution& execution) {
      checkExecutable();
      secondary.runSubmitChecks(execution);
    });
    primary.record([&secondary](Execution& execution) { secondary.execute(execution); });
  }
}

// There is one device in the group.
void vkCmdSetDeviceMask(VkCommandBuffer /*commandBuffer*/, uint32_t /*deviceMask*/) {}

}  // namespace scoria::icd
