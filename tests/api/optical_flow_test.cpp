#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>

#include "api/harness/samples.hpp"
#include "client/images.hpp"

namespace scoria::test {
namespace {

constexpr auto kFirstConnection = VK_DATA_GRAPH_PIPELINE_NODE_CONNECTION_TYPE_OPTICAL_FLOW_INPUT_ARM;
constexpr auto kCacheBit = VK_DATA_GRAPH_PIPELINE_SESSION_CREATE_OPTICAL_FLOW_CACHE_BIT_ARM;
constexpr VkFlags kAfresh = VK_DATA_GRAPH_OPTICAL_FLOW_EXECUTE_DISABLE_TEMPORAL_HINTS_BIT_ARM;

struct Motion {
  double x, y;
};

double fromHalf(uint16_t bits) {
  const int exponent = bits >> 10 & 31;
  const double size =
      exponent == 31 ? INFINITY : std::ldexp((bits & 1023) + (exponent != 0 ? 1024 : 0), std::max(exponent, 1) - 25);
  return bits >> 15 != 0 ? -size : size;
}

/// Smooth noise of several scales, from 0 to 1.
double texture(double x, double y) {
  const auto corner = [](double column, double row) {
    uint32_t hash = static_cast<uint32_t>(column + 999) * 0x9E3779B1U ^ static_cast<uint32_t>(row + 999) * 0x85EBCA77U;
    hash = (hash ^ hash >> 15) * 0xC2B2AE3DU;
    return (hash >> 24) / 255.0;
  };
  double sum = 0;
  for (const double scale : {5, 13, 31}) {
    const double u = std::floor(x / scale), v = std::floor(y / scale), across = x / scale - u;
    sum += std::lerp(std::lerp(corner(u, v), corner(u + 1, v), across),
                     std::lerp(corner(u, v + 1), corner(u + 1, v + 1), across), y / scale - v);
  }
  return sum / 3;
}

struct FlowOptions {
  VkExtent2D size{203, 117};
  VkFormat format = VK_FORMAT_R8G8B8A8_UNORM;
  uint32_t grid = 4;
  VkDataGraphOpticalFlowPerformanceLevelARM level = VK_DATA_GRAPH_OPTICAL_FLOW_PERFORMANCE_LEVEL_MEDIUM_ARM;
  VkDataGraphPipelineSessionCreateFlagsARM sessionFlags = kCacheBit;
};

/// A pipeline with all five images.
class Flow {
 public:
  enum Which : uint8_t { kInput, kReference, kHint, kVectors, kCost };

