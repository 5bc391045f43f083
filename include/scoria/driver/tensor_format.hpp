#pragma once

#include <vulkan/vulkan_core.h>

#include <cstdint>
#include <optional>

#include "scoria/graph/tensor_type.hpp"

namespace scoria::driver {

/// A format that tensors may have.
struct TensorFormat {
  VkFormat format;
  uint8_t elementBytes;
  std::optional<graph::ElementType> graphType;  // Nothing where TOSA has no such type.
  bool inShaders;
  bool aliasesImages;
};

/// Null if tensors cannot have that format.
const TensorFormat* findTensorFormat(VkFormat format);

/// The same for both tilings, since an optimal tensor is a packed linear one.
VkFormatFeatureFlags2 tensorFormatFeatures(VkFormat format);

}  // namespace scoria::driver
