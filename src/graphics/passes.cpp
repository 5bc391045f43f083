// Turns each subpass, and each span of dynamic rendering, into a raster::Pass.

#include <algorithm>
#include <bit>

#include "scoria/driver/barriers.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/draw_runner.hpp"
#include "scoria/driver/graphics_commands.hpp"
#include "scoria/driver/graphics_pipeline.hpp"
#include "scoria/driver/image_view.hpp"
#include "scoria/driver/queue.hpp"
#include "scoria/driver/render_pass.hpp"
#include "scoria/driver/structures.hpp"

namespace scoria::driver {
namespace {

using shader::kDepthTarget, shader::kStencilTarget;

constexpr std::array kAspects{VK_IMAGE_ASPECT_COLOR_BIT, VK_IMAGE_ASPECT_DEPTH_BIT, VK_IMAGE_ASPECT_STENCIL_BIT};

VkImageAspectFlagBits aspectOf(uint32_t target) {
  return kAspects[target < kDepthTarget ? 0 : 1 + target - kDepthTarget];
}

image::Color colorOf(const VkClearValue& value, VkImageAspectFlagBits aspect) {
  if (aspect == VK_IMAGE_ASPECT_COLOR_BIT) return std::bit_cast<image::Color>(value.color);
  return {aspect == VK_IMAGE_ASPECT_DEPTH_BIT ? std::bit_cast<uint32_t>(value.depthStencil.depth)
                                              : value.depthStencil.stencil & 0xFF};
}

/// A depth or stencil target that is not cleared may be only read, and so may a colour target that is not stored.
std::vector<Access> certainWrites(const raster::Pass& pass) {
  std::vector<Access> accesses;
  const auto add = [&](const image::ImageDescriptor& view, Stages stages, Accesses access) {
    ByteRanges bytes;
    const size_t texel = view.format.bytes;
    for (size_t layer = 0; !view.isNull() && layer < pass.layerCount; ++layer) {
      for (int32_t y = pass.area.top; y < pass.area.bottom && (pass.viewMask == 0 || (pass.viewMask >> layer & 1) != 0);
           ++y)
        bytes.add(view.texels + layer * view.layerBytes + (size_t{view.width} * y + pass.area.left) * texel,
                  (pass.area.right - pass.area.left) * texel);
    }
    accesses.push_back({stages, access, Access::Through::Attachment, std::move(bytes)});
  };
  for (uint32_t index = 0; index < shader::kTargetCount; ++index) {
    const auto& target = pass.targets[index];
    if (index < kDepthTarget) {
      if (target.isCleared || target.isStored)
        add(target.view, VK_PIPELINE_STAGE_2_COLOR_ATTACHMENT_OUTPUT_BIT, VK_ACCESS_2_COLOR_ATTACHMENT_WRITE_BIT);
      add(target.resolved, VK_PIPELINE_STAGE_2_COLOR_ATTACHMENT_OUTPUT_BIT, VK_ACCESS_2_COLOR_ATTACHMENT_WRITE_BIT);
    } else if (target.isCleared) {
      add(target.view, VK_PIPELINE_STAGE_2_EARLY_FRAGMENT_TESTS_BIT | VK_PIPELINE_STAGE_2_LATE_FRAGMENT_TESTS_BIT,
          VK_ACCESS_2_DEPTH_STENCIL_ATTACHMENT_WRITE_BIT);
    }
  }
  return accesses;
}

}  // namespace

void GraphicsRecording::recordDependencies(uint32_t destination) {
  if (commands_.device().hazards() == nullptr) return;
  std::vector<Barrier> barriers;
  for (const auto& [source, target, masks] : renderPass_->dependencies()) {
    if (target == destination && source != target)
      barriers.push_back({masks.srcStageMask, masks.srcAccessMask, masks.dstStageMask, masks.dstAccessMask});
  }
  for (size_t index = 0; index < attachments_.size(); ++index) {
    const ImageView& view = *attachments_[index].view;
    const RenderPass::Attachment& described = renderPass_->attachments()[index];
    for (size_t count = barriers.size(), given = 0;
         given < count && described.initialLayout == VK_IMAGE_LAYOUT_UNDEFINED && destination != VK_SUBPASS_EXTERNAL;
         ++given) {
      if (barriers[given].memory.empty())
        barriers.push_back(
            {barriers[given].sourceStages, 0, barriers[given].destinationStages, 0, view.imageMemory(), true});
    }
    if (destination != VK_SUBPASS_EXTERNAL) continue;
    // The implicit dependency.
    barriers.push_back({VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT,
                        VK_ACCESS_2_COLOR_ATTACHMENT_WRITE_BIT | VK_ACCESS_2_DEPTH_STENCIL_ATTACHMENT_WRITE_BIT,
                        VK_PIPELINE_STAGE_2_BOTTOM_OF_PIPE_BIT, 0, view.imageMemory()});
    recordTransition(commands_, view.imageMemory(), described.finalLayout);
  }
  recordBarriers(commands_, std::move(barriers));
}

void GraphicsRecording::requireOutsidePass() const {
  if (isInPass())
    refuse(commands_, "VUID-vkCmdBeginRenderPass-renderpass", commands_, " is inside a render pass already");
}

raster::Pass GraphicsRecording::newPass(const VkRect2D& area, uint32_t layerCount, uint32_t viewMask) const {
  const auto [x, y] = area.offset;
  if (x < 0 || y < 0 ||
      std::max(int64_t{x} + area.extent.width, int64_t{y} + area.extent.height) > raster::kMaxFramebufferSize) {
    refuse(commands_, "VUID-VkRenderingInfo-pNext-07815", "the render area of ", area.extent.width, " by ",
           area.extent.height, " at (", x, ", ", y, ") is not within 0 to ", raster::kMaxFramebufferSize);
  }
  return {boxOf(area), viewMask != 0 ? static_cast<uint32_t>(std::bit_width(viewMask)) : std::max(layerCount, 1U),
          viewMask};
}

image::ImageDescriptor GraphicsRecording::targetIn(const raster::Pass& pass, const ImageView& view,
                                                   VkImageAspectFlagBits aspect) const {
  commands_.use(view);
  const image::ImageDescriptor target = view.attachment(aspect);
  if (target.isNull()) {
    refuse(view, "VUID-VkRenderingInfo-colorAttachmentCount-06087", view, " of ", formatName(view.format()),
           " cannot be an attachment of aspect ", Hex{aspect});
  }
  if (std::cmp_greater(pass.area.right, target.width) || std::cmp_greater(pass.area.bottom, target.height) ||
      pass.layerCount > target.layerCount) {
    refuse(view, "VUID-VkRenderingInfo-pNext-06079", view, " is ", target.width, " by ", target.height, " in ",
           target.layerCount, " layers, but the render area reaches to ", pass.area.right, " by ", pass.area.bottom,
           " in ", pass.layerCount);
  }
  return target;
}

void GraphicsRecording::record(const raster::Pass& pass) {
  pass_ = commands_.arena().copy(&pass, 1).data();
  if (Hazards* hazards = commands_.device().hazards()) {
    commands_.record([hazards, writes = certainWrites(pass)](Execution& execution) {
      hazards->access(execution.queue, "a render pass", writes);
    });
  }
  commands_.record([pass = pass_](Execution& execution) { execution.queue.draws().renderer().begin(*pass); });
}

void GraphicsRecording::recordEnd() {
  if (!isInPass()) refuse(commands_, "VUID-vkCmdEndRenderPass-renderpass", commands_, " is in no render pass");
  commands_.record([](Execution& execution) { execution.queue.draws().endPass(); });
  pass_ = nullptr;
}

void GraphicsRecording::endPass() {
  recordEnd();
  if (renderPass_ != nullptr) recordDependencies(VK_SUBPASS_EXTERNAL);
  renderPass_ = nullptr;
}

void GraphicsRecording::beginRenderPass(const VkRenderPassBeginInfo& info) {
  requireOutsidePass();
  const RenderPass& renderPass = RenderPass::from(info.renderPass);
  const Framebuffer& framebuffer = Framebuffer::from(info.framebuffer);
  std::span<const VkImageView> views = framebuffer.views();
  const auto* given = findNext<VkRenderPassAttachmentBeginInfo>(info.pNext);
  if (given != nullptr && views.empty()) views = {given->pAttachments, given->attachmentCount};
  if (views.size() != renderPass.attachments().size()) {
    refuse(framebuffer, "VUID-VkRenderPassBeginInfo-renderPass-00904", renderPass, " has ",
           renderPass.attachments().size(), " attachments, but ", framebuffer, " has ", views.size());
  }
  attachments_ = commands_.arena().allocateArray<Attachment>(views.size());
  for (size_t index = 0; index < views.size(); ++index) {
    const RenderPass::Attachment& described = renderPass.attachments()[index];
    const bool isCleared =
        described.loadOp == VK_ATTACHMENT_LOAD_OP_CLEAR || described.stencilLoadOp == VK_ATTACHMENT_LOAD_OP_CLEAR;
    const bool hasValue = isCleared && index < info.clearValueCount && info.pClearValues != nullptr;
    attachments_[index] = {&ImageView::from(views[index]), hasValue ? info.pClearValues[index] : VkClearValue{}, 0};
  }
  renderPass_ = &renderPass;
  area_ = info.renderArea;
  layerCount_ = framebuffer.layerCount();
  subpass_ = 0;
  beginSubpass();
}

void GraphicsRecording::nextSubpass() {
  if (renderPass_ == nullptr || subpass_ + 1 == renderPass_->subpasses().size()) {
    refuse(commands_, "VUID-vkCmdNextSubpass-None-00909", commands_, " has no next subpass");
  }
  recordEnd();
  ++subpass_;
  beginSubpass();
}

bool GraphicsRecording::load(const raster::Pass& pass, uint32_t attachment, VkImageAspectFlagBits aspect,
                             bool isTarget) {
  const RenderPass::Attachment& described = renderPass_->attachments()[attachment];
  const Attachment& bound = attachments_[attachment];
  const uint32_t views = std::max(pass.viewMask, 1U), due = views & ~bound.loadedViews;
  const VkAttachmentLoadOp operation =
      aspect == VK_IMAGE_ASPECT_STENCIL_BIT ? described.stencilLoadOp : described.loadOp;
  if (due == 0 || operation != VK_ATTACHMENT_LOAD_OP_CLEAR || (described.format->aspects & aspect) == 0) return false;
  if (isTarget && due == views) return true;
  for (uint32_t layer = 0; layer < pass.layerCount; ++layer) {
    if (pass.viewMask != 0 && (due >> layer & 1) == 0) continue;
    commands_.record(
        [access = &kernels::imageKernels(commands_.device().settings().isa), view = targetIn(pass, *bound.view, aspect),
         layer, area = pass.area,
         color = colorOf(bound.clearValue, aspect)](Execution&) { clearBox(*access, view, layer, area, color); });
  }
  return false;
}

void GraphicsRecording::beginSubpass() {
  recordDependencies(subpass_);
  const RenderPass::Subpass& subpass = renderPass_->subpasses()[subpass_];
  raster::Pass pass = newPass(area_, layerCount_, subpass.viewMask);
  const auto setTarget = [&](uint32_t index, uint32_t attachment, uint32_t resolved) {
    const VkImageAspectFlagBits aspect = aspectOf(index);
    const auto hasAspect = [&](uint32_t which) {
      return which != VK_ATTACHMENT_UNUSED && (renderPass_->attachments()[which].format->aspects & aspect) != 0;
    };
    if (!hasAspect(attachment)) return;
    const RenderPass::Attachment& described = renderPass_->attachments()[attachment];
    const VkAttachmentStoreOp store =
        aspect == VK_IMAGE_ASPECT_STENCIL_BIT ? described.stencilStoreOp : described.storeOp;
    pass.targets[index] = {
        .view = targetIn(pass, *attachments_[attachment].view, aspect),
        .isCleared = load(pass, attachment, aspect, true),
        .clearColor = colorOf(attachments_[attachment].clearValue, aspect),
        .isDiscarded = store == VK_ATTACHMENT_STORE_OP_DONT_CARE && described.lastSubpass == subpass_,
        .isStored = store == VK_ATTACHMENT_STORE_OP_STORE,
        .resolved =
            hasAspect(resolved) ? targetIn(pass, *attachments_[resolved].view, aspect) : image::ImageDescriptor{},
        .averages = described.format->isColor() && !described.format->isInteger()};
  };
  for (uint32_t index = 0; index < subpass.colors.size(); ++index)
    setTarget(index, subpass.colors[index], subpass.resolves[index]);
  setTarget(kDepthTarget, subpass.depthStencil,
            subpass.resolvesDepth ? subpass.depthStencilResolve : VK_ATTACHMENT_UNUSED);
  setTarget(kStencilTarget, subpass.depthStencil,
            subpass.resolvesStencil ? subpass.depthStencilResolve : VK_ATTACHMENT_UNUSED);

  for (const uint32_t attachment : subpass.attachments()) {
    const bool isTarget = attachment == subpass.depthStencil || std::ranges::count(subpass.colors, attachment) != 0;
    for (const VkImageAspectFlagBits aspect : kAspects) {
      if (!isTarget) load(pass, attachment, aspect, false);
    }
    attachments_[attachment].loadedViews |= std::max(pass.viewMask, 1U);
  }
  record(pass);
}

void GraphicsRecording::beginRendering(const VkRenderingInfo& info) {
  requireOutsidePass();
  if (info.colorAttachmentCount > shader::kMaxColorTargets) {
    refuse(commands_, "VUID-VkRenderingInfo-colorAttachmentCount-06106", "there are ", info.colorAttachmentCount,
           " colour attachments, but the limit is ", shader::kMaxColorTargets);
  }
  const auto* group = findNext<VkDeviceGroupRenderPassBeginInfo>(info.pNext);
  raster::Pass pass =
      newPass(group != nullptr && group->deviceRenderAreaCount != 0 ? *group->pDeviceRenderAreas : info.renderArea,
              info.layerCount, info.viewMask);
  const bool resumes = (info.flags & VK_RENDERING_RESUMING_BIT) != 0,
             suspends = (info.flags & VK_RENDERING_SUSPENDING_BIT) != 0;
  const auto setTarget = [&](uint32_t index, const VkRenderingAttachmentInfo* given) {
    if (given == nullptr || given->imageView == VK_NULL_HANDLE) return;
    const VkImageAspectFlagBits aspect = aspectOf(index);
    const bool resolves =
        !suspends && given->resolveMode != VK_RESOLVE_MODE_NONE && given->resolveImageView != VK_NULL_HANDLE;
    pass.targets[index] = {.view = targetIn(pass, ImageView::from(given->imageView), aspect),
                           .isCleared = !resumes && given->loadOp == VK_ATTACHMENT_LOAD_OP_CLEAR,
                           .clearColor = colorOf(given->clearValue, aspect),
                           .isDiscarded = !suspends && given->storeOp == VK_ATTACHMENT_STORE_OP_DONT_CARE,
                           .isStored = given->storeOp == VK_ATTACHMENT_STORE_OP_STORE,
                           .resolved = resolves ? targetIn(pass, ImageView::from(given->resolveImageView), aspect)
                                                : image::ImageDescriptor{},
                           .averages = given->resolveMode == VK_RESOLVE_MODE_AVERAGE_BIT};
  };
  for (uint32_t index = 0; index < info.colorAttachmentCount; ++index) setTarget(index, &info.pColorAttachments[index]);
  setTarget(kDepthTarget, info.pDepthAttachment);
  setTarget(kStencilTarget, info.pStencilAttachment);
  record(pass);
}

void GraphicsRecording::clearAttachments(std::span<const VkClearAttachment> attachments,
                                         std::span<const VkClearRect> rectangles) {
  if (!commands_.mayBeInRenderPass())
    refuse(commands_, "VUID-vkCmdClearAttachments-renderpass", commands_, " is in no render pass");
  for (const VkClearAttachment& attachment : attachments) {
    for (uint32_t target = 0; target < shader::kTargetCount; ++target) {
      if ((attachment.aspectMask & aspectOf(target)) == 0 ||
          (target < kDepthTarget && target != attachment.colorAttachment))
        continue;
      for (const VkClearRect& rectangle : rectangles) {
        commands_.record(
            [target, color = colorOf(attachment.clearValue, aspectOf(target)), rectangle](Execution& execution) {
              execution.queue.draws().renderer().clear(target, color, boxOf(rectangle.rect), rectangle.baseArrayLayer,
                                                       rectangle.layerCount);
            });
      }
    }
  }
}

}  // namespace scoria::driver
