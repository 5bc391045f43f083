#include "client/drawing.hpp"

#include <algorithm>

namespace scoria::client {

void Targets::render(VkCommandBuffer commandBuffer, const std::function<void()>& draws) const {
  for (const Image* image : {&color, depth, resolved}) {
    if (image != nullptr) image->transition(commandBuffer, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
  }
  const auto attachmentOf = [](const Image* image, VkClearValue value) {
    return VkRenderingAttachmentInfo{.sType = VK_STRUCTURE_TYPE_RENDERING_ATTACHMENT_INFO,
                                     .imageView = image != nullptr ? image->view : VK_NULL_HANDLE,
                                     .imageLayout = VK_IMAGE_LAYOUT_GENERAL,
                                     .resolveImageLayout = VK_IMAGE_LAYOUT_GENERAL,
                                     .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR,
                                     .clearValue = value};
  };
  VkRenderingAttachmentInfo colors = attachmentOf(&color, {});
  if (resolved != nullptr) {
    colors.resolveMode = VK_RESOLVE_MODE_AVERAGE_BIT;
    colors.resolveImageView = resolved->view;
  }
  const VkRenderingAttachmentInfo depths = attachmentOf(depth, {.depthStencil = {1, 0}});
  const bool hasStencil = depth != nullptr && (depth->aspects & VK_IMAGE_ASPECT_STENCIL_BIT) != 0;
  const VkRenderingInfo rendering{.sType = VK_STRUCTURE_TYPE_RENDERING_INFO,
                                  .renderArea = {{}, color.extent},
                                  .layerCount = 1,
                                  .colorAttachmentCount = 1,
                                  .pColorAttachments = &colors,
                                  .pDepthAttachment = &depths,
                                  .pStencilAttachment = hasStencil ? &depths : nullptr};
  vkCmdBeginRendering(commandBuffer, &rendering);
  draws();
  vkCmdEndRendering(commandBuffer);
}

VkPipeline DrawingState::make(Context& context, VkPipelineLayout layout, const Targets& targets,
                              VkPipelineCache cache) const {
  const auto stageOf = [&](VkShaderStageFlagBits stage, std::span<const uint32_t> spirv) {
    const VkShaderModuleCreateInfo code{
        .sType = VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, .codeSize = spirv.size_bytes(), .pCode = spirv.data()};
    return VkPipelineShaderStageCreateInfo{.sType = VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                                           .stage = stage,
                                           .module = context.create(vkCreateShaderModule, vkDestroyShaderModule, code),
                                           .pName = "main"};
  };
  const std::array stages{stageOf(VK_SHADER_STAGE_VERTEX_BIT, vertexShader),
                          stageOf(VK_SHADER_STAGE_FRAGMENT_BIT, fragmentShader)};
  const VkVertexInputBindingDescription binding{0, sizeof(Vertex)};
  const VkVertexInputAttributeDescription attributes[]{
      {0, 0, VK_FORMAT_R32G32B32A32_SFLOAT, offsetof(Vertex, position)},
      {1, 0, VK_FORMAT_R32G32B32A32_SFLOAT, offsetof(Vertex, color)}};
  const VkPipelineVertexInputStateCreateInfo input{
      VK_STRUCTURE_TYPE_PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO, nullptr, 0, 1, &binding, 2, attributes};
  const VkPipelineInputAssemblyStateCreateInfo assembly{VK_STRUCTURE_TYPE_PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO,
                                                        nullptr, 0, topology};
  const VkRect2D scissor{{}, targets.color.extent};
  const VkViewport viewport{0, 0, static_cast<float>(scissor.extent.width), static_cast<float>(scissor.extent.height),
                            0, 1};
  const VkPipelineViewportStateCreateInfo viewports{
      VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_STATE_CREATE_INFO, nullptr, 0, 1, &viewport, 1, &scissor};
  const VkPipelineRasterizationStateCreateInfo rasterization{
      .sType = VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_CREATE_INFO,
      .cullMode = culling,
      .depthBiasEnable = depthBias != 0 ? VK_TRUE : VK_FALSE,
      .depthBiasConstantFactor = depthBias,
      .lineWidth = 1};
  const VkPipelineMultisampleStateCreateInfo sampling{VK_STRUCTURE_TYPE_PIPELINE_MULTISAMPLE_STATE_CREATE_INFO, nullptr,
                                                      0, samples};
  const VkPipelineColorBlendStateCreateInfo blend{.sType = VK_STRUCTURE_TYPE_PIPELINE_COLOR_BLEND_STATE_CREATE_INFO,
                                                  .attachmentCount = 1,
                                                  .pAttachments = &blending};
  const auto formatOf = [&](VkImageAspectFlags aspect) {
    return targets.depth != nullptr && (targets.depth->aspects & aspect) != 0 ? targets.depth->format
                                                                              : VK_FORMAT_UNDEFINED;
  };
  const VkPipelineRenderingCreateInfo formats{VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO,
                                              nullptr,
                                              0,
                                              1,
                                              &targets.color.format,
                                              formatOf(VK_IMAGE_ASPECT_DEPTH_BIT),
                                              formatOf(VK_IMAGE_ASPECT_STENCIL_BIT)};
  const VkGraphicsPipelineCreateInfo info{.sType = VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO,
                                          .pNext = &formats,
                                          .stageCount = stages.size(),
                                          .pStages = stages.data(),
                                          .pVertexInputState = &input,
                                          .pInputAssemblyState = &assembly,
                                          .pViewportState = &viewports,
                                          .pRasterizationState = &rasterization,
                                          .pMultisampleState = &sampling,
                                          .pDepthStencilState = &tests,
                                          .pColorBlendState = &blend,
                                          .layout = layout};
  VkPipeline pipeline = VK_NULL_HANDLE;
  check(vkCreateGraphicsPipelines(context.device, cache, 1, &info, context.allocator, &pipeline),
        "vkCreateGraphicsPipelines");
  return context.own(pipeline, vkDestroyPipeline);
}

Buffer makeVertices(Context& context, std::span<const Vertex> vertices) {
  const Buffer buffer = context.makeBuffer(vertices.size_bytes(), VK_BUFFER_USAGE_VERTEX_BUFFER_BIT);
  std::ranges::copy(vertices, buffer.memory.as<Vertex>().begin());
  return buffer;
}

void bindForDrawing(VkCommandBuffer commandBuffer, VkPipeline pipeline, const Buffer& vertices) {
  const VkDeviceSize offset = 0;
  vkCmdBindPipeline(commandBuffer, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
  vkCmdBindVertexBuffers(commandBuffer, 0, 1, &vertices.handle, &offset);
}

Screen::Screen(Context& context, VkExtent2D extent) : context_(context) {
  const VkHeadlessSurfaceCreateInfoEXT headless{VK_STRUCTURE_TYPE_HEADLESS_SURFACE_CREATE_INFO_EXT};
  VkSurfaceKHR surface = VK_NULL_HANDLE;
  check(context.vkCreateHeadlessSurfaceEXT(context.instance, &headless, context.allocator, &surface),
        "vkCreateHeadlessSurfaceEXT");
  context.onDestruction(
      [&context, surface] { context.vkDestroySurfaceKHR(context.instance, surface, context.allocator); });
  swapchain_ = context.create(context.vkCreateSwapchainKHR, context.vkDestroySwapchainKHR,
                              {.sType = VK_STRUCTURE_TYPE_SWAPCHAIN_CREATE_INFO_KHR,
                               .surface = surface,
                               .minImageCount = 3,
                               .imageFormat = VK_FORMAT_B8G8R8A8_UNORM,
                               .imageExtent = extent,
                               .imageArrayLayers = 1,
                               .imageUsage = VK_IMAGE_USAGE_TRANSFER_DST_BIT,
                               .preTransform = VK_SURFACE_TRANSFORM_IDENTITY_BIT_KHR,
                               .compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR,
                               .presentMode = VK_PRESENT_MODE_FIFO_KHR});
  uint32_t count = 0;
  check(context.vkGetSwapchainImagesKHR(context.device, swapchain_, &count, nullptr));
  images_.resize(count);
  check(context.vkGetSwapchainImagesKHR(context.device, swapchain_, &count, images_.data()));
}

void Screen::show(const std::vector<const Image*>& pictures) {
  VkFence acquired = context_.create(vkCreateFence, vkDestroyFence, {VK_STRUCTURE_TYPE_FENCE_CREATE_INFO});
  uint32_t index = 0;
  check(context_.vkAcquireNextImageKHR(context_.device, swapchain_, UINT64_MAX, VK_NULL_HANDLE, acquired, &index),
        "vkAcquireNextImageKHR");
  check(vkWaitForFences(context_.device, 1, &acquired, VK_TRUE, UINT64_MAX));
  context_.run([&](VkCommandBuffer commandBuffer) {
    transition(commandBuffer, images_[index], VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
    int32_t left = 0;
    for (const Image* picture : pictures) {
      const auto width = static_cast<int32_t>(picture->extent.width),
                 height = static_cast<int32_t>(picture->extent.height);
      const VkImageSubresourceLayers layer{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1};
      const VkImageBlit blit{layer, {{}, {width, height, 1}}, layer, {{left}, {left + width, height, 1}}};
      vkCmdBlitImage(commandBuffer, picture->handle, VK_IMAGE_LAYOUT_GENERAL, images_[index], VK_IMAGE_LAYOUT_GENERAL,
                     1, &blit, VK_FILTER_NEAREST);
      left += width;
    }
    transition(commandBuffer, images_[index], VK_IMAGE_LAYOUT_GENERAL, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR);
  });
  const VkPresentInfoKHR present{.sType = VK_STRUCTURE_TYPE_PRESENT_INFO_KHR,
                                 .swapchainCount = 1,
                                 .pSwapchains = &swapchain_,
                                 .pImageIndices = &index};
  check(context_.vkQueuePresentKHR(context_.queue, &present), "vkQueuePresentKHR");
  check(vkQueueWaitIdle(context_.queue));
}

}  // namespace scoria::client
