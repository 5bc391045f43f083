#pragma once

#include <vulkan/vulkan_core.h>

#include <bitset>
#include <cstdint>
#include <span>

#include "scoria/driver/generated/capability_names.hpp"

namespace scoria::driver {

constexpr uint32_t kApiVersion = VK_MAKE_API_VERSION(0, 1, 4, VK_HEADER_VERSION);

template <typename Enum>
class EnumSet {
 public:
  bool has(Enum item) const { return bits_[static_cast<size_t>(item)]; }
  void set(Enum item, bool present = true) { bits_[static_cast<size_t>(item)] = present; }

 private:
  std::bitset<static_cast<size_t>(Enum::Count)> bits_;
};

using ExtensionSet = EnumSet<Extension>;
using FeatureSet = EnumSet<Feature>;

}  // namespace scoria::driver
