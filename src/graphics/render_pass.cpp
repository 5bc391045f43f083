#include "scoria/driver/render_pass.hpp"

#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/structures.hpp"
#include "scoria/shader/fixed_functions.hpp"

namespace scoria::driver {
namespace {

template <typename Reference>
std::vector<uint32_t> numbersOf(const Reference* references, uint32_t count) {
  std::vector<uint32_t> numbers(count, VK_ATTACHMENT_UNUSED);
  for (uint32_t index = 0; index < count && references != nullptr; ++index)
    numbers[index] = references[index].attachment;
  return numbers;
}

}  // namespace

std::vector<uint32_t> RenderPass::Subpass::attachments() const {
  std::vector<uint32_t> all{depthStencil, depthStencilResolve};
  for (const std::vector<uint32_t>* list : {&inputs, &colors, &resolves})
    all.insert(all.end(), list->begin(), list->end());
  std::erase(all, VK_ATTACHMENT_UNUSED);
  return all;
}

template <typename Info>
void RenderPass::read(const Info& info) {
  for (const auto& given : std::span(info.pAttachments, info.attachmentCount)) {
    const ImageFormat* format = findImageFormat(given.format);
    if (format == nullptr)
      refuse(device(), "VUID-VkAttachmentDescription-format-parameter", "no attachment can have ",
             formatName(given.format));
    attachments_.push_back({format, given.loadOp, given.stencilLoadOp, given.storeOp, given.stencilStoreOp,
                            given.initialLayout, given.finalLayout});
  }
  if (info.subpassCount == 0)
    refuse(device(), "VUID-VkRenderPassCreateInfo-subpassCount-arraylength", "the render pass has no subpass");
  for (const auto& given : std::span(info.pSubpasses, info.subpassCount)) {
    if (given.colorAttachmentCount > shader::kMaxColorTargets) {
      refuse(device(), "VUID-VkSubpassDescription-colorAttachmentCount-00845", "a subpass has ",
             given.colorAttachmentCount, " colour attachments, but the limit is ", shader::kMaxColorTargets);
    }
    subpasses_.push_back({.inputs = numbersOf(given.pInputAttachments, given.inputAttachmentCount),
                          .colors = numbersOf(given.pColorAttachments, given.colorAttachmentCount),
                          .resolves = numbersOf(given.pResolveAttachments, given.colorAttachmentCount),
                          .depthStencil = numbersOf(given.pDepthStencilAttachment, 1)[0]});
  }
  for (const auto& given : std::span(info.pDependencies, info.dependencyCount)) {
    dependencies_.push_back(
        {given.srcSubpass,
         given.dstSubpass,
         {{}, nullptr, given.srcStageMask, given.srcAccessMask, given.dstStageMask, given.dstAccessMask}});
  }
}

void RenderPass::noteUses() {
  for (uint32_t index = 0; index < subpasses_.size(); ++index) {
    for (const uint32_t attachment : subpasses_[index].attachments()) {
      if (attachment >= attachments_.size()) {
        refuse(device(), "VUID-VkRenderPassCreateInfo-attachment-00834", "subpass ", index, " uses attachment ",
               attachment, ", but there are ", attachments_.size());
      }
      attachments_[attachment].lastSubpass = index;
    }
  }
}

RenderPass::RenderPass(Device& device, const VkRenderPassCreateInfo& info) : ObjectOf(device) {
  read(info);
  const auto* views = findNext<VkRenderPassMultiviewCreateInfo>(info.pNext);
  for (uint32_t index = 0; views != nullptr && index < std::min(views->subpassCount, info.subpassCount); ++index) {
    subpasses_[index].viewMask = views->pViewMasks[index];
  }
  noteUses();
}

RenderPass::RenderPass(Device& device, const VkRenderPassCreateInfo2& info) : ObjectOf(device) {
  read(info);
  for (uint32_t index = 0; index < info.subpassCount; ++index) {
    Subpass& subpass = subpasses_[index];
    subpass.viewMask = info.pSubpasses[index].viewMask;
    const auto* resolve = findNext<VkSubpassDescriptionDepthStencilResolve>(info.pSubpasses[index].pNext);
    if (resolve == nullptr) continue;
    subpass.depthStencilResolve = numbersOf(resolve->pDepthStencilResolveAttachment, 1)[0];
    subpass.resolvesDepth = resolve->depthResolveMode != VK_RESOLVE_MODE_NONE;
    subpass.resolvesStencil = resolve->stencilResolveMode != VK_RESOLVE_MODE_NONE;
  }
  for (uint32_t index = 0; index < info.dependencyCount; ++index) {
    if (const auto* wider = findNext<VkMemoryBarrier2>(info.pDependencies[index].pNext))
      dependencies_[index].barrier = *wider;
  }
  noteUses();
}

Framebuffer::Framebuffer(Device& device, const VkFramebufferCreateInfo& info)
    : ObjectOf(device), layerCount_(info.layers) {
  if ((info.flags & VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT) == 0)
    views_.assign(info.pAttachments, info.pAttachments + info.attachmentCount);
}

}  // namespace scoria::driver
