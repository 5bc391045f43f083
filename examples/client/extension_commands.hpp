#pragma once

#include <vulkan/vulkan_core.h>

// clang-format off
#define SCORIA_EXTENSION_COMMANDS(X) \
  X(vkAcquireNextImageKHR) \
  X(vkBindDataGraphPipelineSessionMemoryARM) \
  X(vkBindTensorMemoryARM) \
  X(vkCmdBeginDebugUtilsLabelEXT) \
  X(vkCmdBindDescriptorBufferEmbeddedSamplersEXT) \
  X(vkCmdBindDescriptorBuffersEXT) \
  X(vkCmdCopyTensorARM) \
  X(vkCmdDispatchDataGraphARM) \
  X(vkCmdEndDebugUtilsLabelEXT) \
  X(vkCmdInsertDebugUtilsLabelEXT) \
  X(vkCmdPushDescriptorSetKHR) \
  X(vkCmdPushDescriptorSetWithTemplateKHR) \
  X(vkCmdSetDescriptorBufferOffsetsEXT) \
  X(vkCreateDataGraphPipelineSessionARM) \
  X(vkCreateDataGraphPipelinesARM) \
  X(vkCreateDebugUtilsMessengerEXT) \
  X(vkCreateDeferredOperationKHR) \
  X(vkCreateHeadlessSurfaceEXT) \
  X(vkCreateSwapchainKHR) \
  X(vkCreateTensorARM) \
  X(vkCreateTensorViewARM) \
  X(vkDeferredOperationJoinKHR) \
  X(vkDestroyDataGraphPipelineSessionARM) \
  X(vkDestroyDebugUtilsMessengerEXT) \
  X(vkDestroyDeferredOperationKHR) \
  X(vkDestroySurfaceKHR) \
  X(vkGetPhysicalDeviceSurfaceSupportKHR) \
  X(vkDestroySwapchainKHR) \
  X(vkDestroyTensorARM) \
  X(vkDestroyTensorViewARM) \
  X(vkGetDataGraphPipelineAvailablePropertiesARM) \
  X(vkGetDataGraphPipelinePropertiesARM) \
  X(vkGetDataGraphPipelineSessionBindPointRequirementsARM) \
  X(vkGetDataGraphPipelineSessionMemoryRequirementsARM) \
  X(vkGetDeferredOperationResultKHR) \
  X(vkGetDescriptorEXT) \
  X(vkGetDescriptorSetLayoutBindingOffsetEXT) \
  X(vkGetDescriptorSetLayoutSizeEXT) \
  X(vkGetDeviceTensorMemoryRequirementsARM) \
  X(vkGetFenceFdKHR) \
  X(vkGetMemoryFdKHR) \
  X(vkGetMemoryHostPointerPropertiesEXT) \
  X(vkGetPhysicalDeviceExternalTensorPropertiesARM) \
  X(vkGetPhysicalDeviceQueueFamilyDataGraphEngineOperationPropertiesARM) \
  X(vkGetPhysicalDeviceQueueFamilyDataGraphPropertiesARM) \
  X(vkGetPhysicalDeviceQueueFamilyDataGraphOpticalFlowImageFormatsARM) \
  X(vkGetSemaphoreFdKHR) \
  X(vkGetSwapchainImagesKHR) \
  X(vkGetTensorMemoryRequirementsARM) \
  X(vkGetTensorOpaqueCaptureDescriptorDataARM) \
  X(vkGetTensorViewOpaqueCaptureDescriptorDataARM) \
  X(vkImportFenceFdKHR) \
  X(vkImportSemaphoreFdKHR) \
  X(vkQueueBeginDebugUtilsLabelEXT) \
  X(vkQueueEndDebugUtilsLabelEXT) \
  X(vkQueuePresentKHR) \
  X(vkSetDebugUtilsObjectNameEXT)
// clang-format on

namespace scoria::client {

/// The commands that the loader does not export.
struct ExtensionCommands {
#define SCORIA_DECLARE(name) PFN_##name name = nullptr;
  SCORIA_EXTENSION_COMMANDS(SCORIA_DECLARE)
#undef SCORIA_DECLARE

  void loadCommands(VkInstance instance) {
#define SCORIA_LOAD(name) name = reinterpret_cast<PFN_##name>(vkGetInstanceProcAddr(instance, #name));
    SCORIA_EXTENSION_COMMANDS(SCORIA_LOAD)
#undef SCORIA_LOAD
  }
};

}  // namespace scoria::client
