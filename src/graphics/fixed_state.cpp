// Reads the state of a VkGraphicsPipelineCreateInfo. Vulkan lets the pointers to state that goes unused be invalid.

#include <algorithm>

#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/graphics_pipeline.hpp"
#include "scoria/driver/render_pass.hpp"
#include "scoria/driver/structures.hpp"

namespace scoria::driver {
namespace {

using raster::DrawState;

/// The runtime's enumerations count as Vulkan's do, up to their `last`.
template <typename Enumeration>
Enumeration checked(std::string_view what, uint32_t value, Enumeration last) {
  if (value > static_cast<uint32_t>(last)) fail("the ", what, ' ', value, " is not supported");
  return static_cast<Enumeration>(value);
}

template <typename State>
const State& required(const State* state, std::string_view member) {
  if (state == nullptr) fail("the pipeline needs ", member, ", which is null");
  return *state;
}

struct Field {
  VkDynamicState state;
  size_t offset, size;
};

#define SCORIA_FIELD(state, member) \
  Field { VK_DYNAMIC_STATE_##state, offsetof(DrawState, member), sizeof(DrawState::member) }
constexpr Field kFields[]{
    SCORIA_FIELD(VIEWPORT, constants.viewportScale),
    SCORIA_FIELD(VIEWPORT, constants.viewportOffset),
    SCORIA_FIELD(SCISSOR, scissor),
    SCORIA_FIELD(LINE_WIDTH, lineWidth),
    SCORIA_FIELD(DEPTH_BIAS, biasConstant),
    SCORIA_FIELD(DEPTH_BIAS, biasClamp),
    SCORIA_FIELD(DEPTH_BIAS, biasSlope),
    SCORIA_FIELD(BLEND_CONSTANTS, constants.blendConstants),
    SCORIA_FIELD(DEPTH_BOUNDS, constants.depthBounds),
    SCORIA_FIELD(STENCIL_COMPARE_MASK, constants.stencilCompareMask),
    SCORIA_FIELD(STENCIL_WRITE_MASK, constants.stencilWriteMask),
    SCORIA_FIELD(STENCIL_REFERENCE, constants.stencilReference),
    SCORIA_FIELD(CULL_MODE, cullsFront),
    SCORIA_FIELD(CULL_MODE, cullsBack),
    SCORIA_FIELD(FRONT_FACE, frontIsClockwise),
    SCORIA_FIELD(PRIMITIVE_TOPOLOGY, topology),
    SCORIA_FIELD(DEPTH_TEST_ENABLE, constants.tests.testsDepth),
    SCORIA_FIELD(DEPTH_WRITE_ENABLE, constants.tests.writesDepth),
    SCORIA_FIELD(DEPTH_COMPARE_OP, constants.tests.depthComparison),
    SCORIA_FIELD(DEPTH_BOUNDS_TEST_ENABLE, constants.tests.testsBounds),
    SCORIA_FIELD(STENCIL_TEST_ENABLE, constants.tests.testsStencil),
    SCORIA_FIELD(STENCIL_OP, constants.tests.faces),
    SCORIA_FIELD(RASTERIZER_DISCARD_ENABLE, discardsPrimitives),
    SCORIA_FIELD(DEPTH_BIAS_ENABLE, biasesDepth),
    SCORIA_FIELD(PRIMITIVE_RESTART_ENABLE, restartsPrimitives),
};
#undef SCORIA_FIELD

class StateReader {
 public:
  StateReader(const Device& device, const VkGraphicsPipelineCreateInfo& info) : device_(device), info_(info) {}

  FixedState read() {
    readVertexInput(required(info_.pVertexInputState, "pVertexInputState"));
    const auto& assembly = required(info_.pInputAssemblyState, "pInputAssemblyState");
    draw_.topology = topologyOf(assembly.topology);
    draw_.restartsPrimitives = assembly.primitiveRestartEnable != VK_FALSE;
    readRasterization(required(info_.pRasterizationState, "pRasterizationState"));
    state_.rasterizes = !draw_.discardsPrimitives || isDynamic(VK_DYNAMIC_STATE_RASTERIZER_DISCARD_ENABLE);
    if (state_.rasterizes) {
      readViewport();
      readFormats();
      readMultisampling(required(info_.pMultisampleState, "pMultisampleState"));
      if (output_.depth.bytes != 0 || output_.hasStencil)
        readTests(required(info_.pDepthStencilState, "pDepthStencilState"));
      const auto isUsed = [](const shader::ColorTarget& target) { return target.format.bytes != 0; };
      if (std::ranges::any_of(output_.colors, isUsed))
        readBlending(required(info_.pColorBlendState, "pColorBlendState"));
    }
    separateDynamicState();
    return state_;
  }

 private:
  bool isDynamic(VkDynamicState state) const {
    if (info_.pDynamicState == nullptr) return false;
    const std::span listed(info_.pDynamicState->pDynamicStates, info_.pDynamicState->dynamicStateCount);
    const VkDynamicState counted = state == VK_DYNAMIC_STATE_VIEWPORT  ? VK_DYNAMIC_STATE_VIEWPORT_WITH_COUNT
                                   : state == VK_DYNAMIC_STATE_SCISSOR ? VK_DYNAMIC_STATE_SCISSOR_WITH_COUNT
                                                                       : state;
    return std::ranges::any_of(listed, [&](VkDynamicState given) { return given == state || given == counted; });
  }

  void separateDynamicState() {
    for (const Field& field : kFields) {
      if (!isDynamic(field.state)) state_.staticBytes.emplace_back(field.offset, field.size);
      const size_t inTests = field.offset - offsetof(DrawState, constants.tests);
      if (isDynamic(field.state) && inTests < output_.isDynamic.size())
        std::fill_n(&output_.isDynamic[inTests], field.size, true);
    }
  }

  static uint32_t checkedBinding(uint32_t binding) {
    return checked("vertex binding", binding, shader::kMaxVertexBindings - 1);
  }

  void readVertexInput(const VkPipelineVertexInputStateCreateInfo& given) {
    shader::VertexInput& input = state_.vertexInput;
    for (const auto& [binding, stride, rate] :
         std::span(given.pVertexBindingDescriptions, given.vertexBindingDescriptionCount)) {
      input.bindings[checkedBinding(binding)].isPerInstance = rate == VK_VERTEX_INPUT_RATE_INSTANCE ? 1 : 0;
      if (isDynamic(VK_DYNAMIC_STATE_VERTEX_INPUT_BINDING_STRIDE)) continue;
      draw_.constants.vertexBuffers[binding].stride = checked("vertex stride", stride, kMaxVertexStride);
      state_.staticBytes.emplace_back(offsetof(DrawState, constants.vertexBuffers) +
                                          binding * sizeof(shader::VertexBuffer) +
                                          offsetof(shader::VertexBuffer, stride),
                                      sizeof(uint32_t));
    }
    for (const auto& [location, binding, format, offset] :
         std::span(given.pVertexAttributeDescriptions, given.vertexAttributeDescriptionCount)) {
      const ImageFormat* found = findImageFormat(asVertexFormat(format));
      if (found == nullptr || !found->isPlainColor()) {
        refuse(device_, "VUID-VkVertexInputAttributeDescription-format-00623", "vertex attributes of ",
               formatName(format), " are not supported");
      }
      input.attributes[checked("attribute location", location, shader::kMaxLocations - 1)] = {
          checked("attribute offset", offset, kMaxVertexStride), static_cast<uint16_t>(checkedBinding(binding)),
          found->texel};
    }
    if (const auto* divisors = findNext<VkPipelineVertexInputDivisorStateCreateInfo>(given.pNext)) {
      for (const auto& [binding, divisor] :
           std::span(divisors->pVertexBindingDivisors, divisors->vertexBindingDivisorCount)) {
        input.bindings[checkedBinding(binding)].divisor = divisor;
      }
    }
  }

  void readRasterization(const VkPipelineRasterizationStateCreateInfo& given) {
    output_.clampsDepth = given.depthClampEnable != VK_FALSE;
    state_.raster.polygonMode = checked("polygon mode", given.polygonMode, raster::PolygonMode::Points);
    const auto* lines = findNext<VkPipelineRasterizationLineStateCreateInfo>(given.pNext);
    state_.raster.hasBresenhamLines =
        lines != nullptr && lines->lineRasterizationMode == VK_LINE_RASTERIZATION_MODE_BRESENHAM;
    draw_.discardsPrimitives = given.rasterizerDiscardEnable != VK_FALSE;
    setCullMode(draw_, given.cullMode);
    draw_.frontIsClockwise = given.frontFace == VK_FRONT_FACE_CLOCKWISE;
    draw_.biasesDepth = given.depthBiasEnable != VK_FALSE;
    draw_.biasConstant = given.depthBiasConstantFactor;
    draw_.biasClamp = given.depthBiasClamp;
    draw_.biasSlope = given.depthBiasSlopeFactor;
    draw_.lineWidth = given.lineWidth;
  }

  void readViewport() {
    if (!isDynamic(VK_DYNAMIC_STATE_VIEWPORT))
      setViewport(draw_, required(required(info_.pViewportState, "pViewportState").pViewports, "pViewports"));
    if (!isDynamic(VK_DYNAMIC_STATE_SCISSOR))
      draw_.scissor = boxOf(required(required(info_.pViewportState, "pViewportState").pScissors, "pScissors"));
  }

  /// Null for VK_FORMAT_UNDEFINED.
  const ImageFormat* targetFormat(VkFormat format, VkImageAspectFlags aspect) const {
    const ImageFormat* found = findImageFormat(format);
    if (format != VK_FORMAT_UNDEFINED &&
        (found == nullptr || (found->aspects & aspect) == 0 || (found->isColor() && !found->isRenderable()))) {
      refuse(device_, "VUID-VkGraphicsPipelineCreateInfo-renderPass-06582", formatName(format),
             " cannot be an attachment of aspect ", Hex{aspect});
    }
    return found;
  }

  void setFormats(std::span<const VkFormat> colors, VkFormat depth, VkFormat stencil) {
    const auto* remapped =
        info_.renderPass == VK_NULL_HANDLE ? findNext<VkRenderingAttachmentLocationInfo>(info_.pNext) : nullptr;
    for (uint32_t index = 0;
         index < checked<size_t>("number of colour attachments", colors.size(), shader::kMaxColorTargets); ++index) {
      shader::ColorTarget& target = output_.colors[index];
      if (const ImageFormat* format = targetFormat(colors[index], VK_IMAGE_ASPECT_COLOR_BIT))
        target.format = format->texel;
      const bool isRemapped = remapped != nullptr && remapped->pColorAttachmentLocations != nullptr &&
                              index < remapped->colorAttachmentCount;
      target.location =
          std::min(isRemapped ? remapped->pColorAttachmentLocations[index] : index, shader::kMaxColorTargets);
    }
    if (const ImageFormat* format = targetFormat(depth, VK_IMAGE_ASPECT_DEPTH_BIT)) output_.depth = format->texel;
    output_.hasStencil = targetFormat(stencil, VK_IMAGE_ASPECT_STENCIL_BIT) != nullptr;
  }

  void readFormats() {
    const RenderPass* pass = RenderPass::fromOptional(info_.renderPass);
    if (pass == nullptr) {
      const auto* given = findNext<VkPipelineRenderingCreateInfo>(info_.pNext);
      if (given != nullptr)
        setFormats({given->pColorAttachmentFormats, given->colorAttachmentCount}, given->depthAttachmentFormat,
                   given->stencilAttachmentFormat);
      return;
    }
    if (info_.subpass >= pass->subpasses().size()) {
      refuse(*pass, "VUID-VkGraphicsPipelineCreateInfo-renderPass-06046", *pass, " has no subpass ", info_.subpass);
    }
    const auto formatOf = [&](uint32_t attachment, VkImageAspectFlags aspect) {
      const ImageFormat* format = attachment != VK_ATTACHMENT_UNUSED ? pass->attachments()[attachment].format : nullptr;
      return format != nullptr && (format->aspects & aspect) != 0 ? format->format : VK_FORMAT_UNDEFINED;
    };
    const RenderPass::Subpass& subpass = pass->subpasses()[info_.subpass];
    std::vector<VkFormat> colors(subpass.colors.size());
    std::ranges::transform(subpass.colors, colors.begin(),
                           [&](uint32_t attachment) { return formatOf(attachment, VK_IMAGE_ASPECT_COLOR_BIT); });
    setFormats(colors, formatOf(subpass.depthStencil, VK_IMAGE_ASPECT_DEPTH_BIT),
               formatOf(subpass.depthStencil, VK_IMAGE_ASPECT_STENCIL_BIT));
  }

  void readMultisampling(const VkPipelineMultisampleStateCreateInfo& given) {
    if (given.rasterizationSamples != VK_SAMPLE_COUNT_1_BIT && given.rasterizationSamples != VK_SAMPLE_COUNT_4_BIT) {
      fail("the pipeline has ", static_cast<int>(given.rasterizationSamples),
           " samples a pixel, but the device offers 1 and 4");
    }
    output_.sampleCount = given.rasterizationSamples;
    output_.shadesSamples =
        given.sampleShadingEnable != VK_FALSE && given.minSampleShading * static_cast<float>(output_.sampleCount) > 1;
    if (given.pSampleMask != nullptr) output_.sampleMask = static_cast<uint8_t>(*given.pSampleMask);
    output_.alphaToCoverage = given.alphaToCoverageEnable != VK_FALSE;
    output_.alphaToOne = given.alphaToOneEnable != VK_FALSE;
  }

  void readTests(const VkPipelineDepthStencilStateCreateInfo& given) {
    shader::DrawConstants& constants = draw_.constants;
    constants.tests = {given.depthTestEnable != VK_FALSE, given.depthWriteEnable != VK_FALSE,
                       given.depthBoundsTestEnable != VK_FALSE, given.stencilTestEnable != VK_FALSE,
                       comparisonOf(given.depthCompareOp)};
    constants.depthBounds = {given.minDepthBounds, given.maxDepthBounds};
    for (size_t index = 0; index < 2; ++index) {
      const VkStencilOpState& face = index == 0 ? given.front : given.back;
      constants.tests.faces[index] = stencilFaceOf(face.failOp, face.passOp, face.depthFailOp, face.compareOp);
      constants.stencilCompareMask[index] = static_cast<uint8_t>(face.compareMask);
      constants.stencilWriteMask[index] = static_cast<uint8_t>(face.writeMask);
      constants.stencilReference[index] = static_cast<uint8_t>(face.reference);
    }
    output_.tests = constants.tests;
  }

  static shader::BlendEquation equationOf(VkBlendFactor source, VkBlendFactor target, VkBlendOp operation) {
    constexpr auto kLast = shader::BlendFactor::OneMinusSecondAlpha;
    return {checked("blend factor", source, kLast), checked("blend factor", target, kLast),
            checked("blend operation", operation, shader::BlendOperation::Maximum)};
  }

  void readBlending(const VkPipelineColorBlendStateCreateInfo& given) {
    output_.hasLogicOperation = given.logicOpEnable != VK_FALSE;
    if (output_.hasLogicOperation)
      output_.logicOperation = checked("logic operation", given.logicOp, uint8_t{VK_LOGIC_OP_SET});
    std::ranges::copy(given.blendConstants, draw_.constants.blendConstants.begin());
    for (uint32_t index = 0; index < std::min(given.attachmentCount, shader::kMaxColorTargets); ++index) {
      const VkPipelineColorBlendAttachmentState& blend = required(given.pAttachments + index, "pAttachments");
      shader::ColorTarget& target = output_.colors[index];
      target.writeMask = static_cast<uint8_t>(blend.colorWriteMask);
      target.blends = blend.blendEnable != VK_FALSE;
      if (!target.blends) continue;
      target.color = equationOf(blend.srcColorBlendFactor, blend.dstColorBlendFactor, blend.colorBlendOp);
      target.alpha = equationOf(blend.srcAlphaBlendFactor, blend.dstAlphaBlendFactor, blend.alphaBlendOp);
    }
  }

  const Device& device_;
  const VkGraphicsPipelineCreateInfo& info_;
  FixedState state_;
  DrawState& draw_ = state_.draw;
  shader::FragmentOutput& output_ = state_.raster.output;
};

}  // namespace

FixedState readFixedState(const Device& device, const VkGraphicsPipelineCreateInfo& info) {
  return StateReader(device, info).read();
}

void setViewport(DrawState& state, const VkViewport& viewport) {
  const auto [x, y, width, height, near, far] = viewport;
  state.constants.viewportScale = {width / 2, height / 2, far - near};
  state.constants.viewportOffset = {x + width / 2, y + height / 2, near};
}

void setCullMode(DrawState& state, VkCullModeFlags mode) {
  state.cullsFront = (mode & VK_CULL_MODE_FRONT_BIT) != 0;
  state.cullsBack = (mode & VK_CULL_MODE_BACK_BIT) != 0;
}

raster::Box boxOf(const VkRect2D& rectangle) {
  const auto bounded = [](int64_t place) {
    return static_cast<int32_t>(std::clamp<int64_t>(place, 0, raster::kMaxFramebufferSize));
  };
  const int64_t x = rectangle.offset.x, y = rectangle.offset.y;
  return {bounded(x), bounded(y), bounded(x + rectangle.extent.width), bounded(y + rectangle.extent.height)};
}

raster::Topology topologyOf(VkPrimitiveTopology topology) {
  return checked("topology", topology, raster::Topology::TriangleFan);
}

// A test that is off may have anything for these.
image::Comparison comparisonOf(VkCompareOp operation) {
  return static_cast<image::Comparison>(operation & VK_COMPARE_OP_ALWAYS);
}

shader::StencilFace stencilFaceOf(VkStencilOp onFail, VkStencilOp onPass, VkStencilOp onDepthFail,
                                  VkCompareOp comparison) {
  const auto operationOf = [](VkStencilOp given) {
    return static_cast<shader::StencilOperation>(given & VK_STENCIL_OP_DECREMENT_AND_WRAP);
  };
  return {operationOf(onFail), operationOf(onPass), operationOf(onDepthFail), comparisonOf(comparison)};
}

}  // namespace scoria::driver
