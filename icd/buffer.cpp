#include "scoria/driver/buffer.hpp"
#include "scoria/driver/checks.hpp"
#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/device_memory.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/transfer.hpp"

namespace scoria::icd {

using namespace driver;

namespace {

template <typename Region>
void copyBuffer(VkCommandBuffer commandBuffer, VkBuffer source, VkBuffer destination, std::span<const Region> regions) {
  CommandBuffer& commands = CommandBuffer::recording(commandBuffer);
  for (const Region& region : regions) {
    const auto from = Buffer::from(source).range(region.srcOffset, region.size, "VUID-vkCmdCopyBuffer-size-00115");
    const auto to = Buffer::from(destination).range(region.dstOffset, from.size(), "VUID-vkCmdCopyBuffer-size-00116");
    commands.touchRange(Buffer::from(source), VK_PIPELINE_STAGE_2_COPY_BIT, VK_ACCESS_2_TRANSFER_READ_BIT, from);
    commands.touchRange(Buffer::from(destination), VK_PIPELINE_STAGE_2_COPY_BIT, VK_ACCESS_2_TRANSFER_WRITE_BIT, to);
    recordCopy(commands, to, from.data());
  }
}

}  // namespace

VkResult vkCreateBuffer(VkDevice device, const VkBufferCreateInfo* pCreateInfo, const VkAllocationCallbacks* pAllocator,
                        VkBuffer* pBuffer) {
  *pBuffer = create<Buffer>(Device::from(device), pAllocator, *pCreateInfo);
  return VK_SUCCESS;
}

void vkDestroyBuffer(VkDevice /*device*/, VkBuffer buffer, const VkAllocationCallbacks* pAllocator) {
  destroy<Buffer>(buffer, pAllocator);
}

void vkGetBufferMemoryRequirements(VkDevice /*device*/, VkBuffer buffer, VkMemoryRequirements* pMemoryRequirements) {
  *pMemoryRequirements = Buffer::from(buffer).requirements();
}

void vkGetBufferMemoryRequirements2(VkDevice device, const VkBufferMemoryRequirementsInfo2* pInfo,
                                    VkMemoryRequirements2* pMemoryRequirements) {
  fillMemoryRequirements(Buffer::from(pInfo->buffer).requirements(), *pMemoryRequirements);
  checkOutput(Device::from(device), *pMemoryRequirements);
}

void vkGetDeviceBufferMemoryRequirements(VkDevice device, const VkDeviceBufferMemoryRequirements* pInfo,
                                         VkMemoryRequirements2* pMemoryRequirements) {
  fillMemoryRequirements(Buffer::requirements(Device::from(device), *pInfo->pCreateInfo), *pMemoryRequirements);
  checkOutput(Device::from(device), *pMemoryRequirements);
}

VkResult vkBindBufferMemory2(VkDevice device, uint32_t bindInfoCount, const VkBindBufferMemoryInfo* pBindInfos) {
  const std::span binds(pBindInfos, bindInfoCount);
  return bindBatch(Device::from(device), binds, "vkBindBufferMemory", [&] {
    for (const VkBindBufferMemoryInfo& bind : binds) {
      const Buffer& buffer = Buffer::from(bind.buffer);
      if (buffer.data() != nullptr) refuse(buffer, "VUID-vkBindBufferMemory-buffer-07459", buffer, " is already bound");
      checkFitsInMemory(buffer, buffer.size(), DeviceMemory::from(bind.memory), bind.memoryOffset,
                        "VUID-vkBindBufferMemory-None-10741");
    }
    for (const VkBindBufferMemoryInfo& bind : binds) {
      Buffer::from(bind.buffer).bind(DeviceMemory::from(bind.memory).data() + bind.memoryOffset);
      noteNeed(Buffer::from(bind.buffer), DeviceMemory::from(bind.memory));
    }
  });
}

VkResult vkBindBufferMemory(VkDevice device, VkBuffer buffer, VkDeviceMemory memory, VkDeviceSize memoryOffset) {
  const VkBindBufferMemoryInfo bind{VK_STRUCTURE_TYPE_BIND_BUFFER_MEMORY_INFO, nullptr, buffer, memory, memoryOffset};
  return vkBindBufferMemory2(device, 1, &bind);
}

VkDeviceAddress vkGetBufferDeviceAddress(VkDevice /*device*/, const VkBufferDeviceAddressInfo* pInfo) {
  return reinterpret_cast<uintptr_t>(Buffer::from(pInfo->buffer).data());
}

// A buffer's address follows from that of its memory, so there is nothing more to capture.
uint64_t vkGetBufferOpaqueCaptureAddress(VkDevice /*device*/, const VkBufferDeviceAddressInfo* /*pInfo*/) { return 0; }

void vkCmdCopyBuffer(VkCommandBuffer commandBuffer, VkBuffer srcBuffer, VkBuffer dstBuffer, uint32_t regionCount,
                     const VkBufferCopy* pRegions) {
  copyBuffer(commandBuffer, srcBuffer, dstBuffer, std::span(pRegions, regionCount));
}

void vkCmdCopyBuffer2(VkCommandBuffer commandBuffer, const VkCopyBufferInfo2* pInfo) {
  copyBuffer(commandBuffer, pInfo->srcBuffer, pInfo->dstBuffer, std::span(pInfo->pRegions, pInfo->regionCount));
}

void vkCmdUpdateBuffer(VkCommandBuffer commandBuffer, VkBuffer dstBuffer, VkDeviceSize dstOffset, VkDeviceSize dataSize,
                       const void* pData) {
  CommandBuffer& commands = CommandBuffer::recording(commandBuffer);
  const auto to = Buffer::from(dstBuffer).range(dstOffset, dataSize, "VUID-vkCmdUpdateBuffer-dataSize-00033");
  commands.touchRange(Buffer::from(dstBuffer), VK_PIPELINE_STAGE_2_COPY_BIT | VK_PIPELINE_STAGE_2_CLEAR_BIT,
                      VK_ACCESS_2_TRANSFER_WRITE_BIT, to);
  recordCopy(commands, to, commands.arena().copy(static_cast<const std::byte*>(pData), to.size()).data());
}

void vkCmdFillBuffer(VkCommandBuffer commandBuffer, VkBuffer dstBuffer, VkDeviceSize dstOffset, VkDeviceSize size,
                     uint32_t data) {
  CommandBuffer& commands = CommandBuffer::recording(commandBuffer);
  const auto to = Buffer::from(dstBuffer).range(dstOffset, size, "VUID-vkCmdFillBuffer-size-00027");
  commands.touchRange(Buffer::from(dstBuffer), VK_PIPELINE_STAGE_2_COPY_BIT | VK_PIPELINE_STAGE_2_CLEAR_BIT,
                      VK_ACCESS_2_TRANSFER_WRITE_BIT, to);
  recordFill(commands, to, data);
}

}  // namespace scoria::icd
