#include "scoria/base/trace.hpp"
#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/instance.hpp"
#include "scoria/driver/queue.hpp"

namespace scoria::icd {

using namespace driver;

namespace {

const char* textOf(const VkDebugUtilsLabelEXT& label) { return label.pLabelName != nullptr ? label.pLabelName : ""; }

}  // namespace

VkResult vkCreateDebugUtilsMessengerEXT(VkInstance instance, const VkDebugUtilsMessengerCreateInfoEXT* pCreateInfo,
                                        const VkAllocationCallbacks* pAllocator, VkDebugUtilsMessengerEXT* pMessenger) {
  *pMessenger = create<DebugMessenger>(Instance::from(instance), pAllocator, *pCreateInfo);
  return VK_SUCCESS;
}

void vkDestroyDebugUtilsMessengerEXT(VkInstance /*instance*/, VkDebugUtilsMessengerEXT messenger,
                                     const VkAllocationCallbacks* pAllocator) {
  destroy<DebugMessenger>(messenger, pAllocator);
}

void vkSubmitDebugUtilsMessageEXT(VkInstance instance, VkDebugUtilsMessageSeverityFlagBitsEXT messageSeverity,
                                  VkDebugUtilsMessageTypeFlagsEXT messageTypes,
                                  const VkDebugUtilsMessengerCallbackDataEXT* pCallbackData) {
  Instance::from(instance).deliver(messageSeverity, messageTypes, *pCallbackData);
}

VkResult vkSetDebugUtilsObjectNameEXT(VkDevice device, const VkDebugUtilsObjectNameInfoEXT* pNameInfo) {
  const char* name = pNameInfo->pObjectName != nullptr ? pNameInfo->pObjectName : "";
  switch (pNameInfo->objectType) {
    // The handles of these may be the loader's own.
    case VK_OBJECT_TYPE_INSTANCE: Device::from(device).instance().setName(name); break;
    case VK_OBJECT_TYPE_PHYSICAL_DEVICE:
    case VK_OBJECT_TYPE_SURFACE_KHR:
    case VK_OBJECT_TYPE_DEBUG_UTILS_MESSENGER_EXT:
    case VK_OBJECT_TYPE_DEBUG_REPORT_CALLBACK_EXT: break;
    default: Object::checkedCast(reinterpret_cast<void*>(pNameInfo->objectHandle), pNameInfo->objectType).setName(name);
  }
  return VK_SUCCESS;
}

// Tags are for tools, and mean nothing to a driver.
VkResult vkSetDebugUtilsObjectTagEXT(VkDevice /*device*/, const VkDebugUtilsObjectTagInfoEXT* /*pTagInfo*/) {
  return VK_SUCCESS;
}

// Labels appear in a profile, and cost nothing without one.

void vkQueueBeginDebugUtilsLabelEXT(VkQueue queue, const VkDebugUtilsLabelEXT* pLabelInfo) {
  if (Trace::active() != nullptr) Queue::from(queue).changeSubmissionLabel(textOf(*pLabelInfo));
}

void vkQueueEndDebugUtilsLabelEXT(VkQueue queue) { Queue::from(queue).changeSubmissionLabel(nullptr); }

void vkQueueInsertDebugUtilsLabelEXT(VkQueue /*queue*/, const VkDebugUtilsLabelEXT* pLabelInfo) {
  markLabel(textOf(*pLabelInfo));
}

void vkCmdBeginDebugUtilsLabelEXT(VkCommandBuffer commandBuffer, const VkDebugUtilsLabelEXT* pLabelInfo) {
  if (Trace::active() == nullptr) return;
  CommandBuffer::recording(commandBuffer).record([name = std::string(textOf(*pLabelInfo))](Execution& execution) {
    execution.queue.commandLabels().open(name);
  });
}

void vkCmdEndDebugUtilsLabelEXT(VkCommandBuffer commandBuffer) {
  if (Trace::active() == nullptr) return;
  CommandBuffer::recording(commandBuffer).record([](Execution& execution) { execution.queue.commandLabels().close(); });
}

void vkCmdInsertDebugUtilsLabelEXT(VkCommandBuffer commandBuffer, const VkDebugUtilsLabelEXT* pLabelInfo) {
  if (Trace::active() == nullptr) return;
  CommandBuffer::recording(commandBuffer).record([name = std::string(textOf(*pLabelInfo))](Execution& /*execution*/) {
    markLabel(name);
  });
}

}  // namespace scoria::icd
