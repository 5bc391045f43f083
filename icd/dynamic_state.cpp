#include <algorithm>
#include "scoria/driver/graphics_commands.hpp"
#include "scoria/driver/graphics_pipeline.hpp"

namespace scoria::icd {

using namespace driver;

namespace {

raster::DrawState& stateOf(VkCommandBuffer commandBuffer) { return graphicsOf(commandBuffer).change(); }

template <typename T, typename Value>
void setFaces(std::array<T, 2>& faces, VkStencilFaceFlags mask, Value value) {
  if ((mask & VK_STENCIL_FACE_FRONT_BIT) != 0) faces[0] = static_cast<T>(value);
  if ((mask & VK_STENCIL_FACE_BACK_BIT) != 0) faces[1] = static_cast<T>(value);
}

}  // namespace

void vkCmdSetViewport(VkCommandBuffer commandBuffer, uint32_t first, uint32_t count, const VkViewport* pViewports) {
  if (first == 0 && count != 0) setViewport(stateOf(commandBuffer), *pViewports);
}

void vkCmdSetViewportWithCount(VkCommandBuffer commandBuffer, uint32_t count, const VkViewport* pViewports) {
  vkCmdSetViewport(commandBuffer, 0, count, pViewports);
}

void vkCmdSetScissor(VkCommandBuffer commandBuffer, uint32_t first, uint32_t count, const VkRect2D* pScissors) {
  if (first == 0 && count != 0) stateOf(commandBuffer).scissor = boxOf(*pScissors);
}

void vkCmdSetScissorWithCount(VkCommandBuffer commandBuffer, uint32_t count, const VkRect2D* pScissors) {
  vkCmdSetScissor(commandBuffer, 0, count, pScissors);
}

void vkCmdSetLineWidth(VkCommandBuffer commandBuffer, float lineWidth) { stateOf(commandBuffer).lineWidth = lineWidth; }

void vkCmdSetDepthBias(VkCommandBuffer commandBuffer, float constantFactor, float clamp, float slopeFactor) {
  raster::DrawState& state = stateOf(commandBuffer);
  state.biasConstant = constantFactor;
  state.biasClamp = clamp;
  state.biasSlope = slopeFactor;
}

void vkCmdSetBlendConstants(VkCommandBuffer commandBuffer, const float blendConstants[4]) {
  std::copy_n(blendConstants, 4, stateOf(commandBuffer).constants.blendConstants.begin());
}

void vkCmdSetDepthBounds(VkCommandBuffer commandBuffer, float least, float most) {
  stateOf(commandBuffer).constants.depthBounds = {least, most};
}

void vkCmdSetStencilCompareMask(VkCommandBuffer commandBuffer, VkStencilFaceFlags faceMask, uint32_t value) {
  setFaces(stateOf(commandBuffer).constants.stencilCompareMask, faceMask, value);
}

void vkCmdSetStencilWriteMask(VkCommandBuffer commandBuffer, VkStencilFaceFlags faceMask, uint32_t value) {
  setFaces(stateOf(commandBuffer).constants.stencilWriteMask, faceMask, value);
}

void vkCmdSetStencilReference(VkCommandBuffer commandBuffer, VkStencilFaceFlags faceMask, uint32_t value) {
  setFaces(stateOf(commandBuffer).constants.stencilReference, faceMask, value);
}

void vkCmdSetStencilOp(VkCommandBuffer commandBuffer, VkStencilFaceFlags faceMask, VkStencilOp failOp,
                       VkStencilOp passOp, VkStencilOp depthFailOp, VkCompareOp compareOp) {
  setFaces(stateOf(commandBuffer).constants.tests.faces, faceMask,
           stencilFaceOf(failOp, passOp, depthFailOp, compareOp));
}

void vkCmdSetCullMode(VkCommandBuffer commandBuffer, VkCullModeFlags cullMode) {
  setCullMode(stateOf(commandBuffer), cullMode);
}

void vkCmdSetFrontFace(VkCommandBuffer commandBuffer, VkFrontFace frontFace) {
  stateOf(commandBuffer).frontIsClockwise = frontFace == VK_FRONT_FACE_CLOCKWISE;
}

void vkCmdSetPrimitiveTopology(VkCommandBuffer commandBuffer, VkPrimitiveTopology topology) {
  stateOf(commandBuffer).topology = topologyOf(topology);
}

void vkCmdSetDepthCompareOp(VkCommandBuffer commandBuffer, VkCompareOp compareOp) {
  stateOf(commandBuffer).constants.tests.depthComparison = comparisonOf(compareOp);
}

void vkCmdSetDepthTestEnable(VkCommandBuffer commandBuffer, VkBool32 enable) {
  stateOf(commandBuffer).constants.tests.testsDepth = enable != VK_FALSE;
}

void vkCmdSetDepthWriteEnable(VkCommandBuffer commandBuffer, VkBool32 enable) {
  stateOf(commandBuffer).constants.tests.writesDepth = enable != VK_FALSE;
}

void vkCmdSetDepthBoundsTestEnable(VkCommandBuffer commandBuffer, VkBool32 enable) {
  stateOf(commandBuffer).constants.tests.testsBounds = enable != VK_FALSE;
}

void vkCmdSetStencilTestEnable(VkCommandBuffer commandBuffer, VkBool32 enable) {
  stateOf(commandBuffer).constants.tests.testsStencil = enable != VK_FALSE;
}

void vkCmdSetRasterizerDiscardEnable(VkCommandBuffer commandBuffer, VkBool32 enable) {
  stateOf(commandBuffer).discardsPrimitives = enable != VK_FALSE;
}

void vkCmdSetDepthBiasEnable(VkCommandBuffer commandBuffer, VkBool32 enable) {
  stateOf(commandBuffer).biasesDepth = enable != VK_FALSE;
}

void vkCmdSetPrimitiveRestartEnable(VkCommandBuffer commandBuffer, VkBool32 enable) {
  stateOf(commandBuffer).restartsPrimitives = enable != VK_FALSE;
}

// No pipeline can enable stippling, but any program may set its pattern.
void vkCmdSetLineStipple(VkCommandBuffer, uint32_t, uint16_t) {}

}  // namespace scoria::icd
