#pragma once

#include <vulkan/vulkan_core.h>

#include <cstdint>
#include <vector>

namespace scoria::client {

/// A VkTensorDescriptionARM that owns its arrays.
struct TensorShape {
  VkFormat format = VK_FORMAT_R32_SFLOAT;
  std::vector<int64_t> dimensions;
  std::vector<int64_t> strides;  // Empty for a packed tensor.
  VkTensorTilingARM tiling = VK_TENSOR_TILING_LINEAR_ARM;
  VkTensorUsageFlagsARM usage = VK_TENSOR_USAGE_SHADER_BIT_ARM | VK_TENSOR_USAGE_DATA_GRAPH_BIT_ARM |
                                VK_TENSOR_USAGE_TRANSFER_SRC_BIT_ARM | VK_TENSOR_USAGE_TRANSFER_DST_BIT_ARM;

  VkTensorDescriptionARM description() const {
    return {.sType = VK_STRUCTURE_TYPE_TENSOR_DESCRIPTION_ARM,
            .tiling = tiling,
            .format = format,
            .dimensionCount = static_cast<uint32_t>(dimensions.size()),
            .pDimensions = dimensions.data(),
            .pStrides = strides.empty() ? nullptr : strides.data(),
            .usage = usage};
  }
};

}  // namespace scoria::client
