#include "checks/common_checks.hpp"
#include "core/tables.hpp"
#include "scoria/driver/tensor.hpp"

namespace scoria::driver {
namespace {

constexpr auto kMaxBytes = static_cast<int64_t>(shader::kMaxTensorBytes);

const TensorFormat& checkFormat(const Device& device, const VkTensorDescriptionARM& description) {
  if (const TensorFormat* format = findTensorFormat(description.format)) return *format;
  const FormatClass* known = findFormatClass(description.format);
  const std::string name = formatName(description.format);
  if (known == nullptr && description.format != VK_FORMAT_UNDEFINED) {
    refuse(device, "VUID-VkTensorDescriptionARM-format-parameter", name, " is not a VkFormat");
  }
  if (known == nullptr || known->componentCount != 1) {
    refuse(device, "VUID-VkTensorDescriptionARM-format-09735", name, " does not have exactly one component");
  }
  if ((description.usage & (VK_TENSOR_USAGE_SHADER_BIT_ARM | VK_TENSOR_USAGE_DATA_GRAPH_BIT_ARM)) == 0) {
    refuse(device, "VUID-VkTensorCreateInfoARM-pDescription-09728", name, " has no tensor features");
  }
  failWith(device, VK_ERROR_FORMAT_NOT_SUPPORTED, "tensors cannot have the format ", name);
}

/// Returns the number of elements.
int64_t checkDimensions(const Device& device, std::span<const int64_t> dimensions) {
  for (int64_t extent : dimensions) {
    if (extent <= 0) {
      refuse(device, "VUID-VkTensorDescriptionARM-pDimensions-09734", "the shape ", Numbers{dimensions},
             " has an extent that is not positive");
    }
    if (static_cast<uint64_t>(extent) > kMaxTensorElements) {
      refuse(device, "VUID-VkTensorDescriptionARM-pDimensions-09883", "the shape ", Numbers{dimensions},
             " has an extent above the limit of ", kMaxTensorElements);
    }
  }
  int64_t elements = 1;
  for (int64_t extent : dimensions) {
    elements *= extent;
    if (static_cast<uint64_t>(elements) > kMaxTensorElements) {
      refuse(device, "VUID-VkTensorCreateInfoARM-tensorElements-09721", "the shape ", Numbers{dimensions},
             " has more elements than the limit of ", kMaxTensorElements);
    }
  }
  return elements;
}

/// Returns whether the strides leave no gaps.
bool checkStrides(const Device& device, std::span<const int64_t> dimensions, std::span<const int64_t> strides,
                  int64_t elementBytes) {
  const auto refuseStrides = [&](std::string_view vuid, const std::string& fault) {
    refuse(device, vuid, "the strides ", Numbers{strides}, " of shape ", Numbers{dimensions}, " ", fault);
  };
  for (int64_t stride : strides) {
    if (stride <= 0 || stride > kMaxBytes) {
      refuseStrides("VUID-VkTensorDescriptionARM-pStrides-09738", concat("are not all from 1 to ", kMaxBytes));
    }
  }
  if (strides.back() != elementBytes) {
    refuseStrides("VUID-VkTensorDescriptionARM-pStrides-09736",
                  concat("do not end in the element size, ", elementBytes));
  }
  bool packed = true;
  for (size_t axis = 1; axis < strides.size(); ++axis) {
    if (strides[axis - 1] % elementBytes != 0) {
      refuseStrides("VUID-VkTensorDescriptionARM-pStrides-09737",
                    concat("are not all multiples of the element size, ", elementBytes));
    }
    // Both factors have been limited, to 32 and 31 bits.
    const int64_t spanned = strides[axis] * dimensions[axis];
    if (strides[axis - 1] < spanned) {
      refuseStrides("VUID-VkTensorDescriptionARM-pStrides-09739",
                    concat("make elements overlap: stride ", axis - 1, " must be at least ", spanned));
    }
    packed &= strides[axis - 1] == spanned;
  }
  return packed;
}

/// One for a tiling without bricks.
uint32_t brickWidth(VkTensorTilingARM tiling) {
  switch (tiling) {
    case VK_TENSOR_TILING_BRICK_16_WIDE_ARM: return 16;
    case VK_TENSOR_TILING_BRICK_8_WIDE_ARM: return 8;
    case VK_TENSOR_TILING_BRICK_4_WIDE_ARM: return 4;
    default: return 1;
  }
}

void checkTiling(const Device& device, const VkTensorDescriptionARM& description) {
  const VkTensorTilingARM tiling = description.tiling;
  const bool inBlocks =
      tiling == VK_TENSOR_TILING_BLOCK_U_INTERLEAVED_ARM || tiling == VK_TENSOR_TILING_BLOCK_U_INTERLEAVED_64K_ARM;
  const bool isExplicit = inBlocks || brickWidth(tiling) != 1, optimal = tiling != VK_TENSOR_TILING_LINEAR_ARM;
  if (optimal && tiling != VK_TENSOR_TILING_OPTIMAL_ARM &&
      !(isExplicit && device.enabled(Extension::ARM_tensor_controls))) {
    refuse(device, "VUID-VkTensorDescriptionARM-tiling-parameter", "the tiling ", static_cast<int>(tiling),
           " is neither optimal nor linear", isExplicit ? ", and VK_ARM_tensor_controls is not enabled" : "");
  }
  if (isExplicit && description.pStrides != nullptr) {
    tolerate(device, "VUID-VkTensorDescriptionARM-tiling-09843",
             "a tensor in bricks or blocks has strides, which are used as for a linear one");
  }
  if (inBlocks && description.dimensionCount != 0 && description.pDimensions[description.dimensionCount - 1] > 4) {
    tolerate(device, "VUID-VkTensorDescriptionARM-tiling-09842", "a tensor in blocks has more than 4 channels");
  }
  if ((description.usage & VK_TENSOR_USAGE_IMAGE_ALIASING_BIT_ARM) == 0) return;
  if (!optimal) {
    tolerate(device, "VUID-VkTensorDescriptionARM-tiling-09742", "a linear tensor has the usage IMAGE_ALIASING");
  } else if (description.dimensionCount != 0 && description.pDimensions[description.dimensionCount - 1] > 4) {
    tolerate(device, "VUID-VkTensorDescriptionARM-tiling-09741", "a tensor of shape ",
             Numbers{std::span(description.pDimensions, description.dimensionCount)},
             " has the usage IMAGE_ALIASING, but more channels than any image");
  }
}

}  // namespace

void checkRollingBacking(const Device& device, const VkTensorDescriptionARM& description,
                         const VkTensorRollingBackingCreateInfoARM& backing) {
  const auto rule = [](std::string_view number) {
    return concat("VUID-VkTensorRollingBackingCreateInfoARM-wraps-", number);
  };
  const uint32_t rank = description.dimensionCount, brick = brickWidth(description.tiling);
  if (!device.enabled(Extension::ARM_tensor_controls)) {
    refuse(device, "VUID-VkTensorCreateInfoARM-pNext-pNext", "a rolling backing needs VK_ARM_tensor_controls");
  }
  if (rank > shader::TensorDescriptor::kMaxRollingRank)
    refuse(device, "VUID-VkTensorCreateInfoARM-pNext-09834", "a tensor of rank ", rank, " cannot roll");
  if (brick == 1 && description.tiling != VK_TENSOR_TILING_LINEAR_ARM) {
    tolerate(device, "VUID-VkTensorCreateInfoARM-pNext-09833",
             "a tensor with a rolling backing is neither linear nor in bricks");
  }
  const uint32_t brickDepth =
      brick == 1 ? 1 : std::max(64 / brick / findTensorFormat(description.format)->elementBytes, 1U);
  bool followsOddWrap = false;
  for (uint32_t axis = 0; axis < rank; followsOddWrap |= !std::has_single_bit(backing.wraps[axis++])) {
    const uint32_t wrap = backing.wraps[axis];
    if (wrap == description.pDimensions[axis]) continue;
    const std::string what = concat("dimension ", axis, " of ", description.pDimensions[axis], " wraps at ", wrap);
    if (wrap == 0 || wrap > description.pDimensions[axis]) refuse(device, rule("09835"), what);
    if (wrap > UINT16_MAX) refuse(device, rule("09836"), what, ", which is above 65535");
    if (followsOddWrap && !std::has_single_bit(wrap))
      tolerate(device, rule("09837"), what, ", the second wrap that is no power of two");
    if (axis + 2 == rank && wrap % brick != 0) tolerate(device, rule("09838"), what, ", within a brick");
    if (axis + 1 == rank && wrap % brickDepth != 0) tolerate(device, rule("09839"), what, ", within a brick");
  }
}

void checkTensorDescription(const Device& device, const VkTensorDescriptionARM& description, uint32_t minRank) {
  checkStructureType(device, "VkTensorDescriptionARM", description.sType, VK_STRUCTURE_TYPE_TENSOR_DESCRIPTION_ARM);
  const uint32_t rank = description.dimensionCount;
  if (rank < minRank) refuse(device, "VUID-VkTensorDescriptionARM-dimensionCount-arraylength", "the rank is 0");
  if (rank > shader::kMaxTensorRank) {
    refuse(device, "VUID-VkTensorDescriptionARM-dimensionCount-09733", "the rank is ", rank, ", but the limit is ",
           shader::kMaxTensorRank);
  }
  if (rank != 0 && description.pDimensions == nullptr) {
    refuse(device, "VUID-VkTensorDescriptionARM-pDimensions-parameter", "pDimensions is null");
  }
  const std::span dimensions(description.pDimensions, rank);
  const int64_t elementBytes = checkFormat(device, description).elementBytes;
  int64_t bytes = checkDimensions(device, dimensions) * elementBytes;
  bool packed = true;
  if (rank != 0 && description.pStrides != nullptr) {
    packed = checkStrides(device, dimensions, {description.pStrides, rank}, elementBytes);
    bytes = description.pStrides[0] * dimensions[0];
  }
  if (bytes > kMaxBytes) {
    refuse(device, "VUID-VkTensorDescriptionARM-pStrides-09884", "a tensor of shape ", Numbers{dimensions}, " spans ",
           bytes, " bytes, but the limit is ", kMaxBytes);
  }
  checkTiling(device, description);
  if (!packed) {
    checkFeature(device, Feature::tensorNonPacked, "VUID-VkTensorDescriptionARM-None-09740", "a tensor with gaps");
  }
}

}  // namespace scoria::driver
