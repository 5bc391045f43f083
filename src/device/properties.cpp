#include "device/properties.hpp"

#include <link.h>
#include <algorithm>

#include <cstring>

#include "memory/backing.hpp"
#include "scoria/base/host_info.hpp"
#include "scoria/driver/bindings.hpp"
#include "scoria/driver/capabilities.hpp"
#include "scoria/driver/descriptor_layout.hpp"
#include "scoria/driver/device_memory.hpp"
#include "scoria/driver/graphics_pipeline.hpp"
#include "scoria/driver/image_format.hpp"
#include "scoria/driver/structures.hpp"
#include "scoria/driver/tensor.hpp"

namespace scoria::driver {
namespace {

constexpr uint32_t kMaxObjects = 1U << 20;
constexpr VkShaderStageFlags kShaderStages =
    VK_SHADER_STAGE_COMPUTE_BIT | VK_SHADER_STAGE_VERTEX_BIT | VK_SHADER_STAGE_FRAGMENT_BIT;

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
  limits.maxSamplerAnisotropy = 16;
  limits.minTexelOffset = limits.minTexelGatherOffset = -32;
  limits.maxTexelOffset = limits.maxTexelGatherOffset = 31;
  for (VkSampleCountFlags* counts :
       {&limits.sampledImageColorSampleCounts, &limits.sampledImageIntegerSampleCounts,
        &limits.sampledImageDepthSampleCounts, &limits.sampledImageStencilSampleCounts,
        &limits.storageImageSampleCounts, &limits.framebufferColorSampleCounts, &limits.framebufferDepthSampleCounts,
        &limits.framebufferStencilSampleCounts, &limits.framebufferNoAttachmentsSampleCounts}) {
    *counts = kSampleCounts;
  }
}

void setGraphicsLimits(VkPhysicalDeviceLimits& limits) {
  limits.maxVertexInputAttributes = shader::kMaxLocations;
  limits.maxVertexInputBindings = shader::kMaxVertexBindings;
  limits.maxVertexInputAttributeOffset = limits.maxVertexInputBindingStride = kMaxVertexStride;
  limits.maxVertexOutputComponents = limits.maxFragmentInputComponents = 4 * shader::kMaxLocations;
  limits.maxFragmentOutputAttachments = limits.maxColorAttachments = shader::kMaxColorTargets;
  limits.maxFragmentDualSrcAttachments = limits.maxViewports = limits.maxSampleMaskWords = 1;
  limits.maxFragmentCombinedOutputResources = kMaxSetDescriptors;
  limits.maxDrawIndexedIndexValue = limits.maxDrawIndirectCount = UINT32_MAX;
  limits.subPixelPrecisionBits = limits.viewportSubPixelBits = limits.subPixelInterpolationOffsetBits =
      shader::kSubpixelBits;
  limits.minInterpolationOffset = -0.5F;
  limits.maxInterpolationOffset = 0.5F;
  limits.maxFramebufferWidth = limits.maxViewportDimensions[0] = raster::kMaxFramebufferSize;
  limits.maxFramebufferHeight = limits.maxViewportDimensions[1] = raster::kMaxFramebufferSize;
  limits.maxFramebufferLayers = limits.maxImageArrayLayers;
  limits.viewportBoundsRange[0] = -shader::kGuardBand;
  limits.viewportBoundsRange[1] = shader::kGuardBand;
  limits.maxClipDistances = limits.maxCullDistances = limits.maxCombinedClipAndCullDistances = shader::kMaxDistances;
  limits.pointSizeRange[0] = limits.lineWidthRange[0] = 1;
  limits.pointSizeRange[1] = raster::kMaxPrimitiveWidth;
  limits.lineWidthRange[1] = 32;
  limits.pointSizeGranularity = limits.lineWidthGranularity = 2.0F / (1 << shader::kSubpixelBits);
  limits.strictLines = limits.standardSampleLocations = VK_TRUE;
}

void setGraphicsProperties(Properties& properties) {
  properties.maxMultiviewViewCount = raster::kMaxViews;
  properties.maxMultiviewInstanceIndex = properties.maxVertexAttribDivisor = UINT32_MAX;
  properties.supportsNonZeroFirstInstance = VK_TRUE;
  properties.pointClippingBehavior = VK_POINT_CLIPPING_BEHAVIOR_ALL_CLIP_PLANES;
  properties.lineSubPixelPrecisionBits = shader::kSubpixelBits;
  properties.framebufferIntegerColorSampleCounts = kSampleCounts;
  properties.supportedDepthResolveModes = properties.supportedStencilResolveModes = VK_RESOLVE_MODE_SAMPLE_ZERO_BIT;
  properties.independentResolve = properties.independentResolveNone = VK_TRUE;
  properties.polygonModePointSize = VK_TRUE;
  properties.dynamicRenderingLocalReadDepthStencilAttachments = VK_TRUE;
  properties.dynamicRenderingLocalReadMultisampledAttachments = VK_TRUE;
  properties.blockTexelViewCompatibleMultipleLayers = VK_TRUE;
  properties.maxCombinedImageSamplerDescriptorCount = 1;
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

void setShaderProperties(Properties& properties, const Settings& settings) {
  properties.subgroupSize = settings.subgroupSize;
  properties.minSubgroupSize = shader::kMinSubgroupSize;
  properties.maxSubgroupSize = shader::kMaxSubgroupSize;
  properties.maxComputeWorkgroupSubgroups = shader::kMaxWorkgroupInvocations / shader::kMinSubgroupSize;
  properties.subgroupSupportedStages = properties.requiredSubgroupSizeStages = kShaderStages;
  properties.subgroupQuadOperationsInAllStages = VK_TRUE;
  properties.cooperativeMatrixSupportedStages = VK_SHADER_STAGE_COMPUTE_BIT;
  properties.subgroupSupportedOperations =
      VK_SUBGROUP_FEATURE_BASIC_BIT | VK_SUBGROUP_FEATURE_VOTE_BIT | VK_SUBGROUP_FEATURE_ARITHMETIC_BIT |
      VK_SUBGROUP_FEATURE_BALLOT_BIT | VK_SUBGROUP_FEATURE_SHUFFLE_BIT | VK_SUBGROUP_FEATURE_SHUFFLE_RELATIVE_BIT |
      VK_SUBGROUP_FEATURE_CLUSTERED_BIT | VK_SUBGROUP_FEATURE_QUAD_BIT | VK_SUBGROUP_FEATURE_ROTATE_BIT |
      VK_SUBGROUP_FEATURE_ROTATE_CLUSTERED_BIT | VK_SUBGROUP_FEATURE_PARTITIONED_BIT_EXT;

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
  properties.defaultRobustnessStorageBuffers = properties.defaultRobustnessUniformBuffers =
      properties.defaultRobustnessVertexInputs = VK_PIPELINE_ROBUSTNESS_BUFFER_BEHAVIOR_ROBUST_BUFFER_ACCESS_2;
  properties.defaultRobustnessImages = VK_PIPELINE_ROBUSTNESS_IMAGE_BEHAVIOR_ROBUST_IMAGE_ACCESS_2;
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
  properties.shaderTensorSupportedStages = kShaderStages;
}

}  // namespace

Digest buildDigest() {
  Hasher hasher;
  dl_iterate_phdr(hashOwnNotes, &hasher);
  return hasher.digest();
}

VkPhysicalDeviceProperties makeCoreProperties(const Settings& settings) {
  // The vendor and driver IDs stay zero: only Khronos assigns them.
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
  setGraphicsLimits(properties.limits);
  return properties;
}

Properties makeProperties(const Settings& settings, VkDeviceSize heapBytes) {
  Properties properties{};
  setIdentity(properties, settings);
  setShaderProperties(properties, settings);
  setGraphicsProperties(properties);
  setDescriptorLimits(properties);
  setDescriptorBufferProperties(properties);
  setTensorProperties(properties);
  properties.maxMemoryAllocationSize = properties.maxBufferSize = heapBytes;
  properties.minImportedHostPointerAlignment = kHostPointerAlignment;
  properties.maxTimelineSemaphoreValueDifference = UINT64_MAX;
  return properties;
}

}  // namespace scoria::driver
