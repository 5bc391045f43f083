#pragma once

#include <array>
#include <optional>

#include "scoria/driver/digest.hpp"
#include "scoria/driver/object.hpp"
#include "scoria/flow/estimator.hpp"
#include "scoria/shader/descriptors.hpp"

namespace scoria::driver {

class PipelineLayout;

/// The formats that have any of these uses.
std::vector<VkFormat> flowFormats(VkDataGraphOpticalFlowImageUsageFlagsARM usage);
VkFormatFeatureFlags2 flowFeatures(VkFormat format);

/// The one node of an optical flow pipeline.
class FlowNode {
 public:
  /// In the order of Vulkan's connection types.
  enum Connection : uint8_t { kInput, kReference, kHint, kVectors, kCost, kConnectionCount };
  static constexpr uint32_t kUnconnected = UINT32_MAX;

  /// All that a pipeline cache has to hold.
  struct Description {
    struct Place {
      uint32_t set = kUnconnected, binding = 0;
    };
    uint32_t width, height;
    uint32_t format, gridSize, level;
    std::array<Place, kConnectionCount> places;

    Digest key() const { return Hasher().addText("optical flow").add(*this).digest(); }
  };
  using Images = std::array<std::span<uint8_t>, kConnectionCount>;

  /// Each of these refuses what cannot run.
  static Description read(const Device& device, const VkDataGraphPipelineCreateInfoARM& info);
  FlowNode(Device& device, const Description& description, const PipelineLayout& layout);

  const Description& description() const { return description_; }
  const flow::Estimator& estimator() const { return estimator_; }
  std::string summary() const;

  /// Refuses, naming `session`, an image that is missing or is not what the pipeline was made for.
  Images images(const Object& session, const shader::BoundState& state) const;

 private:
  Description description_;
  flow::Estimator estimator_;
  std::array<size_t, kConnectionCount> offsets_{};  // Of the descriptors in their sets.
};

}  // namespace scoria::driver
