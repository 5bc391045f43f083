#include "scoria/driver/physical_device.hpp"

#include <algorithm>
#include <atomic>
#include <cstring>

#include "core/tables.hpp"
#include "device/extension_lists.hpp"
#include "device/properties.hpp"
#include "memory/backing.hpp"
#include "scoria/base/host_info.hpp"
#include "scoria/driver/instance.hpp"

namespace scoria::driver {
namespace {

// Some clients skip every host-visible type, and others want one that is device-local too.
constexpr std::array<VkMemoryPropertyFlags, 3> kMemoryTypes{
    VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT,
    VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT | VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT |
        VK_MEMORY_PROPERTY_HOST_CACHED_BIT,
    VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT | VK_MEMORY_PROPERTY_PROTECTED_BIT,
};
constexpr uint32_t kUnprotectedTypes = 0b011;
constexpr uint32_t kHostVisibleTypes = 0b010;
constexpr uint32_t kProtectedTypes = 0b100;

constinit std::atomic<VkDeviceSize> heapUsage{0};

VkQueueFamilyProperties queueFamily(VkQueueFlags flags, uint32_t queueCount) {
  return {.queueFlags = flags,
          .queueCount = queueCount,
          .timestampValidBits = 64,
          .minImageTransferGranularity = {1, 1, 1}};
}

template <typename Field, typename Fill>
void fillFields(void* structure, VkStructureType type, std::span<const Field> fields, const Fill& fill) {
  for (const Field& field : fields) {
    if (field.structure == type) fill(static_cast<std::byte*>(structure) + field.offset, field);
  }
}

template <typename Field, typename Fill>
void fillChain(void* pNext, std::span<const Field> fields, const Fill& fill) {
  for (auto* link = static_cast<VkBaseOutStructure*>(pNext); link != nullptr; link = link->pNext) {
    fillFields(link, link->sType, fields, fill);
  }
}

}  // namespace

PhysicalDevice::PhysicalDevice(Instance& instance)
    : ObjectOf(instance),
      extensions_(listedExtensions(false)),
      coreProperties_(makeCoreProperties(instance.settings())) {
  const bool offerProtected = instance.settings().protectedMemory;
  extensions_.set(Extension::EXT_external_memory_dma_buf, kernelOffersDmaBufs());
  for (size_t index = 0; index < featureTable().size(); ++index) {
    features_.set(static_cast<Feature>(index), featureTable()[index].offered);
  }
  features_.set(Feature::protectedMemory, offerProtected);
  features_.set(Feature::pipelineProtectedAccess, offerProtected);
  extensions_.set(Extension::EXT_pipeline_protected_access, offerProtected);

  memoryProperties_.memoryHeapCount = 1;
  memoryProperties_.memoryHeaps[0] = {.size = usableMemoryBytes(), .flags = VK_MEMORY_HEAP_DEVICE_LOCAL_BIT};
  memoryProperties_.memoryTypeCount = offerProtected ? 3 : 2;
  for (uint32_t index = 0; index < memoryProperties_.memoryTypeCount; ++index) {
    memoryProperties_.memoryTypes[index].propertyFlags = kMemoryTypes[index];
  }
  properties_ = makeProperties(instance.settings(), memoryProperties_.memoryHeaps[0].size);

  // Clients take the first family that has either of the compute and data graph bits, and use it for both.
  // The family for graphs has the transfer bit too, since without it Vulkan allows no barriers.
  const VkQueueFlags common = offerProtected ? VK_QUEUE_PROTECTED_BIT : 0;
  queueFamilies_ = {
      queueFamily(
          common | VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_DATA_GRAPH_BIT_ARM | VK_QUEUE_TRANSFER_BIT,
          8),
      queueFamily(common | VK_QUEUE_DATA_GRAPH_BIT_ARM | VK_QUEUE_TRANSFER_BIT, 2),
      queueFamily(common | VK_QUEUE_TRANSFER_BIT, 2),
  };
}

VkResult PhysicalDevice::enumerateExtensions(uint32_t* count, VkExtensionProperties* out) const {
  return describeExtensions(extensions_, count, out);
}

void PhysicalDevice::fillFeatures(VkPhysicalDeviceFeatures2& features) const {
  const auto fill = [&](std::byte* member, const FeatureField& field) {
    *reinterpret_cast<VkBool32*>(member) = features_.has(field.feature) ? VK_TRUE : VK_FALSE;
  };
  fillFields(&features, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2, featureFields(), fill);
  fillChain(features.pNext, featureFields(), fill);
}

void PhysicalDevice::fillProperties(VkPhysicalDeviceProperties2& properties) const {
  properties.properties = coreProperties_;
  fillChain(properties.pNext, propertyFields(), [&](std::byte* member, const PropertyField& field) {
    // These point to the application's arrays, which stay empty without host image copies.
    if (field.sourceOffset == offsetof(Properties, pCopySrcLayouts) ||
        field.sourceOffset == offsetof(Properties, pCopyDstLayouts))
      return;
    std::memcpy(member, reinterpret_cast<const std::byte*>(&properties_) + field.sourceOffset, field.bytes);
  });
}

uint32_t PhysicalDevice::memoryTypeBits(bool isProtected) const {
  return isProtected && features_.has(Feature::protectedMemory) ? kProtectedTypes : kUnprotectedTypes;
}

uint32_t PhysicalDevice::hostVisibleTypeBits() { return kHostVisibleTypes; }

VkExternalMemoryProperties PhysicalDevice::externalMemoryProperties(
    VkExternalMemoryHandleTypeFlagBits handleType) const {
  const auto type = static_cast<VkExternalMemoryHandleTypeFlags>(handleType);
  const VkExternalMemoryProperties importOnly{VK_EXTERNAL_MEMORY_FEATURE_IMPORTABLE_BIT, 0, type};
  switch (handleType) {
    case VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT:
      return {VK_EXTERNAL_MEMORY_FEATURE_EXPORTABLE_BIT | VK_EXTERNAL_MEMORY_FEATURE_IMPORTABLE_BIT, type, type};
    case VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT:
    case VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_MAPPED_FOREIGN_MEMORY_BIT_EXT: return importOnly;
    case VK_EXTERNAL_MEMORY_HANDLE_TYPE_DMA_BUF_BIT_EXT:
      return extensions_.has(Extension::EXT_external_memory_dma_buf) ? importOnly : VkExternalMemoryProperties{};
    default: return {};
  }
}

bool PhysicalDevice::reserveHeap(VkDeviceSize bytes) const {
  const VkDeviceSize heapBytes = memoryProperties_.memoryHeaps[0].size;
  VkDeviceSize usage = heapUsage.load();
  do {
    if (usage > heapBytes || bytes > heapBytes - usage) return false;
  } while (!heapUsage.compare_exchange_weak(usage, usage + bytes));
  return true;
}

void PhysicalDevice::releaseHeap(VkDeviceSize bytes) { heapUsage -= bytes; }

void PhysicalDevice::fillMemoryBudget(VkPhysicalDeviceMemoryBudgetPropertiesEXT& budget) const {
  budget = {.sType = budget.sType, .pNext = budget.pNext};
  budget.heapUsage[0] = heapUsage.load();
  budget.heapBudget[0] =
      std::clamp<VkDeviceSize>(budget.heapUsage[0] + freeMemoryBytes(), 1, memoryProperties_.memoryHeaps[0].size);
}

}  // namespace scoria::driver
