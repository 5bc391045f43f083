#include "scoria/driver/tensor_format.hpp"

#include <array>

namespace scoria::driver {
namespace {

using graph::ElementType;

constexpr std::array kFormats{
    TensorFormat{VK_FORMAT_R8_BOOL_ARM, 1, ElementType::Bool, true, false},
    TensorFormat{VK_FORMAT_R8_SINT, 1, ElementType::Int8, true, true},
    TensorFormat{VK_FORMAT_R8_UINT, 1, ElementType::Int8, true, true},
    TensorFormat{VK_FORMAT_R16_SINT, 2, ElementType::Int16, true, true},
    TensorFormat{VK_FORMAT_R16_UINT, 2, ElementType::Int16, true, true},
    TensorFormat{VK_FORMAT_R32_SINT, 4, ElementType::Int32, true, true},
    TensorFormat{VK_FORMAT_R32_UINT, 4, ElementType::Int32, true, true},
    TensorFormat{VK_FORMAT_R64_SINT, 8, ElementType::Int64, true, false},
    TensorFormat{VK_FORMAT_R64_UINT, 8, ElementType::Int64, true, false},
    TensorFormat{VK_FORMAT_R8_SFLOAT_FPENCODING_FLOAT8E4M3_ARM, 1, ElementType::Fp8E4M3, true, false},
    TensorFormat{VK_FORMAT_R8_SFLOAT_FPENCODING_FLOAT8E5M2_ARM, 1, ElementType::Fp8E5M2, true, false},
    TensorFormat{VK_FORMAT_R16_SFLOAT, 2, ElementType::Float16, true, true},
    TensorFormat{VK_FORMAT_R16_SFLOAT_FPENCODING_BFLOAT16_ARM, 2, ElementType::BFloat16, true, false},
    TensorFormat{VK_FORMAT_R32_SFLOAT, 4, ElementType::Float32, true, true},
    TensorFormat{VK_FORMAT_R64_SFLOAT, 8, std::nullopt, true, false},
    // SPIR-V has no type for these. They serve for copies, for aliasing, and under views of another format.
    TensorFormat{VK_FORMAT_R8_UNORM, 1, std::nullopt, false, true},
    TensorFormat{VK_FORMAT_R8_SNORM, 1, std::nullopt, false, true},
    TensorFormat{VK_FORMAT_R16_UNORM, 2, std::nullopt, false, true},
    TensorFormat{VK_FORMAT_R16_SNORM, 2, std::nullopt, false, true},
    TensorFormat{VK_FORMAT_R8_USCALED, 1, std::nullopt, false, false},
    TensorFormat{VK_FORMAT_R8_SSCALED, 1, std::nullopt, false, false},
    TensorFormat{VK_FORMAT_R8_SRGB, 1, std::nullopt, false, false},
    TensorFormat{VK_FORMAT_R16_USCALED, 2, std::nullopt, false, false},
    TensorFormat{VK_FORMAT_R16_SSCALED, 2, std::nullopt, false, false},
    TensorFormat{VK_FORMAT_R10X6_UNORM_PACK16, 2, std::nullopt, false, false},
    TensorFormat{VK_FORMAT_R12X4_UNORM_PACK16, 2, std::nullopt, false, false},
    TensorFormat{VK_FORMAT_R14X2_UNORM_PACK16_ARM, 2, std::nullopt, false, false},
    TensorFormat{VK_FORMAT_R10X6_UINT_PACK16_ARM, 2, std::nullopt, false, false},
    TensorFormat{VK_FORMAT_R12X4_UINT_PACK16_ARM, 2, std::nullopt, false, false},
    TensorFormat{VK_FORMAT_R14X2_UINT_PACK16_ARM, 2, std::nullopt, false, false},
};

}  // namespace

const TensorFormat* findTensorFormat(VkFormat format) {
  for (const TensorFormat& entry : kFormats) {
    if (entry.format == format) return &entry;
  }
  return nullptr;
}

VkFormatFeatureFlags2 tensorFormatFeatures(VkFormat format) {
  const TensorFormat* entry = findTensorFormat(format);
  if (entry == nullptr) return 0;
  return VK_FORMAT_FEATURE_2_TRANSFER_SRC_BIT | VK_FORMAT_FEATURE_2_TRANSFER_DST_BIT |
         (entry->inShaders ? VK_FORMAT_FEATURE_2_TENSOR_SHADER_BIT_ARM : 0) |
         (entry->graphType ? VK_FORMAT_FEATURE_2_TENSOR_DATA_GRAPH_BIT_ARM : 0) |
         (entry->aliasesImages ? VK_FORMAT_FEATURE_2_TENSOR_IMAGE_ALIASING_BIT_ARM : 0);
}

}  // namespace scoria::driver
