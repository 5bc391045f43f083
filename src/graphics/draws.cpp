#include <cstring>

#include "scoria/driver/buffer.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/draw_runner.hpp"
#include "scoria/driver/graphics_commands.hpp"
#include "scoria/driver/graphics_pipeline.hpp"
#include "scoria/driver/queue.hpp"

namespace scoria::driver {
namespace {

template <typename T>
T read(const std::byte* address) {
  T value;
  std::memcpy(&value, address, sizeof(T));
  return value;
}

void readNumbers(raster::Draw& draw, const std::byte* command) {
  if (draw.indexBytes != 0) {
    const auto given = read<VkDrawIndexedIndirectCommand>(command);
    std::tie(draw.count, draw.instanceCount, draw.first, draw.vertexOffset, draw.firstInstance) =
        std::tie(given.indexCount, given.instanceCount, given.firstIndex, given.vertexOffset, given.firstInstance);
  } else {
    const auto given = read<VkDrawIndirectCommand>(command);
    std::tie(draw.count, draw.instanceCount, draw.first, draw.firstInstance) =
        std::tie(given.vertexCount, given.instanceCount, given.firstVertex, given.firstInstance);
  }
}

}  // namespace

raster::DrawState& GraphicsRecording::change() {
  snapshot_ = nullptr;
  return state_;
}

void GraphicsRecording::bindIndices(VkBuffer buffer, VkDeviceSize offset, VkDeviceSize bytes, VkIndexType type) {
  indexBytes_ = type == VK_INDEX_TYPE_UINT16   ? 2
                : type == VK_INDEX_TYPE_UINT32 ? 4
                : type == VK_INDEX_TYPE_UINT8  ? 1
                                               : 0;
  if (indexBytes_ == 0)
    refuse(commands_, "VUID-vkCmdBindIndexBuffer-indexType-parameter", static_cast<int>(type), " is no index type");
  if (buffer != VK_NULL_HANDLE) commands_.use(Buffer::from(buffer));
  indices_ = buffer != VK_NULL_HANDLE
                 ? Buffer::from(buffer).range(offset, bytes, "VUID-vkCmdBindIndexBuffer-offset-08782")
                 : std::span<std::byte>();
}

void GraphicsRecording::bindVertices(uint32_t first, std::span<const VkBuffer> buffers, const VkDeviceSize* offsets,
                                     const VkDeviceSize* sizes, const VkDeviceSize* strides) {
  if (first + buffers.size() > shader::kMaxVertexBindings) {
    refuse(commands_, "VUID-vkCmdBindVertexBuffers-firstBinding-00625", buffers.size(),
           " vertex buffers are bound from binding ", first, " on, but there are ", shader::kMaxVertexBindings,
           " bindings");
  }
  for (size_t index = 0; index < buffers.size(); ++index) {
    shader::VertexBuffer& bound = change().constants.vertexBuffers[first + index];
    const Buffer* buffer = Buffer::fromOptional(buffers[index]);
    if (buffer != nullptr) commands_.use(*buffer);
    const std::span<std::byte> range =
        buffer != nullptr ? buffer->range(offsets[index], sizes != nullptr ? sizes[index] : VK_WHOLE_SIZE,
                                          "VUID-vkCmdBindVertexBuffers-pOffsets-00626")
                          : std::span<std::byte>();
    bound.address = range.data();
    bound.bytes = std::min<size_t>(range.size(), shader::kMaxBufferRange);
    if (strides == nullptr) continue;
    if (strides[index] > kMaxVertexStride) {
      refuse(commands_, "VUID-vkCmdBindVertexBuffers2-pStrides-03362", "the stride ", strides[index],
             " is over the limit of ", kMaxVertexStride);
    }
    bound.stride = strides[index];
  }
}

const GraphicsPipeline& GraphicsRecording::prepare(raster::Draw& draw, bool isIndexed) {
  const auto* pipeline =
      static_cast<const GraphicsPipeline*>(commands_.bindings().pipeline(VK_PIPELINE_BIND_POINT_GRAPHICS));
  if (pipeline == nullptr) refuse(commands_, "VUID-vkCmdDraw-None-08606", commands_, " has no graphics pipeline bound");
  if (!commands_.mayBeInRenderPass())
    refuse(commands_, "VUID-vkCmdDraw-renderpass", commands_, " draws outside any render pass");
  if (isIndexed && indexBytes_ == 0)
    refuse(commands_, "VUID-vkCmdDrawIndexed-None-07312", commands_, " has no index buffer bound");
  if (pass_ != nullptr) requireFit(*pass_, pipeline->raster());
  if (snapshot_ == nullptr) snapshot_ = commands_.arena().copy(&state_, 1).data();
  draw.pipeline = &pipeline->raster();
  draw.bound = &pipeline->takeBindings(commands_);
  draw.state = snapshot_;
  draw.indices = indices_;
  draw.indexBytes = isIndexed ? indexBytes_ : 0;
  return *pipeline;
}

void GraphicsRecording::draw(raster::Draw draw, bool isIndexed) {
  const GraphicsPipeline& pipeline = prepare(draw, isIndexed);
  commands_.record([&pipeline, draw](Execution& execution) { execution.queue.draws().draw(pipeline, draw); });
}

void GraphicsRecording::drawIndirect(const IndirectDraws& draws, bool isIndexed) {
  raster::Draw first;
  const GraphicsPipeline& pipeline = prepare(first, isIndexed);
  if (draws.maxCount == 0) return;
  const size_t commandBytes = isIndexed ? sizeof(VkDrawIndexedIndirectCommand) : sizeof(VkDrawIndirectCommand);
  const std::byte* count = nullptr;
  VkDeviceSize bytes = VkDeviceSize{draws.maxCount - 1} * draws.stride + commandBytes;
  if (draws.countBuffer != VK_NULL_HANDLE) {
    count = Buffer::from(draws.countBuffer)
                .range(draws.countOffset, sizeof(uint32_t), "VUID-vkCmdDrawIndirectCount-countBufferOffset-04129")
                .data();
    commands_.touchRange(Buffer::from(draws.countBuffer), VK_PIPELINE_STAGE_2_DRAW_INDIRECT_BIT,
                         VK_ACCESS_2_INDIRECT_COMMAND_READ_BIT, {count, sizeof(uint32_t)});
    // Programs give a generous limit, and count on the number in the buffer.
    bytes = VK_WHOLE_SIZE;
  }
  const std::span<const std::byte> commands =
      Buffer::from(draws.buffer).range(draws.offset, bytes, "VUID-vkCmdDrawIndirect-drawCount-00488");
  commands_.touch(Buffer::from(draws.buffer), VK_PIPELINE_STAGE_2_DRAW_INDIRECT_BIT,
                  VK_ACCESS_2_INDIRECT_COMMAND_READ_BIT, [&] {
                    ByteRanges certain;
                    for (size_t index = 0; count == nullptr && index < draws.maxCount; ++index)
                      certain.add(&commands[index * draws.stride], commandBytes);
                    return certain;
                  });
  commands_.record([=, &pipeline](Execution& execution) {
    const uint32_t total = count != nullptr ? std::min(read<uint32_t>(count), draws.maxCount) : draws.maxCount;
    for (raster::Draw draw = first; draw.drawIndex < total && !execution.pool.stopped(); ++draw.drawIndex) {
      const size_t offset = size_t{draw.drawIndex} * draws.stride;
      if (offset + commandBytes > commands.size())
        fail("indirect draw ", draw.drawIndex, " lies beyond the end of its buffer");
      readNumbers(draw, &commands[offset]);
      execution.queue.draws().draw(pipeline, draw);
    }
  });
}

}  // namespace scoria::driver
