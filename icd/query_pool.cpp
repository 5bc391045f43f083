#include "scoria/driver/query_pool.hpp"
#include "scoria/driver/buffer.hpp"
#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/draw_runner.hpp"
#include "scoria/driver/queue.hpp"

namespace scoria::icd {

using namespace driver;

namespace {

QueryPool& poolWith(VkQueryPool handle, uint32_t first, uint32_t count) {
  QueryPool& pool = QueryPool::from(handle);
  pool.checkRange(first, count);
  return pool;
}

}  // namespace

VkResult vkCreateQueryPool(VkDevice device, const VkQueryPoolCreateInfo* pCreateInfo,
                           const VkAllocationCallbacks* pAllocator, VkQueryPool* pQueryPool) {
  *pQueryPool = create<QueryPool>(Device::from(device), pAllocator, *pCreateInfo, pAllocator);
  return VK_SUCCESS;
}

void vkDestroyQueryPool(VkDevice /*device*/, VkQueryPool queryPool, const VkAllocationCallbacks* pAllocator) {
  destroy<QueryPool>(queryPool, pAllocator);
}

void vkResetQueryPool(VkDevice /*device*/, VkQueryPool queryPool, uint32_t firstQuery, uint32_t queryCount) {
  poolWith(queryPool, firstQuery, queryCount).reset(firstQuery, queryCount);
}

VkResult vkGetQueryPoolResults(VkDevice /*device*/, VkQueryPool queryPool, uint32_t firstQuery, uint32_t queryCount,
                               size_t dataSize, void* pData, VkDeviceSize stride, VkQueryResultFlags flags) {
  const QueryPool& pool = poolWith(queryPool, firstQuery, queryCount);
  if (const VkDeviceSize needed = QueryPool::resultBytes(queryCount, stride, flags); dataSize < needed) {
    refuse(pool, "VUID-vkGetQueryPoolResults-dataSize-00817", "the results of ", pool, " need ", needed, " bytes, not ",
           dataSize);
  }
  return pool.readResults(firstQuery, queryCount, static_cast<std::byte*>(pData), stride, flags);
}

void vkCmdResetQueryPool(VkCommandBuffer commandBuffer, VkQueryPool queryPool, uint32_t firstQuery,
                         uint32_t queryCount) {
  QueryPool& pool = poolWith(queryPool, firstQuery, queryCount);
  CommandBuffer::recording(commandBuffer).record([=, &pool](Execution& /*execution*/) {
    pool.reset(firstQuery, queryCount);
  });
}

void vkCmdWriteTimestamp2(VkCommandBuffer commandBuffer, VkPipelineStageFlags2 /*stage*/, VkQueryPool queryPool,
                          uint32_t query) {
  QueryPool& pool = poolWith(queryPool, query, 1);
  CommandBuffer& commands = CommandBuffer::recording(commandBuffer);
  commands.record([=, &pool, mayDraw = commands.mayBeInRenderPass()](Execution& execution) {
    execution.queue.finishDraws();
    const uint64_t now = nowNanoseconds();
    pool.write(query, now, mayDraw ? execution.queue.draws().viewCount() : 1, now);
  });
}

void vkCmdBeginQuery(VkCommandBuffer commandBuffer, VkQueryPool queryPool, uint32_t query,
                     VkQueryControlFlags /*flags*/) {
  poolWith(queryPool, query, 1);
  CommandBuffer::recording(commandBuffer).record([](Execution& execution) { execution.queue.draws().beginCounting(); });
}

void vkCmdEndQuery(VkCommandBuffer commandBuffer, VkQueryPool queryPool, uint32_t query) {
  CommandBuffer::recording(commandBuffer).record([=, &pool = poolWith(queryPool, query, 1)](Execution& execution) {
    DrawRunner& draws = execution.queue.draws();
    pool.write(query, draws.endCounting(), draws.viewCount(), 0);
  });
}

void vkCmdWriteTimestamp(VkCommandBuffer commandBuffer, VkPipelineStageFlagBits pipelineStage, VkQueryPool queryPool,
                         uint32_t query) {
  vkCmdWriteTimestamp2(commandBuffer, pipelineStage, queryPool, query);
}

void vkCmdCopyQueryPoolResults(VkCommandBuffer commandBuffer, VkQueryPool queryPool, uint32_t firstQuery,
                               uint32_t queryCount, VkBuffer dstBuffer, VkDeviceSize dstOffset, VkDeviceSize stride,
                               VkQueryResultFlags flags) {
  const QueryPool& pool = poolWith(queryPool, firstQuery, queryCount);
  const VkDeviceSize bytes = QueryPool::resultBytes(queryCount, stride, flags);
  std::byte* out =
      Buffer::from(dstBuffer).range(dstOffset, bytes, "VUID-vkCmdCopyQueryPoolResults-dstBuffer-00824").data();
  CommandBuffer::recording(commandBuffer).record([=, &pool](Execution& /*execution*/) {
    pool.readResults(firstQuery, queryCount, out, stride, flags);
  });
}

}  // namespace scoria::icd
