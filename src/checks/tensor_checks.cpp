#include <algorithm>

#include "checks/common_checks.hpp"
#include "core/tables.hpp"
#include "scoria/driver/checks.hpp"
#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/physical_device.hpp"
#include "scoria/driver/tensor.hpp"
#include "tensor/tensor_directory.hpp"

namespace scoria::driver {
namespace {

constexpr VkTensorUsageFlagsARM kViewUsage = VK_TENSOR_USAGE_SHADER_BIT_ARM | VK_TENSOR_USAGE_DATA_GRAPH_BIT_ARM;
constexpr VkTensorUsageFlagsARM kOtherUsage = VK_TENSOR_USAGE_TRANSFER_SRC_BIT_ARM |
                                              VK_TENSOR_USAGE_TRANSFER_DST_BIT_ARM |
                                              VK_TENSOR_USAGE_IMAGE_ALIASING_BIT_ARM;

/// The usage bits that a format does not support. Every tensor format supports transfers.
VkTensorUsageFlagsARM unsupportedUsage(VkFormat format, VkTensorUsageFlagsARM usage) {
  const TensorFormat& entry = *findTensorFormat(format);
  return usage & ((entry.inShaders ? 0 : VK_TENSOR_USAGE_SHADER_BIT_ARM) |
                  (entry.graphType ? 0 : VK_TENSOR_USAGE_DATA_GRAPH_BIT_ARM) |
                  (entry.aliasesImages ? 0 : VK_TENSOR_USAGE_IMAGE_ALIASING_BIT_ARM));
}

void checkSharing(const Device& device, const VkTensorCreateInfoARM& info) {
  if (info.sharingMode == VK_SHARING_MODE_EXCLUSIVE) return;
  if (info.sharingMode != VK_SHARING_MODE_CONCURRENT) {
    return tolerate(device, "VUID-VkTensorCreateInfoARM-sharingMode-parameter", "the sharing mode ",
                    static_cast<int>(info.sharingMode), " is neither exclusive nor concurrent");
  }
  if (info.queueFamilyIndexCount <= 1) {
    tolerate(device, "VUID-VkTensorCreateInfoARM-sharingMode-09723", "a concurrent tensor lists ",
             info.queueFamilyIndexCount, " queue families, not two or more");
  }
  if (info.pQueueFamilyIndices == nullptr) {
    return tolerate(device, "VUID-VkTensorCreateInfoARM-sharingMode-09722",
                    "a tensor is concurrent, but pQueueFamilyIndices is null");
  }
  const std::span families(info.pQueueFamilyIndices, info.queueFamilyIndexCount);
  const size_t familyCount = device.physicalDevice().queueFamilies().size();
  for (uint32_t family : families) {
    if (family >= familyCount || std::count(families.begin(), families.end(), family) > 1) {
      return tolerate(device, "VUID-VkTensorCreateInfoARM-sharingMode-09725", "a concurrent tensor lists queue family ",
                      family, family >= familyCount ? ", which does not exist" : " twice");
    }
  }
}

void checkHandleTypes(const Device& device, VkExternalMemoryHandleTypeFlags types) {
  if (types == 0) return;
  const auto first = static_cast<VkExternalMemoryHandleTypeFlagBits>(types & -types);
  const VkExternalMemoryHandleTypeFlags compatible =
      device.physicalDevice().externalMemoryProperties(first).compatibleHandleTypes;
  if ((types & ~compatible) != 0) {
    tolerate(device, "VUID-VkTensorCreateInfoARM-pNext-09864", "the handle types ", Hex{types},
             compatible == 0 ? " are not all supported" : " are not compatible with one another");
  }
}

void checkCaptureReplay(const Device& device, const void* pNext, bool flagged, std::string_view featureVuid,
                        std::string_view flagVuid) {
  if (flagged) {
    checkFeature(device, Feature::descriptorBufferCaptureReplay, featureVuid,
                 "the flag DESCRIPTOR_BUFFER_CAPTURE_REPLAY");
  } else if (findNext<VkOpaqueCaptureDescriptorDataCreateInfoEXT>(pNext) != nullptr) {
    tolerate(device, flagVuid, "captured data is given without the flag DESCRIPTOR_BUFFER_CAPTURE_REPLAY");
  }
}

void checkViewFormat(const Tensor& tensor, VkFormat format) {
  const FormatClass* viewClass = findFormatClass(format);
  if (viewClass == nullptr && format != VK_FORMAT_UNDEFINED) {
    refuse(tensor, "VUID-VkTensorViewCreateInfoARM-format-parameter", formatName(format), " is not a VkFormat");
  }
  const bool isMutable = tensor.hasFlag(VK_TENSOR_CREATE_MUTABLE_FORMAT_BIT_ARM);
  const std::string_view vuid =
      isMutable ? "VUID-VkTensorViewCreateInfoARM-tensor-09744" : "VUID-VkTensorViewCreateInfoARM-tensor-09743";
  if (viewClass == nullptr || viewClass->compatibilityClass != findFormatClass(tensor.format())->compatibilityClass) {
    refuse(tensor, vuid, tensor, " has ", formatName(tensor.format()), ", which is not compatible with the view's ",
           formatName(format));
  }
  if (!isMutable && format != tensor.format()) {
    tolerate(tensor, vuid, tensor, " has ", formatName(tensor.format()),
             " and no flag MUTABLE_FORMAT, but the view has ", formatName(format));
  }
  constexpr std::string_view kFeatures = "VUID-VkTensorViewCreateInfoARM-usage-09748";
  if (findTensorFormat(format) == nullptr) {
    refuse(tensor, kFeatures, "a view of ", tensor, " has ", formatName(format), ", which has no tensor features");
  }
  if (const VkTensorUsageFlagsARM lacking = unsupportedUsage(format, tensor.usage())) {
    tolerate(tensor, kFeatures, "the view's ", formatName(format), " does not support the usage ", Hex{lacking}, " of ",
             tensor);
  }
}

/// Refuses a tensor that has no memory now, or none by the time of submission.
void checkStaysBound(CommandBuffer& commandBuffer, const Tensor& tensor, std::string_view vuid) {
  if (tensor.data() == nullptr) refuse(tensor, vuid, tensor, " is not bound to memory");
  commandBuffer.checkAtSubmit([&commandBuffer, layout = tensor.layout(), bytes = tensor.requirements().size,
                               vuid](Execution&) {
    const TensorDirectory& directory = commandBuffer.device().tensors();
    if (directory.isAllocated(layout.address, bytes)) return;
    refuse(commandBuffer, vuid, commandBuffer, " copies ", directory.describe(layout), ", whose memory has been freed");
  });
}

void checkCopyRegion(const Tensor& source, const VkTensorCopyARM& region) {
  const auto shape = std::span(source.layout().dimensions).first(source.layout().rank);
  if (region.dimensionCount == 0) {
    if (region.pSrcOffset == nullptr && region.pDstOffset == nullptr && region.pExtent == nullptr) return;
    return tolerate(source, "VUID-VkTensorCopyARM-dimensionCount-09955",
                    "the region has arrays but no dimensions, so all of ", source, " is copied");
  }
  if (region.dimensionCount != shape.size()) {
    refuse(source, "VUID-VkCopyTensorInfoARM-pRegions-09954", source, " has rank ", shape.size(),
           ", but the region has ", region.dimensionCount);
  }
  const auto require = [&](const uint64_t* values, bool isExtent, std::string_view vuid, std::string_view what) {
    for (size_t axis = 0; values != nullptr && axis < shape.size(); ++axis) {
      if (values[axis] == (isExtent ? shape[axis] : 0)) continue;
      refuse(source, vuid, "only all of ", source, ", of shape ", Numbers{shape}, ", can be copied, but the ", what,
             " is ", values[axis], " in dimension ", axis);
    }
  };
  require(region.pSrcOffset, false, "VUID-VkCopyTensorInfoARM-pRegions-09687", "source offset");
  require(region.pDstOffset, false, "VUID-VkCopyTensorInfoARM-pRegions-09688", "destination offset");
  require(region.pExtent, true, "VUID-VkCopyTensorInfoARM-pRegions-09689", "extent");
}

void checkBarrier(const CommandBuffer& commandBuffer, const VkTensorMemoryBarrierARM& barrier) {
  const Device& device = commandBuffer.device();
  const auto& tensor = checkedHandle<Tensor>(device, barrier.tensor, "VUID-VkTensorMemoryBarrierARM-tensor-parameter");
  if (tensor.data() == nullptr) {
    tolerate(tensor, "VUID-VkTensorMemoryBarrierARM-tensor-09758", tensor, " is not bound to memory");
  }
  const uint32_t from = barrier.srcQueueFamilyIndex;
  const uint32_t to = barrier.dstQueueFamilyIndex;
  if (from == VK_QUEUE_FAMILY_IGNORED && to == VK_QUEUE_FAMILY_IGNORED) return;
  const auto isFamily = [&](uint32_t family) {
    return family < device.physicalDevice().queueFamilies().size() || family == VK_QUEUE_FAMILY_EXTERNAL ||
           family == VK_QUEUE_FAMILY_FOREIGN_EXT;
  };
  const auto warn = [&](std::string_view vuid, std::string_view fault) {
    tolerate(tensor, vuid, tensor, " passes from queue family ", from, " to ", to, ", but ", fault);
  };
  const uint32_t here = commandBuffer.pool().queueFamily();
  if (tensor.isConcurrent()) {
    warn("VUID-VkTensorMemoryBarrierARM-tensor-09755", "it is concurrent");
  } else if (!isFamily(from) || !isFamily(to)) {
    warn("VUID-VkTensorMemoryBarrierARM-tensor-09756", "one of those does not exist");
  } else if (from != here && to != here) {
    warn("VUID-VkTensorMemoryBarrierARM-tensor-09757", "the barrier is for neither");
  }
}

}  // namespace

void checkTensorCreation(const Device& device, const VkTensorCreateInfoARM& info) {
  checkHeader(device, "VkTensorCreateInfoARM", &info, VK_STRUCTURE_TYPE_TENSOR_CREATE_INFO_ARM,
              {VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_TENSOR_CREATE_INFO_ARM,
               VK_STRUCTURE_TYPE_TENSOR_ROLLING_BACKING_CREATE_INFO_ARM,
               VK_STRUCTURE_TYPE_OPAQUE_CAPTURE_DESCRIPTOR_DATA_CREATE_INFO_EXT});
  checkFeature(device, Feature::tensors, "VUID-vkCreateTensorARM-tensors-09832", "a tensor");
  checkFlags(device, "VUID-VkTensorCreateInfoARM-flags-parameter", info.flags,
             VK_TENSOR_CREATE_MUTABLE_FORMAT_BIT_ARM | VK_TENSOR_CREATE_PROTECTED_BIT_ARM |
                 VK_TENSOR_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_ARM);
  if (info.pDescription == nullptr) {
    refuse(device, "VUID-VkTensorCreateInfoARM-pDescription-parameter", "pDescription is null");
  }
  const VkTensorDescriptionARM& description = *info.pDescription;
  checkTensorDescription(device, description, 1);
  if (const auto* backing = findNext<VkTensorRollingBackingCreateInfoARM>(info.pNext))
    checkRollingBacking(device, description, *backing);
  if (description.tiling == VK_TENSOR_TILING_OPTIMAL_ARM && description.pStrides != nullptr) {
    tolerate(device, "VUID-VkTensorCreateInfoARM-pDescription-09720", "an optimal tensor has the strides ",
             Numbers{std::span(description.pStrides, description.dimensionCount)},
             ", which are used as for a linear one");
  }
  checkFlags(device, "VUID-VkTensorDescriptionARM-usage-parameter", description.usage, kViewUsage | kOtherUsage);
  const VkTensorUsageFlagsARM lacking = unsupportedUsage(description.format, description.usage);
  if (lacking != 0 && (description.usage & kViewUsage) == 0) {
    tolerate(device, "VUID-VkTensorCreateInfoARM-pDescription-09728", formatName(description.format),
             " does not support the usage ", Hex{lacking});
  }
  checkSharing(device, info);
  if (const auto* external = findNext<VkExternalMemoryTensorCreateInfoARM>(info.pNext)) {
    checkHandleTypes(device, external->handleTypes);
  }
  checkCaptureReplay(device, info.pNext, (info.flags & VK_TENSOR_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_ARM) != 0,
                     "VUID-VkTensorCreateInfoARM-flags-09726", "VUID-VkTensorCreateInfoARM-pNext-09727");
  if ((info.flags & VK_TENSOR_CREATE_PROTECTED_BIT_ARM) != 0) {
    checkFeature(device, Feature::protectedMemory, "VUID-VkTensorCreateInfoARM-protectedMemory-09729",
                 "a protected tensor");
  }
}

void checkTensorViewCreation(const Device& device, const VkTensorViewCreateInfoARM& info) {
  constexpr VkTensorViewCreateFlagsARM kCapture = VK_TENSOR_VIEW_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_ARM;
  checkHeader(device, "VkTensorViewCreateInfoARM", &info, VK_STRUCTURE_TYPE_TENSOR_VIEW_CREATE_INFO_ARM,
              {VK_STRUCTURE_TYPE_OPAQUE_CAPTURE_DESCRIPTOR_DATA_CREATE_INFO_EXT});
  checkFlags(device, "VUID-VkTensorViewCreateInfoARM-flags-parameter", info.flags, kCapture);
  const auto& tensor = checkedHandle<Tensor>(device, info.tensor, "VUID-VkTensorViewCreateInfoARM-tensor-parameter");
  if (tensor.data() == nullptr) {
    refuse(tensor, "VUID-VkTensorViewCreateInfoARM-tensor-09749", tensor,
           " must be bound to memory before it has views");
  }
  checkViewFormat(tensor, info.format);
  if ((tensor.usage() & kViewUsage) == 0) {
    tolerate(tensor, "VUID-VkTensorViewCreateInfoARM-usage-09747", tensor,
             " has a view, but neither of the usages SHADER and DATA_GRAPH");
  }
  checkCaptureReplay(device, info.pNext, (info.flags & kCapture) != 0, "VUID-VkTensorViewCreateInfoARM-flags-09745",
                     "VUID-VkTensorViewCreateInfoARM-pNext-09746");
}

void checkTensorCopy(CommandBuffer& commandBuffer, const VkCopyTensorInfoARM& info) {
  const Tensor& source = Tensor::from(info.srcTensor);
  const Tensor& destination = Tensor::from(info.dstTensor);
  checkStaysBound(commandBuffer, source, "VUID-VkCopyTensorInfoARM-srcTensor-09694");
  checkStaysBound(commandBuffer, destination, "VUID-VkCopyTensorInfoARM-dstTensor-09695");
  const shader::TensorDescriptor& from = source.layout();
  const shader::TensorDescriptor& to = destination.layout();
  if (dimensionsOf(from).values != dimensionsOf(to).values) {
    refuse(source,
           from.rank != to.rank ? "VUID-VkCopyTensorInfoARM-dimensionCount-09684"
                                : "VUID-VkCopyTensorInfoARM-pDimensions-09685",
           source, " has shape ", dimensionsOf(from), ", but ", destination, " has ", dimensionsOf(to));
  }
  if (from.elementBytes != to.elementBytes) {
    fail(source, " has ", formatName(source.format()), " and ", destination, " has ", formatName(destination.format()),
         ", whose elements differ in size");
  }
  if (info.regionCount != 1 || info.pRegions == nullptr) {
    refuse(source, "VUID-VkCopyTensorInfoARM-regionCount-09686", "the copy of ", source, " has ",
           info.pRegions != nullptr ? info.regionCount : 0, " regions, not 1");
  }
  checkCopyRegion(source, *info.pRegions);
  if ((source.usage() & VK_TENSOR_USAGE_TRANSFER_SRC_BIT_ARM) == 0) {
    tolerate(source, "VUID-VkCopyTensorInfoARM-srcTensor-09691", source, " lacks the usage TRANSFER_SRC");
  }
  if ((destination.usage() & VK_TENSOR_USAGE_TRANSFER_DST_BIT_ARM) == 0) {
    tolerate(destination, "VUID-VkCopyTensorInfoARM-dstTensor-09693", destination, " lacks the usage TRANSFER_DST");
  }
}

void checkTensorBarriers(const CommandBuffer& commandBuffer, const VkDependencyInfo& info) {
  if (const auto* barrier = findNext<VkTensorMemoryBarrierARM>(info.pNext)) checkBarrier(commandBuffer, *barrier);
  if (const auto* list = findNext<VkTensorDependencyInfoARM>(info.pNext)) {
    for (const auto& barrier : std::span(list->pTensorMemoryBarriers, list->tensorMemoryBarrierCount)) {
      checkBarrier(commandBuffer, barrier);
    }
  }
}

}  // namespace scoria::driver
