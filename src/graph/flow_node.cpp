#include "scoria/driver/flow_node.hpp"

#include <algorithm>
#include <bit>
#include <cstring>

#include "checks/common_checks.hpp"
#include "scoria/driver/descriptor_layout.hpp"
#include "scoria/driver/image_format.hpp"

namespace scoria::driver {
namespace {

using kernels::FlowTexel;

constexpr std::pair<VkFormat, FlowTexel> kInputFormats[]{
    {VK_FORMAT_R8_UNORM, FlowTexel::Gray8},         {VK_FORMAT_R8G8B8_UNORM, FlowTexel::Color24},
    {VK_FORMAT_B8G8R8_UNORM, FlowTexel::Color24},   {VK_FORMAT_R8G8B8A8_UNORM, FlowTexel::Color32},
    {VK_FORMAT_B8G8R8A8_UNORM, FlowTexel::Color32}, {VK_FORMAT_B10G11R11_UFLOAT_PACK32, FlowTexel::Float111110}};
constexpr VkFormat kVectorFormat = VK_FORMAT_R16G16_SFLOAT, kCostFormat = VK_FORMAT_R16_UINT;
constexpr std::array kConnectionNames{"input", "reference", "hint", "flow vector", "cost"};

std::string infoRule(std::string_view rule) {
  return concat("VUID-VkDataGraphPipelineOpticalFlowCreateInfoARM-", rule);
}
std::string nodeRule(std::string_view rule) { return concat("VUID-VkDataGraphPipelineSingleNodeCreateInfoARM-", rule); }

const FlowTexel* texelOf(uint32_t format) {
  for (const auto& [known, texel] : kInputFormats) {
    if (known == format) return &texel;
  }
  return nullptr;
}

flow::Parameters parametersOf(const Device& device, const FlowNode::Description& given) {
  for (const auto& [side, rule] : {std::pair(given.width, "width-09966"), {given.height, "height-09967"}}) {
    if (side >= flow::kMinSide && side <= flow::kMaxSide) continue;
    refuse(device, infoRule(rule), "the images are ", given.width, " by ", given.height, ", but a side must be ",
           flow::kMinSide, " to ", flow::kMaxSide);
  }
  const FlowTexel* texel = texelOf(given.format);
  if (texel == nullptr) {
    refuse(device, infoRule("imageFormat-09968"), "optical flow cannot read ",
           formatName(static_cast<VkFormat>(given.format & INT32_MAX)));
  }
  if (!std::has_single_bit(given.gridSize) || given.gridSize > VK_DATA_GRAPH_OPTICAL_FLOW_GRID_SIZE_8X8_BIT_ARM) {
    refuse(device, infoRule("outputGridSize-09971"), "outputGridSize is ", Hex{given.gridSize},
           ", which is not one grid");
  }
  const flow::Effort effort = given.level == VK_DATA_GRAPH_OPTICAL_FLOW_PERFORMANCE_LEVEL_SLOW_ARM ? flow::Effort::Slow
                              : given.level == VK_DATA_GRAPH_OPTICAL_FLOW_PERFORMANCE_LEVEL_FAST_ARM
                                  ? flow::Effort::Fast
                                  : flow::Effort::Medium;
  return {static_cast<int32_t>(given.width), static_cast<int32_t>(given.height), *texel,
          std::countr_zero(given.gridSize), effort};
}

void readConnections(const Device& device, const VkDataGraphPipelineSingleNodeCreateInfoARM& node,
                     FlowNode::Description& description) {
  for (const auto& given : std::span(node.pConnections, node.connectionCount)) {
    const uint32_t index =
        given.connection - uint32_t{VK_DATA_GRAPH_PIPELINE_NODE_CONNECTION_TYPE_OPTICAL_FLOW_INPUT_ARM};
    if (index >= FlowNode::kConnectionCount) {
      refuse(device, "VUID-VkDataGraphPipelineSingleNodeConnectionARM-connection-parameter",
             "optical flow has no connection ", static_cast<int>(given.connection));
    }
    if (description.places[index].set != FlowNode::kUnconnected) {
      refuse(device, nodeRule(index == FlowNode::kHint ? "nodeType-09979" : "nodeType-09978"), "the ",
             kConnectionNames[index], " image is connected twice");
    }
    description.places[index] = {given.set, given.binding};
  }
}

void checkOptions(const Device& device, const VkDataGraphPipelineOpticalFlowCreateInfoARM& info,
                  const FlowNode::Description& description) {
  const auto has = [&](FlowNode::Connection which) { return description.places[which].set != FlowNode::kUnconnected; };
  checkFlags(
      device, infoRule("flags-parameter"), info.flags,
      VK_DATA_GRAPH_OPTICAL_FLOW_CREATE_ENABLE_HINT_BIT_ARM | VK_DATA_GRAPH_OPTICAL_FLOW_CREATE_ENABLE_COST_BIT_ARM);
  if (info.flowVectorFormat != kVectorFormat) {
    refuse(device, infoRule("flowVectorFormat-09969"), "flow vectors are ", formatName(kVectorFormat), ", not ",
           formatName(info.flowVectorFormat));
  }
  if (has(FlowNode::kCost) && info.costFormat != kCostFormat &&
      (info.flags & VK_DATA_GRAPH_OPTICAL_FLOW_CREATE_ENABLE_COST_BIT_ARM) != 0) {
    refuse(device, infoRule("costFormat-09970"), "costs are ", formatName(kCostFormat), ", not ",
           formatName(info.costFormat));
  }
  if (info.hintGridSize == 0) return;
  if (!has(FlowNode::kHint))
    return tolerate(device, nodeRule("nodeType-09979"), "hintGridSize is set, but no hint image is connected");
  if (info.hintGridSize != info.outputGridSize) {
    refuse(device, infoRule("hintGridSize-09973"), "hintGridSize is ", Hex{info.hintGridSize}, ", but outputGridSize ",
           Hex{info.outputGridSize});
  }
}

void checkLayouts(const Device& device, const VkDataGraphPipelineCreateInfoARM& info) {
  if (device.enabled(Feature::unifiedImageLayouts)) return;
  for (const auto& resource : std::span(info.pResourceInfos, info.resourceInfoCount)) {
    if (findNext<VkDataGraphPipelineResourceInfoImageLayoutARM>(resource.pNext) != nullptr) continue;
    tolerate(device, "VUID-VkDataGraphPipelineResourceInfoARM-descriptorSet-09962",
             "no layout is given for the image at set ", resource.descriptorSet, ", binding ", resource.binding);
  }
}

}  // namespace

std::vector<VkFormat> flowFormats(VkDataGraphOpticalFlowImageUsageFlagsARM usage) {
  std::vector<VkFormat> formats;
  for (const auto& [format, texel] : kInputFormats) {
    if ((usage & VK_DATA_GRAPH_OPTICAL_FLOW_IMAGE_USAGE_INPUT_BIT_ARM) != 0) formats.push_back(format);
  }
  if ((usage & (VK_DATA_GRAPH_OPTICAL_FLOW_IMAGE_USAGE_OUTPUT_BIT_ARM |
                VK_DATA_GRAPH_OPTICAL_FLOW_IMAGE_USAGE_HINT_BIT_ARM)) != 0)
    formats.push_back(kVectorFormat);
  if ((usage & VK_DATA_GRAPH_OPTICAL_FLOW_IMAGE_USAGE_COST_BIT_ARM) != 0) formats.push_back(kCostFormat);
  return formats;
}

VkFormatFeatureFlags2 flowFeatures(VkFormat format) {
  if (format == kVectorFormat) return VK_FORMAT_FEATURE_2_DATA_GRAPH_OPTICAL_FLOW_VECTOR_BIT_ARM;
  if (format == kCostFormat) return VK_FORMAT_FEATURE_2_DATA_GRAPH_OPTICAL_FLOW_COST_BIT_ARM;
  return texelOf(format) != nullptr ? VK_FORMAT_FEATURE_2_DATA_GRAPH_OPTICAL_FLOW_IMAGE_BIT_ARM : 0;
}

FlowNode::Description FlowNode::read(const Device& device, const VkDataGraphPipelineCreateInfoARM& info) {
  const auto& node = *findNext<VkDataGraphPipelineSingleNodeCreateInfoARM>(info.pNext);
  if (node.nodeType != VK_DATA_GRAPH_PIPELINE_NODE_TYPE_OPTICAL_FLOW_ARM) {
    refuse(device, nodeRule("nodeType-parameter"), "there is no type of node ", static_cast<int>(node.nodeType));
  }
  checkFeature(device, Feature::dataGraphOpticalFlow, nodeRule("nodeType-parameter"), "optical flow");
  const auto* given = findNext<VkDataGraphPipelineOpticalFlowCreateInfoARM>(info.pNext);
  if (given == nullptr)
    refuse(device, nodeRule("nodeType-09963"), "the chain has no VkDataGraphPipelineOpticalFlowCreateInfoARM");
  Description description{given->width, given->height, given->imageFormat, given->outputGridSize,
                          given->performanceLevel};
  readConnections(device, node, description);
  checkOptions(device, *given, description);
  checkLayouts(device, info);
  if ((given->flags & VK_DATA_GRAPH_OPTICAL_FLOW_CREATE_ENABLE_HINT_BIT_ARM) == 0) description.places[kHint] = {};
  if ((given->flags & VK_DATA_GRAPH_OPTICAL_FLOW_CREATE_ENABLE_COST_BIT_ARM) == 0) description.places[kCost] = {};
  return description;
}

FlowNode::FlowNode(Device& device, const Description& description, const PipelineLayout& layout)
    : description_(description),
      estimator_(parametersOf(device, description), device.settings().isa, device.settings().threads) {
  for (size_t index = 0; index < kConnectionCount; ++index) {
    const auto [set, number] = description.places[index];
    if (set == kUnconnected) {
      if (index == kHint || index == kCost) continue;
      refuse(device, nodeRule("nodeType-09978"), "no ", kConnectionNames[index], " image is connected");
    }
    const SetLayout::Binding* binding = set < layout.setCount() ? layout.set(set)->find(number) : nullptr;
    if (binding == nullptr || binding->count == 0 || binding->type < VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER ||
        binding->type > VK_DESCRIPTOR_TYPE_STORAGE_IMAGE) {
      refuse(layout, "VUID-VkDataGraphPipelineCreateInfoARM-layout-09769", "the ", kConnectionNames[index],
             " image is connected to set ", set, ", binding ", number, ", but ", layout, " has no image there");
    }
    offsets_[index] = binding->offset;
  }
}

std::string FlowNode::summary() const {
  constexpr std::array kEfforts{"fast", "medium", "slow"};
  return concat(description_.width, 'x', description_.height, " pixels, grid ", description_.gridSize, ", ",
                kEfforts[static_cast<size_t>(estimator_.parameters().effort)]);
}

FlowNode::Images FlowNode::images(const Object& session, const shader::BoundState& state) const {
  constexpr std::string_view kValidity = "VUID-vkCmdDispatchDataGraphARM-None-09935";
  Images images;
  for (size_t index = 0; index < kConnectionCount; ++index) {
    const auto [set, binding] = description_.places[index];
    if (set == kUnconnected) continue;
    image::ImageDescriptor view{};
    if (offsets_[index] + sizeof(view) <= state.sets[set].bytes)
      std::memcpy(&view, state.sets[set].data + offsets_[index], sizeof(view));
    if (view.isNull()) {
      refuse(session, kValidity, session, " needs the ", kConnectionNames[index], " image at set ", set, ", binding ",
             binding, ", but none is there");
    }
    const bool isPicture = index == kInput || index == kReference;
    const uint32_t width = isPicture ? description_.width : estimator_.parameters().cellsAcross();
    const uint32_t height = isPicture ? description_.height : estimator_.parameters().cellsDown();
    const VkFormat format = isPicture        ? static_cast<VkFormat>(description_.format)
                            : index == kCost ? kCostFormat
                                             : kVectorFormat;
    const image::TexelFormat& texel = findImageFormat(format)->texel;
    // The order of the colours, and whether they are sRGB, has no bearing on motion.
    const bool isAlike = view.format.bytes == texel.bytes && view.format.bitCount == texel.bitCount &&
                         (isPicture || view.format == texel);
    if (view.width != width || view.height != height || view.depth != 1 || !isAlike) {
      refuse(session, kValidity, session, " needs a ", kConnectionNames[index], " image of ", width, " by ", height,
             " in ", formatName(format), ", but that at set ", set, ", binding ", binding, " is ", view.width, " by ",
             view.height, isAlike ? "" : " in another format");
    }
    images[index] = {view.texels, size_t{width} * height * texel.bytes};
  }
  return images;
}

}  // namespace scoria::driver
