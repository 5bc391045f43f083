#include "device/properties.hpp"

#include <link.h>

#include <cstring>

#include "memory/backing.hpp"
#include "scoria/base/host_info.hpp"
#include "scoria/driver/bindings.hpp"
#include "scoria/driver/capabilities.hpp"
#include "scoria/driver/descriptor_layout.hpp"
#include "scoria/driver/device_memory.hpp"
#include "scoria/driver/structures.hpp"
#include "scoria/driver/tensor.hpp"

namespace scoria::driver {
namespace {

constexpr uint32_t kMaxObjects = 1U << 20;

void copyUuid(uint8_t (&uuid)[VK_UUID_SIZE], const Digest& digest) { std::memcpy(uuid, digest.data(), VK_UUID_SIZE); }

/// Hashes the notes, among them the linker's build ID, of the library that holds this function.
int hashOwnNotes(dl_phdr_info* library, size_t /*size*/, void* hasher) {
  const std::span segments(library->dlpi_phdr, library->dlpi_phnum);
  const uintptr_t here = reinterpret_cast<uintptr_t>(&hashOwnNotes) - library->dlpi_addr;
  const auto holdsUs = [&](const auto& segment) {
    return segment.p_type == PT_LOAD && here - segment.p_vaddr < segment.p_memsz;
  };
  if (std::none_of(segments.begin(), segments.end(), holdsUs)) return 0;
  for (const auto& segment : segments) {
    const auto* start = reinterpret_cast<const std::byte*>(library->dlpi_addr + segment.p_vaddr);
    if (segment.p_type == PT_NOTE) static_cast<Hasher*>(hasher)->addBytes({start, segment.p_memsz});
  }
  return 1;
}

void setResourceLimits(VkPhysicalDeviceLimits& limits) {
  limits.maxImageDimension1D = limits.maxImageDimension2D = limits.maxImageDimensionCube = 16384;
  limits.maxImageDimension3D = limits.maxImageArrayLayers = 2048;
  limits.maxTexelBufferElements = 1U << 27;
  limits.maxUniformBufferRange = limits.maxStorageBufferRange = shader::kMaxBufferRange;
  limits.maxMemoryAllocationCount = limits.maxSamplerAllocationCount = kMaxObjects;
  limits.bufferImageGranularity = 1;
  limits.minMemoryMapAlignment = limits.nonCoherentAtomSize = kResourceAlignment;
  limits.minTexelBufferOffsetAlignment = 16;
  limits.minUniformBufferOffsetAlignment = limits.minStorageBufferOffsetAlignment = 16;
  limits.optimalBufferCopyOffsetAlignment = limits.optimalBufferCopyRowPitchAlignment = 1;

  limits.subTexelPrecisionBits = limits.mipmapPrecisionBits = 8;
  limits.maxSamplerLodBias = 16;
  limits.maxSamplerAnisotropy = 1;
  limits.minTexelOffset = limits.minTexelGatherOffset = -32;
  limits.maxTexelOffset = limits.maxTexelGatherOffset = 31;
  limits.sampledImageColorSampleCounts = limits.sampledImageIntegerSampleCounts = VK_SAMPLE_COUNT_1_BIT;
  limits.sampledImageDepthSampleCounts = limits.sampledImageStencilSampleCounts = VK_SAMPLE_COUNT_1_BIT;
  limits.storageImageSampleCounts = VK_SAMPLE_COUNT_1_BIT;
}

void setPipelineLimits(VkPhysicalDeviceLimits& limits) {
  limits.maxPushConstantsSize = shader::kMaxPushConstantBytes;
  limits.maxBoundDescriptorSets = shader::kMaxDescriptorSets;
  limits.maxPerStageResources = kMaxSetDescriptors;
  limits.maxPerStageDescriptorSamplers = limits.maxDescriptorSetSamplers = kMaxSetDescriptors;
  limits.maxPerStageDescriptorUniformBuffers = limits.maxDescriptorSetUniformBuffers = kMaxSetDescriptors;
  limits.maxPerStageDescriptorStorageBuffers = limits.maxDescriptorSetStorageBuffers = kMaxSetDescriptors;
  limits.maxPerStageDescriptorSampledImages = limits.maxDescriptorSetSampledImages = kMaxSetDescriptors;
  limits.maxPerStageDescriptorStorageImages = limits.maxDescriptorSetStorageImages = kMaxSetDescriptors;
  limits.maxPerStageDescriptorInputAttachments = limits.maxDescriptorSetInputAttachments = kMaxSetDescriptors;
  limits.maxDescriptorSetUniformBuffersDynamic = shader::kMaxDynamicOffsets / 2;
  limits.maxDescriptorSetStorageBuffersDynamic = shader::kMaxDynamicOffsets / 2;

  limits.maxComputeSharedMemorySize = shader::kMaxSharedMemoryBytes;
  limits.maxComputeWorkGroupCount[0] = INT32_MAX;
  limits.maxComputeWorkGroupCount[1] = limits.maxComputeWorkGroupCount[2] = 65535;
  limits.maxComputeWorkGroupInvocations = shader::kMaxWorkgroupInvocations;
  std::fill_n(limits.maxComputeWorkGroupSize, 3, shader::kMaxWorkgroupInvocations);

  limits.timestampComputeAndGraphics = VK_TRUE;
  limits.timestampPeriod = 1;
  limits.discreteQueuePriorities = 2;
}

void setIdentity(Properties& properties, const Settings& settings) {
  // External memory and semaphores pass between processes that agree on these two.
  copyUuid(properties.deviceUUID, Hasher().addText("Scoria").addText(processorName()).digest());
  copyUuid(properties.driverUUID, buildDigest());
  copyString(properties.driverName, "Scoria");
  copyString(properties.driverInfo,
             concat("Scoria ", SCORIA_MAJOR, '.', SCORIA_MINOR, '.', SCORIA_PATCH, ", ", kernels::isaName(settings.isa),
                    ", ", settings.threads, settings.threads == 1 ? " thread" : " threads"));
}

void setShaderProperties(Properties& properties) {
  properties.subgroupSize = properties.minSubgroupSize = properties.maxSubgroupSize = shader::kSubgroupSize;
  properties.maxComputeWorkgroupSubgroups = shader::kMaxWorkgroupInvocations / shader::kSubgroupSize;
  properties.subgroupSupportedStages = properties.requiredSubgroupSizeStages = VK_SHADER_STAGE_COMPUTE_BIT;
  properties.subgroupSupportedOperations = VK_SUBGROUP_FEATURE_BASIC_BIT | VK_SUBGROUP_FEATURE_VOTE_BIT |
                                           VK_SUBGROUP_FEATURE_ARITHMETIC_BIT | VK_SUBGROUP_FEATURE_BALLOT_BIT |
                                           VK_SUBGROUP_FEATURE_SHUFFLE_BIT | VK_SUBGROUP_FEATURE_SHUFFLE_RELATIVE_BIT |
                                           VK_SUBGROUP_FEATURE_CLUSTERED_BIT | VK_SUBGROUP_FEATURE_QUAD_BIT |
                                           VK_SUBGROUP_FEATURE_ROTATE_BIT | VK_SUBGROUP_FEATURE_ROTATE_CLUSTERED_BIT;

  properties.denormBehaviorIndependence = VK_SHADER_FLOAT_CONTROLS_INDEPENDENCE_ALL;
  properties.roundingModeIndependence = VK_SHADER_FLOAT_CONTROLS_INDEPENDENCE_ALL;
  for (VkBool32* supported :
       {&properties.shaderSignedZeroInfNanPreserveFloat16, &properties.shaderSignedZeroInfNanPreserveFloat32,
        &properties.shaderSignedZeroInfNanPreserveFloat64, &properties.shaderDenormPreserveFloat16,
        &properties.shaderDenormPreserveFloat32, &properties.shaderDenormPreserveFloat64,
        &properties.shaderRoundingModeRTEFloat16, &properties.shaderRoundingModeRTEFloat32,
        &properties.shaderRoundingModeRTEFloat64}) {
    *supported = VK_TRUE;
  }

  properties.robustStorageBufferAccessSizeAlignment = properties.robustUniformBufferAccessSizeAlignment = 1;
  properties.robustBufferAccessUpdateAfterBind = VK_TRUE;
  properties.filterMinmaxSingleComponentFormats = properties.filterMinmaxImageComponentMapping = VK_TRUE;
  properties.maxCustomBorderColorSamplers = kMaxObjects;
  properties.storageTexelBufferOffsetAlignmentBytes = properties.uniformTexelBufferOffsetAlignmentBytes = 16;
  properties.storageTexelBufferOffsetSingleTexelAlignment = VK_TRUE;
  properties.uniformTexelBufferOffsetSingleTexelAlignment = VK_TRUE;
  properties.depthStencilSwizzleOneSupport = VK_TRUE;
}

void setDescriptorLimits(Properties& properties) {
  for (uint32_t* limit : {
           &properties.maxPerSetDescriptors,
           &properties.maxPerStageUpdateAfterBindResources,
           &properties.maxPerStageDescriptorUpdateAfterBindSamplers,
           &properties.maxPerStageDescriptorUpdateAfterBindUniformBuffers,
           &properties.maxPerStageDescriptorUpdateAfterBindStorageBuffers,
           &properties.maxPerStageDescriptorUpdateAfterBindSampledImages,
           &properties.maxPerStageDescriptorUpdateAfterBindStorageImages,
           &properties.maxPerStageDescriptorUpdateAfterBindInputAttachments,
           &properties.maxPerStageDescriptorUpdateAfterBindStorageTensors,
           &properties.maxPerStageDescriptorSetStorageTensors,
           &properties.maxDescriptorSetUpdateAfterBindSamplers,
           &properties.maxDescriptorSetUpdateAfterBindUniformBuffers,
           &properties.maxDescriptorSetUpdateAfterBindStorageBuffers,
           &properties.maxDescriptorSetUpdateAfterBindSampledImages,
           &properties.maxDescriptorSetUpdateAfterBindStorageImages,
           &properties.maxDescriptorSetUpdateAfterBindInputAttachments,
           &properties.maxDescriptorSetUpdateAfterBindStorageTensors,
           &properties.maxDescriptorSetStorageTensors,
       }) {
    *limit = kMaxSetDescriptors;
  }
  properties.maxUpdateAfterBindDescriptorsInAllPools = UINT32_MAX;
  properties.maxDescriptorSetUpdateAfterBindUniformBuffersDynamic = shader::kMaxDynamicOffsets / 2;
  properties.maxDescriptorSetUpdateAfterBindStorageBuffersDynamic = shader::kMaxDynamicOffsets / 2;
  properties.maxPushDescriptors = 32;

  constexpr uint32_t kMaxInlineBlocks = 32;
  properties.maxInlineUniformBlockSize = kMaxInlineBlockBytes;
  properties.maxInlineUniformTotalSize = kMaxInlineBlocks * kMaxInlineBlockBytes;
  properties.maxPerStageDescriptorInlineUniformBlocks = kMaxInlineBlocks;
  properties.maxPerStageDescriptorUpdateAfterBindInlineUniformBlocks = kMaxInlineBlocks;
  properties.maxDescriptorSetInlineUniformBlocks = kMaxInlineBlocks;
  properties.maxDescriptorSetUpdateAfterBindInlineUniformBlocks = kMaxInlineBlocks;
}

void setDescriptorBufferProperties(Properties& properties) {
  properties.combinedImageSamplerDescriptorSingleArray = properties.bufferlessPushDescriptors = VK_TRUE;
  properties.descriptorBufferOffsetAlignment = HostAllocator::kAlignment;
  properties.maxDescriptorBufferBindings = properties.maxResourceDescriptorBufferBindings =
      properties.maxSamplerDescriptorBufferBindings = kMaxDescriptorBufferBindings;
  properties.maxEmbeddedImmutableSamplerBindings = shader::kMaxDescriptorSets;
  properties.maxEmbeddedImmutableSamplers = kMaxSetDescriptors;
  properties.maxSamplerDescriptorBufferRange = properties.maxResourceDescriptorBufferRange = UINT32_MAX;
  properties.samplerDescriptorBufferAddressSpaceSize = properties.resourceDescriptorBufferAddressSpaceSize =
      properties.descriptorBufferAddressSpaceSize = UINT32_MAX;

  properties.bufferCaptureReplayDescriptorDataSize = properties.imageCaptureReplayDescriptorDataSize =
      properties.imageViewCaptureReplayDescriptorDataSize = properties.samplerCaptureReplayDescriptorDataSize =
          properties.tensorCaptureReplayDescriptorDataSize = properties.tensorViewCaptureReplayDescriptorDataSize =
              kCaptureDataBytes;

  properties.samplerDescriptorSize = descriptorSize(VK_DESCRIPTOR_TYPE_SAMPLER);
  properties.combinedImageSamplerDescriptorSize = descriptorSize(VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER);
  properties.sampledImageDescriptorSize = properties.storageImageDescriptorSize =
      properties.inputAttachmentDescriptorSize = descriptorSize(VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE);
  properties.uniformTexelBufferDescriptorSize = properties.robustUniformTexelBufferDescriptorSize =
      properties.storageTexelBufferDescriptorSize = properties.robustStorageTexelBufferDescriptorSize =
          descriptorSize(VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER);
  properties.uniformBufferDescriptorSize = properties.robustUniformBufferDescriptorSize =
      properties.storageBufferDescriptorSize = properties.robustStorageBufferDescriptorSize =
          descriptorSize(VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER);
  properties.tensorDescriptorSize = descriptorSize(VK_DESCRIPTOR_TYPE_TENSOR_ARM);
}

void setTensorProperties(Properties& properties) {
  properties.maxTensorDimensionCount = shader::kMaxTensorRank;
  properties.maxTensorElements = properties.maxPerDimensionTensorElements = kMaxTensorElements;
  properties.maxTensorSize = shader::kMaxTensorBytes;
  properties.maxTensorStride = shader::kMaxTensorBytes;
  properties.maxTensorShaderAccessArrayLength = shader::kMaxTensorAccessLength;
  properties.maxTensorShaderAccessSize = shader::kMaxTensorAccessLength * sizeof(uint64_t);
  properties.shaderTensorSupportedStages = VK_SHADER_STAGE_COMPUTE_BIT;
}

}  // namespace

Digest buildDigest() {
  Hasher hasher;
  dl_iterate_phdr(hashOwnNotes, &hasher);
  return hasher.digest();
}

VkPhysicalDeviceProperties makeCoreProperties(const Settings& settings) {
  // The vendor and driver IDs stay zero: only Khronos assigns them. So do the limits of graphics.
  VkPhysicalDeviceProperties properties{
      .apiVersion = kApiVersion,
      .driverVersion = VK_MAKE_API_VERSION(0, SCORIA_MAJOR, SCORIA_MINOR, SCORIA_PATCH),
      .deviceType = VK_PHYSICAL_DEVICE_TYPE_CPU,
  };
  const std::string processor = processorName();
  copyString(properties.deviceName, concat("Scoria (", processor, ")"));
  copyUuid(properties.pipelineCacheUUID, Hasher().add(buildDigest()).addText(processor).add(settings.isa).digest());
  setResourceLimits(properties.limits);
  setPipelineLimits(properties.limits);
  return properties;
}

Properties makeProperties(const Settings& settings, VkDeviceSize heapBytes) {
  Properties properties{};
  setIdentity(properties, settings);
  setShaderProperties(properties);
  setDescriptorLimits(properties);
  setDescriptorBufferProperties(properties);
  setTensorProperties(properties);
  properties.maxMemoryAllocationSize = properties.maxBufferSize = heapBytes;
  properties.minImportedHostPointerAlignment = kHostPointerAlignment;
  properties.maxTimelineSemaphoreValueDifference = UINT64_MAX;
  return properties;
}

}  // namespace scoria::driver
