#include "scoria/driver/graph_queries.hpp"

#include <array>

#include "scoria/flow/estimator.hpp"

namespace scoria::driver {
namespace {

// Not CONFORMANT: that is for others to certify.
constexpr VkDataGraphTOSAQualityFlagsARM kQuality = VK_DATA_GRAPH_TOSA_QUALITY_ACCELERATED_ARM;

constexpr std::array<VkDataGraphTOSANameQualityARM, 2> kProfiles{{{"PRO-INT", kQuality}, {"PRO-FP", kQuality}}};

constexpr std::array<VkDataGraphTOSANameQualityARM, 8> kExtensions{{
    {"EXT-INT16", kQuality},
    {"EXT-INT4", kQuality},
    {"EXT-BF16", kQuality},
    {"EXT-FP8E4M3", kQuality},
    {"EXT-FP8E5M2", kQuality},
    {"EXT-FFT", kQuality},
    {"EXT-DOUBLEROUND", kQuality},
    {"EXT-INEXACTROUND", kQuality},
}};

constexpr VkQueueFamilyDataGraphPropertiesARM onDefaultEngine(
    const VkPhysicalDeviceDataGraphOperationSupportARM& operation) {
  return {.sType = VK_STRUCTURE_TYPE_QUEUE_FAMILY_DATA_GRAPH_PROPERTIES_ARM,
          .engine = {VK_PHYSICAL_DEVICE_DATA_GRAPH_PROCESSING_ENGINE_TYPE_DEFAULT_ARM, VK_FALSE},
          .operation = operation};
}

constexpr auto kInstructionSet = VK_PHYSICAL_DEVICE_DATA_GRAPH_OPERATION_TYPE_SPIRV_EXTENDED_INSTRUCTION_SET_ARM;
constexpr std::array kOperations{
    onDefaultEngine({kInstructionSet, "TOSA.001000.1", 0}),
    onDefaultEngine({VK_PHYSICAL_DEVICE_DATA_GRAPH_OPERATION_TYPE_OPTICAL_FLOW_ARM, "OpticalFlow", 1}),
    onDefaultEngine({kInstructionSet, "Arm.MotionEngine.100", 0})};

}  // namespace

std::span<const VkQueueFamilyDataGraphPropertiesARM> graphOperations(const PhysicalDevice& device, uint32_t family) {
  const auto families = device.queueFamilies();
  const bool runsGraphs = family < families.size() && (families[family].queueFlags & VK_QUEUE_DATA_GRAPH_BIT_ARM) != 0;
  return std::span(kOperations).first(runsGraphs ? kOperations.size() : 0);
}

void fillTosaProperties(VkQueueFamilyDataGraphTOSAPropertiesARM& properties) {
  properties.profileCount = kProfiles.size();
  properties.pProfiles = kProfiles.data();
  properties.extensionCount = kExtensions.size();
  properties.pExtensions = kExtensions.data();
  properties.level = VK_DATA_GRAPH_TOSA_LEVEL_8K_ARM;
}

void fillFlowProperties(VkQueueFamilyDataGraphOpticalFlowPropertiesARM& properties) {
  properties.supportedOutputGridSizes = properties.supportedHintGridSizes =
      2 * VK_DATA_GRAPH_OPTICAL_FLOW_GRID_SIZE_8X8_BIT_ARM - 1;
  properties.hintSupported = properties.costSupported = VK_TRUE;
  properties.minWidth = properties.minHeight = flow::kMinSide;
  properties.maxWidth = properties.maxHeight = flow::kMaxSide;
}

}  // namespace scoria::driver
