#pragma once

#include <array>

#include "client/images.hpp"

namespace scoria::client {

struct Vertex {
  std::array<float, 4> position, color;
};

/// The attachments of dynamic rendering, which are all cleared to zero, and depth to one.
struct Targets {
  const Image& color;
  const Image* depth = nullptr;
  const Image* resolved = nullptr;

  /// Their earlier contents are dropped, and they are left in the layout GENERAL.
  void render(VkCommandBuffer commandBuffer, const std::function<void()>& draws) const;
};

/// The state of a pipeline that draws `Vertex`es over all of its targets. Change the members, and then make it.
struct DrawingState {
  std::span<const uint32_t> vertexShader, fragmentShader;
  VkPrimitiveTopology topology = VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST;
  VkCullModeFlags culling = VK_CULL_MODE_NONE;
  float depthBias = 0;
  VkSampleCountFlagBits samples = VK_SAMPLE_COUNT_1_BIT;
  VkPipelineDepthStencilStateCreateInfo tests{.sType = VK_STRUCTURE_TYPE_PIPELINE_DEPTH_STENCIL_STATE_CREATE_INFO,
                                              .depthTestEnable = VK_TRUE,
                                              .depthWriteEnable = VK_TRUE,
                                              .depthCompareOp = VK_COMPARE_OP_LESS};
  VkPipelineColorBlendAttachmentState blending{.colorWriteMask = 0xF};

  VkPipeline make(Context& context, VkPipelineLayout layout, const Targets& targets,
                  VkPipelineCache cache = VK_NULL_HANDLE) const;
};

Buffer makeVertices(Context& context, std::span<const Vertex> vertices);
void bindForDrawing(VkCommandBuffer commandBuffer, VkPipeline pipeline, const Buffer& vertices);

/// A swapchain on a surface without a window. SCORIA_FRAMES saves what it shows.
class Screen {
 public:
  Screen(Context& context, VkExtent2D extent);

  /// Shows the pictures side by side, and waits for that. They must be in the layout GENERAL.
  void show(const std::vector<const Image*>& pictures);

 private:
  Context& context_;
  VkSwapchainKHR swapchain_;
  std::vector<VkImage> images_;
};

}  // namespace scoria::client