  explicit Flow(Context& context, const FlowOptions& options = {})
      : context_(context),
        options_(options),
        cells_{(options.size.width - 1) / options.grid + 1, (options.size.height - 1) / options.grid + 1} {
    std::vector<VkDescriptorType> types(3, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE);
    types.resize(5, VK_DESCRIPTOR_TYPE_STORAGE_IMAGE);
    VkDescriptorSetLayout setLayout = context.makeSetLayout(types);
    layout_ = context.makePipelineLayout({setLayout});
    set_ = context.makeSet(setLayout);
    const VkDataGraphPipelineResourceInfoImageLayoutARM general{
        VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_RESOURCE_INFO_IMAGE_LAYOUT_ARM, nullptr, VK_IMAGE_LAYOUT_GENERAL};
    std::vector<VkDataGraphPipelineResourceInfoARM> resources;
    std::vector<VkDataGraphPipelineSingleNodeConnectionARM> connections;
    for (uint32_t which = 0; which < types.size(); ++which) {
      const VkFormat format = which < kHint    ? options.format
                              : which == kCost ? VK_FORMAT_R16_UINT
                                               : VK_FORMAT_R16G16_SFLOAT;
      images_.emplace_back(context, format, which < kHint ? options.size : cells_,
                           which < kVectors ? VK_IMAGE_USAGE_SAMPLED_BIT : VK_IMAGE_USAGE_STORAGE_BIT);
      images_.back().upload(context, std::vector<std::byte>(size_t{4} * options.size.width * options.size.height));
      const VkDescriptorImageInfo view{VK_NULL_HANDLE, images_.back().view, VK_IMAGE_LAYOUT_GENERAL};
      const VkWriteDescriptorSet write{
          VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, set_, which, 0, 1, types[which], &view};
      vkUpdateDescriptorSets(context.device, 1, &write, 0, nullptr);
      resources.push_back({VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_RESOURCE_INFO_ARM, &general, 0, which});
      connections.push_back({VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_SINGLE_NODE_CONNECTION_ARM, nullptr, 0, which,
                             static_cast<VkDataGraphPipelineNodeConnectionTypeARM>(kFirstConnection + which)});
    }
    VkDataGraphPipelineOpticalFlowCreateInfoARM flow{
        VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_OPTICAL_FLOW_CREATE_INFO_ARM,
        nullptr,
        options.size.width,
        options.size.height,
        options.format,
        VK_FORMAT_R16G16_SFLOAT,
        VK_FORMAT_R16_UINT,
        options.grid,
        options.grid,
        options.level,
        VK_DATA_GRAPH_OPTICAL_FLOW_CREATE_ENABLE_HINT_BIT_ARM | VK_DATA_GRAPH_OPTICAL_FLOW_CREATE_ENABLE_COST_BIT_ARM};
    const VkDataGraphPipelineSingleNodeCreateInfoARM node{
        VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_SINGLE_NODE_CREATE_INFO_ARM, &flow,
        VK_DATA_GRAPH_PIPELINE_NODE_TYPE_OPTICAL_FLOW_ARM, 5, connections.data()};
    pipeline_ = makeGraphPipeline(
        context, {VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_CREATE_INFO_ARM, &node, 0, layout_, 5, resources.data()});
    session_ = makeUnboundSession(context, pipeline_, options.sessionFlags);
    // What an application allocates may hold anything.
    for (const Memory& memory : bindEachPoint(context, session_)) std::ranges::fill(memory.bytes, std::byte{0xFF});
  }

  void paint(Which which, Motion moved) const {
    const bool isFloat = options_.format == VK_FORMAT_B10G11R11_UFLOAT_PACK32;
    const size_t bytes = options_.format == VK_FORMAT_R8_UNORM ? 1 : options_.format <= VK_FORMAT_B8G8R8_UNORM ? 3 : 4;
    std::vector<std::byte> texels(bytes * options_.size.width * options_.size.height);
    for (size_t index = 0; index < texels.size() / bytes; ++index) {
      const size_t row = index / options_.size.width, column = index % options_.size.width;
      const double value = texture(static_cast<double>(column) - moved.x, static_cast<double>(row) - moved.y);
      const uint32_t small = (std::bit_cast<uint32_t>(static_cast<float>(0.01 + 2 * value)) >> 17) - (112 << 6);
      const uint32_t texel =
          isFloat ? small | small << 11 | small >> 1 << 22 : 0x01010101U * static_cast<uint32_t>(255 * value);
      std::memcpy(&texels[index * bytes], &texel, bytes);
    }
    images_[which].upload(context_, texels);
  }

  void hint(uint16_t x, uint16_t y) const {
    images_[kHint].upload(context_, std::as_bytes(std::span<const uint32_t>(std::vector<uint32_t>(
                                        size_t{cells_.width} * cells_.height, x | uint32_t{y} << 16))));
  }

  std::vector<uint16_t> run(VkFlags flags = kAfresh, uint32_t expectedMotion = 0) const {
    context_.run([&](VkCommandBuffer commands) {
      VkDataGraphPipelineOpticalFlowDispatchInfoARM flow{
          VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_OPTICAL_FLOW_DISPATCH_INFO_ARM, nullptr, flags, expectedMotion};
      const VkDataGraphPipelineDispatchInfoARM info{VK_STRUCTURE_TYPE_DATA_GRAPH_PIPELINE_DISPATCH_INFO_ARM, &flow};
      vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_DATA_GRAPH_ARM, pipeline_);
      vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_DATA_GRAPH_ARM, layout_, 0, 1, &set_, 0, nullptr);
      context_.vkCmdDispatchDataGraphARM(commands, session_, &info);
    });
    return contentsOf<uint16_t>(images_[kVectors].download(context_, 4));
  }

