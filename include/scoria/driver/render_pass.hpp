#pragma once

#include <span>
#include <vector>

#include "scoria/driver/image_format.hpp"
#include "scoria/driver/object.hpp"

namespace scoria::driver {

class RenderPass : public ObjectOf<RenderPass, VkRenderPass, VK_OBJECT_TYPE_RENDER_PASS> {
 public:
  struct Attachment {
    const ImageFormat* format;
    VkAttachmentLoadOp loadOp, stencilLoadOp;
    VkAttachmentStoreOp storeOp, stencilStoreOp;
    VkImageLayout initialLayout, finalLayout;
    uint32_t lastSubpass = 0;
  };
  /// Each number is that of an attachment, or VK_ATTACHMENT_UNUSED.
  struct Subpass {
    uint32_t viewMask = 0;
    std::vector<uint32_t> inputs, colors, resolves;
    uint32_t depthStencil = VK_ATTACHMENT_UNUSED, depthStencilResolve = VK_ATTACHMENT_UNUSED;
    bool resolvesDepth = false, resolvesStencil = false;

    /// All that it uses.
    std::vector<uint32_t> attachments() const;
  };
  struct Dependency {
    uint32_t source, destination;
    VkMemoryBarrier2 barrier;
  };

  RenderPass(Device& device, const VkRenderPassCreateInfo& info);
  RenderPass(Device& device, const VkRenderPassCreateInfo2& info);

  std::span<const Attachment> attachments() const { return attachments_; }
  std::span<const Subpass> subpasses() const { return subpasses_; }
  std::span<const Dependency> dependencies() const { return dependencies_; }

 private:
  template <typename Info>
  void read(const Info& info);
  void noteUses();

  std::vector<Attachment> attachments_;
  std::vector<Subpass> subpasses_;
  std::vector<Dependency> dependencies_;
};

class Framebuffer : public ObjectOf<Framebuffer, VkFramebuffer, VK_OBJECT_TYPE_FRAMEBUFFER> {
 public:
  Framebuffer(Device& device, const VkFramebufferCreateInfo& info);

  /// Empty if they are given when a render pass begins.
  std::span<const VkImageView> views() const { return views_; }
  uint32_t layerCount() const { return layerCount_; }

 private:
  std::vector<VkImageView> views_;
  uint32_t layerCount_;
};

}  // namespace scoria::driver
