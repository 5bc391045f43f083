#pragma once

#include "scoria/driver/command_buffer.hpp"
#include "scoria/raster/renderer.hpp"

namespace scoria::driver {

class GraphicsPipeline;
class ImageView;
class RenderPass;

/// The commands of an indirect draw, and where their number is.
struct IndirectDraws {
  VkBuffer buffer;
  VkDeviceSize offset;
  uint32_t maxCount, stride;
  VkBuffer countBuffer = VK_NULL_HANDLE;
  VkDeviceSize countOffset = 0;
};

/// What a command buffer has set so far for drawing, and the commands that use it.
class GraphicsRecording {
 public:
  explicit GraphicsRecording(CommandBuffer& commands) : commands_(commands) {}

  /// For the caller to change. Earlier draws keep theirs.
  raster::DrawState& change();
  void bindIndices(VkBuffer buffer, VkDeviceSize offset, VkDeviceSize bytes, VkIndexType type);
  /// `sizes` and `strides` may be null.
  void bindVertices(uint32_t first, std::span<const VkBuffer> buffers, const VkDeviceSize* offsets,
                    const VkDeviceSize* sizes, const VkDeviceSize* strides);

  /// `draw` has only its numbers.
  void draw(raster::Draw draw, bool isIndexed);
  void drawIndirect(const IndirectDraws& draws, bool isIndexed);

  bool isInPass() const { return pass_ != nullptr; }
  void beginRenderPass(const VkRenderPassBeginInfo& info);
  void nextSubpass();
  void beginRendering(const VkRenderingInfo& info);
  /// Of either kind.
  void endPass();
  void clearAttachments(std::span<const VkClearAttachment> attachments, std::span<const VkClearRect> rectangles);

 private:
  /// An attachment of the render pass object that has begun.
  struct Attachment {
    const ImageView* view;
    VkClearValue clearValue;
    uint32_t loadedViews;  // Without views, bit 0 stands for all layers.
  };

  const GraphicsPipeline& prepare(raster::Draw& draw, bool isIndexed);

  void requireOutsidePass() const;
  raster::Pass newPass(const VkRect2D& area, uint32_t layerCount, uint32_t viewMask) const;
  /// Refuses a view that does not hold the pass.
  image::ImageDescriptor targetIn(const raster::Pass& pass, const ImageView& view, VkImageAspectFlagBits aspect) const;
  void beginSubpass();
  /// Those that lead to a subpass, or to VK_SUBPASS_EXTERNAL.
  void recordDependencies(uint32_t destination);
  /// Runs the load operation where it is due. Returns true if that is a clear which is left to the pass.
  bool load(const raster::Pass& pass, uint32_t attachment, VkImageAspectFlagBits aspect, bool isTarget);
  void record(const raster::Pass& pass);
  void recordEnd();

  CommandBuffer& commands_;
  raster::DrawState state_;
  const raster::DrawState* snapshot_ = nullptr;  // Null once `state_` has changed.
  std::span<const std::byte> indices_;
  uint32_t indexBytes_ = 0;

  const raster::Pass* pass_ = nullptr;
  const RenderPass* renderPass_ = nullptr;
  uint32_t subpass_ = 0, layerCount_ = 0;
  VkRect2D area_{};
  std::span<Attachment> attachments_;
};

inline GraphicsRecording& graphicsOf(VkCommandBuffer handle) { return CommandBuffer::recording(handle).graphics(); }

}  // namespace scoria::driver