  std::vector<uint16_t> costs() const { return contentsOf<uint16_t>(images_[kCost].download(context_, 2)); }

 private:
  Context& context_;
  FlowOptions options_;
  VkExtent2D cells_;
  std::vector<Image> images_;
  VkPipelineLayout layout_;
  VkDescriptorSet set_;
  VkPipeline pipeline_;
  VkDataGraphPipelineSessionARM session_;
};

template <typename Number>
Number medianOf(std::vector<Number> values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

/// The median, since pixels near the border leave the picture. Infinite if any vector is not finite.
double errorOf(const std::vector<uint16_t>& vectors, Motion truth) {
  std::vector<double> errors;
  for (size_t index = 0; index < vectors.size(); index += 2)
    errors.push_back(std::hypot(fromHalf(vectors[index]) - truth.x, fromHalf(vectors[index + 1]) - truth.y));
  return std::ranges::all_of(errors, [](double error) { return std::isfinite(error); }) ? medianOf(errors) : INFINITY;
}

std::vector<uint16_t> flowOf(Context& context, const FlowOptions& options, Motion motion) {
  const Flow flow(context, options);
  flow.paint(Flow::kInput, {});
  flow.paint(Flow::kReference, motion);
  return flow.run();
}

constexpr Motion kMotion{6.5, -3.25};

class OpticalFlow : public DeviceTest {};

TEST_F(OpticalFlow, FindsAKnownMotionInEachListedFormat) {
  const VkQueueFamilyDataGraphPropertiesARM operation{
      .sType = VK_STRUCTURE_TYPE_QUEUE_FAMILY_DATA_GRAPH_PROPERTIES_ARM,
      .operation = {VK_PHYSICAL_DEVICE_DATA_GRAPH_OPERATION_TYPE_OPTICAL_FLOW_ARM, "OpticalFlow", 1}};
  const VkDataGraphOpticalFlowImageFormatInfoARM use{VK_STRUCTURE_TYPE_DATA_GRAPH_OPTICAL_FLOW_IMAGE_FORMAT_INFO_ARM,
                                                     nullptr, VK_DATA_GRAPH_OPTICAL_FLOW_IMAGE_USAGE_INPUT_BIT_ARM};
  std::vector<VkDataGraphOpticalFlowImageFormatPropertiesARM> formats(
      6, {VK_STRUCTURE_TYPE_DATA_GRAPH_OPTICAL_FLOW_IMAGE_FORMAT_PROPERTIES_ARM});
  uint32_t count = formats.size();
  ASSERT_EQ(vkGetPhysicalDeviceQueueFamilyDataGraphOpticalFlowImageFormatsARM(physicalDevice, 0, &operation, &use,
                                                                              &count, formats.data()),
            VK_SUCCESS);
  ASSERT_EQ(count, formats.size());
  for (const auto& listed : formats)
    EXPECT_LT(errorOf(flowOf(*this, {.format = listed.format}, kMotion), kMotion), 0.25) << listed.format;
}

TEST_F(OpticalFlow, FindsItOnEachGridAtEachLevel) {
  for (const uint32_t grid : {1, 2, 4, 8}) {
    for (const int level : {1, 2, 3}) {
      const FlowOptions options{
          .size = {203, 197}, .grid = grid, .level = static_cast<VkDataGraphOpticalFlowPerformanceLevelARM>(level)};
      EXPECT_LT(errorOf(flowOf(*this, options, kMotion), kMotion), level == 3 ? 0.5 : 0.25)
          << "grid " << grid << ", level " << level;
    }
  }
}

TEST_F(OpticalFlow, IsTheSameOnAnyNumberOfThreadsAndCloseOnTheBaseline) {
  const auto with = [](const char* name, const char* value) {
    const ScopedVariable setting(name, value);
    TestDevice other;
    return flowOf(other, {}, kMotion);
  };
  EXPECT_EQ(with("SCORIA_THREADS", "1"), flowOf(*this, {}, kMotion));
  EXPECT_LT(errorOf(with("SCORIA_ISA", "baseline"), kMotion), 0.25);
}

TEST_F(OpticalFlow, FlatAndTinyPicturesAndBadHintsGiveNoMotion) {
  for (const VkExtent2D size : {VkExtent2D{1, 1}, {3, 70}, {300, 2}, {97, 99}}) {
    for (const uint32_t grid : {1, 8}) {
      const Flow flow(*this, {.size = size, .grid = grid});
      flow.hint(0x7E00, 0x7BFF);
      EXPECT_EQ(errorOf(flow.run(0), {}), 0);
      EXPECT_EQ(errorOf(flow.run(0), {}), 0);
    }
  }
}

TEST_F(OpticalFlow, HintsReachWhatTheSearchCannot) {
  constexpr Motion kFar{-48, 0};
  const Flow flow(*this, {.size = {160, 120}});
  flow.paint(Flow::kInput, {});
  flow.paint(Flow::kReference, {kFar.x * 1.25, 0});
  ASSERT_GT(errorOf(flow.run(), {-60, 0}), 5);
  const uint16_t costWhenLost = medianOf(flow.costs());
  flow.hint(0xD380, 0);
  EXPECT_LT(errorOf(flow.run(), {-60, 0}), 0.25);
  EXPECT_LT(medianOf(flow.costs()), costWhenLost);
  flow.hint(0, 0);
  EXPECT_LT(errorOf(flow.run(0), {-60, 0}), 0.25) << "the last flow is a hint too";
  flow.paint(Flow::kReference, kFar);
  EXPECT_LT(errorOf(flow.run(kAfresh, 48), kFar), 0.25) << "and so is the expected motion";
}

TEST_F(OpticalFlow, TheCacheStandsInForImagesOnceItIsFilled) {
  constexpr VkFlags kUnchanged = kAfresh | VK_DATA_GRAPH_OPTICAL_FLOW_EXECUTE_INPUT_UNCHANGED_BIT_ARM |
                                 VK_DATA_GRAPH_OPTICAL_FLOW_EXECUTE_REFERENCE_UNCHANGED_BIT_ARM;
  const Flow flow(*this);
  flow.paint(Flow::kInput, {});
  flow.paint(Flow::kReference, kMotion);
  const std::vector<uint16_t> first = flow.run(kUnchanged);
  EXPECT_LT(errorOf(first, kMotion), 0.25);
  EXPECT_EQ(flow.run(kUnchanged), first);
  flow.paint(Flow::kInput, kMotion);
  flow.paint(Flow::kReference, {});
  const std::vector<uint16_t> swapped =
      flow.run(kAfresh | VK_DATA_GRAPH_OPTICAL_FLOW_EXECUTE_INPUT_IS_PREVIOUS_REFERENCE_BIT_ARM |
               VK_DATA_GRAPH_OPTICAL_FLOW_EXECUTE_REFERENCE_IS_PREVIOUS_INPUT_BIT_ARM);
  EXPECT_LT(errorOf(swapped, {-kMotion.x, -kMotion.y}), 0.25);
  EXPECT_EQ(flow.run(), swapped);
}

TEST(OpticalFlowMisuse, IsRefusedOrWarnedOf) {
  TestDevice device;
  for (const auto& [options, rule] : {std::pair(FlowOptions{.size = {8193, 1}}, "width-09966"),
                                      {{.format = VK_FORMAT_R16_UNORM}, "imageFormat-09968"},
                                      {{.grid = 3}, "outputGridSize-09971"}}) {
    EXPECT_EQ(resultOf([&, &given = options] { Flow(device, given).run(); }), VK_ERROR_VALIDATION_FAILED);
    EXPECT_TRUE(device.reported(rule));
  }
  Flow(device, {.sessionFlags = 0}).run(VK_DATA_GRAPH_OPTICAL_FLOW_EXECUTE_INPUT_UNCHANGED_BIT_ARM);
  EXPECT_TRUE(device.reported("pInfo-09964"));
}

}  // namespace
}  // namespace scoria::test
