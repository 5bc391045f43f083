#include <algorithm>
#include <bit>

#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/image_view.hpp"
#include "scoria/driver/physical_device.hpp"
#include "scoria/driver/structures.hpp"

namespace scoria::driver {
namespace {

using image::AddressMode, image::Comparison, image::Filter, image::Reduction;

/// The runtime's enumerations count as Vulkan's do, up to their `last`.
template <typename Enumeration>
Enumeration convert(const Device& device, std::string_view member, uint32_t value, Enumeration last) {
  if (value > static_cast<uint32_t>(last)) {
    refuse(device, concat("VUID-VkSamplerCreateInfo-", member, "-parameter"), "a sampler's ", member, " is ", value,
           ", which this device does not support");
  }
  return static_cast<Enumeration>(value);
}

std::array<uint32_t, 4> borderColorOf(const Device& device, const VkSamplerCreateInfo& info) {
  const uint32_t floatOne = std::bit_cast<uint32_t>(1.0f);
  switch (info.borderColor) {
    case VK_BORDER_COLOR_FLOAT_OPAQUE_BLACK: return {0, 0, 0, floatOne};
    case VK_BORDER_COLOR_INT_OPAQUE_BLACK: return {0, 0, 0, 1};
    case VK_BORDER_COLOR_FLOAT_OPAQUE_WHITE: return {floatOne, floatOne, floatOne, floatOne};
    case VK_BORDER_COLOR_INT_OPAQUE_WHITE: return {1, 1, 1, 1};
    case VK_BORDER_COLOR_FLOAT_CUSTOM_EXT:
    case VK_BORDER_COLOR_INT_CUSTOM_EXT: break;
    default: return {};
  }
  const auto* custom = findNext<VkSamplerCustomBorderColorCreateInfoEXT>(info.pNext);
  if (custom == nullptr) {
    refuse(device, "VUID-VkSamplerCreateInfo-borderColor-04011",
           "a sampler has a custom border colour, but no VkSamplerCustomBorderColorCreateInfoEXT");
  }
  return std::bit_cast<std::array<uint32_t, 4>>(custom->customBorderColor);
}

image::SamplerDescriptor describeSampler(const Device& device, const VkSamplerCreateInfo& info) {
  const auto* reduction = findNext<VkSamplerReductionModeCreateInfo>(info.pNext);
  const VkPhysicalDeviceLimits& limits = device.physicalDevice().limits();
  const float maxBias = limits.maxSamplerLodBias;
  constexpr AddressMode kLastMode = AddressMode::MirrorClampToEdge;
  return {.magFilter = convert(device, "magFilter", info.magFilter, Filter::Linear),
          .minFilter = convert(device, "minFilter", info.minFilter, Filter::Linear),
          .mipFilter = convert(device, "mipmapMode", info.mipmapMode, Filter::Linear),
          .addressModes = {convert(device, "addressModeU", info.addressModeU, kLastMode),
                           convert(device, "addressModeV", info.addressModeV, kLastMode),
                           convert(device, "addressModeW", info.addressModeW, kLastMode)},
          .reduction = reduction != nullptr ? convert(device, "pNext", reduction->reductionMode, Reduction::Maximum)
                                            : Reduction::WeightedAverage,
          .comparison = info.compareEnable != VK_FALSE
                            ? convert(device, "compareOp", info.compareOp, Comparison::Always)
                            : Comparison::Never,
          .unnormalizedCoordinates = info.unnormalizedCoordinates != VK_FALSE,
          .maxAnisotropy = static_cast<uint8_t>(info.anisotropyEnable != VK_FALSE && info.maxAnisotropy > 1
                                                    ? std::min(info.maxAnisotropy, limits.maxSamplerAnisotropy)
                                                    : 0),
          .lodBias = std::clamp(info.mipLodBias, -maxBias, maxBias),
          .minLod = info.minLod,
          .maxLod = info.maxLod,
          .borderColor = borderColorOf(device, info)};
}

}  // namespace

Sampler::Sampler(Device& device, const VkSamplerCreateInfo& info)
    : ObjectOf(device), descriptor_(describeSampler(device, info)) {}

}  // namespace scoria::driver
