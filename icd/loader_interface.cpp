#include <vulkan/vulkan_core.h>

#include <algorithm>

#include "entry_table.hpp"
#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/instance.hpp"

namespace scoria::icd {

using namespace driver;

namespace {

constexpr uint32_t kLoaderInterfaceVersion = 7;

const EntryPoint* findEntryPoint(const char* name) {
  if (name == nullptr) return nullptr;
  const auto table = entryPoints();
  const auto found = std::lower_bound(table.begin(), table.end(), std::string_view(name),
                                      [](const EntryPoint& entry, std::string_view key) { return entry.name < key; });
  return found != table.end() && found->name == name ? &*found : nullptr;
}

bool isAvailable(const EntryPoint& entry, const Device& device) {
  // Older programs fetch commands of a later version than they asked for. Only maintenance5 forbids serving them.
  const uint32_t version = device.enabled(Feature::maintenance5) ? device.instance().apiVersion() : kApiVersion;
  if (entry.coreVersion != 0 && entry.coreVersion <= version) return true;
  return std::any_of(entry.extensions.begin(), entry.extensions.begin() + entry.extensionCount,
                     [&](Extension extension) { return device.enabled(extension); });
}

}  // namespace

VkResult failedCall(void* handle, std::string_view command) noexcept {
  return handleException(Object::fromAnyHandle(handle), command);
}

void failedCommand(VkCommandBuffer handle, std::string_view command) noexcept {
  const VkResult error = failedCall(handle, command);
  Object* object = Object::fromAnyHandle(handle);
  if (object != nullptr && object->objectType == CommandBuffer::kObjectType) {
    static_cast<CommandBuffer*>(object)->noteError(error);
  }
}

void throwUnsupported(void* handle, std::string_view command) {
  if (handle == nullptr) fail("the handle is null");
  failWith(*Object::fromAnyHandle(handle), VK_ERROR_FEATURE_NOT_PRESENT, command,
           " belongs to a feature that this device does not offer");
}

PFN_vkVoidFunction vkGetInstanceProcAddr(VkInstance instance, const char* pName) {
  const EntryPoint* entry = findEntryPoint(pName);
  if (entry == nullptr || (instance == VK_NULL_HANDLE && entry->level != Level::Global)) return nullptr;
  return entry->address();
}

PFN_vkVoidFunction vkGetDeviceProcAddr(VkDevice device, const char* pName) {
  const EntryPoint* entry = findEntryPoint(pName);
  if (entry == nullptr || entry->level != Level::Device || !isAvailable(*entry, Device::from(device))) return nullptr;
  return entry->address();
}

extern "C" {

[[gnu::visibility("default")]] VKAPI_ATTR VkResult VKAPI_CALL
vk_icdNegotiateLoaderICDInterfaceVersion(uint32_t* pVersion) {
  *pVersion = std::min(*pVersion, kLoaderInterfaceVersion);
  return VK_SUCCESS;
}

/// Lets a loader that predates the ARM extensions pass their queries on.
[[gnu::visibility("default")]] VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL
vk_icdGetPhysicalDeviceProcAddr(VkInstance /*instance*/, const char* pName) {
  const EntryPoint* entry = findEntryPoint(pName);
  return entry != nullptr && entry->level == Level::PhysicalDevice ? entry->address() : nullptr;
}

[[gnu::visibility("default")]] VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL vk_icdGetInstanceProcAddr(VkInstance instance,
                                                                                                  const char* pName) {
  const std::string_view name = pName != nullptr ? pName : "";
  if (name == "vk_icdNegotiateLoaderICDInterfaceVersion") return addressOf<vk_icdNegotiateLoaderICDInterfaceVersion>();
  if (name == "vk_icdGetPhysicalDeviceProcAddr") return addressOf<vk_icdGetPhysicalDeviceProcAddr>();
  return icd::vkGetInstanceProcAddr(instance, pName);
}

}  // extern "C"

}  // namespace scoria::icd
