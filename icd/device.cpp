#include "scoria/driver/device.hpp"
#include "scoria/driver/physical_device.hpp"

namespace scoria::icd {

using namespace driver;

namespace {

/// Objects keep their data under the slot's serial number, so that a later slot never sees it.
class PrivateDataSlot : public ObjectOf<PrivateDataSlot, VkPrivateDataSlot, VK_OBJECT_TYPE_PRIVATE_DATA_SLOT> {
 public:
  explicit PrivateDataSlot(Device& device) : ObjectOf(device), serial_(device.nextSerial()) {}

  uint64_t serial() const { return serial_; }

 private:
  uint64_t serial_;
};

Object& objectOf(VkObjectType type, uint64_t handle) {
  return Object::checkedCast(reinterpret_cast<void*>(handle), type);
}

}  // namespace

VkResult vkCreateDevice(VkPhysicalDevice physicalDevice, const VkDeviceCreateInfo* pCreateInfo,
                        const VkAllocationCallbacks* pAllocator, VkDevice* pDevice) {
  PhysicalDevice& parent = PhysicalDevice::from(physicalDevice);
  *pDevice = create<Device>(parent, pAllocator, *pCreateInfo, HostAllocator(pAllocator, parent.allocator()));
  return VK_SUCCESS;
}

void vkDestroyDevice(VkDevice device, const VkAllocationCallbacks* pAllocator) { destroy<Device>(device, pAllocator); }

void vkGetDeviceGroupPeerMemoryFeatures(VkDevice /*device*/, uint32_t /*heapIndex*/, uint32_t /*localDeviceIndex*/,
                                        uint32_t /*remoteDeviceIndex*/, VkPeerMemoryFeatureFlags* pPeerMemoryFeatures) {
  *pPeerMemoryFeatures = VK_PEER_MEMORY_FEATURE_COPY_SRC_BIT | VK_PEER_MEMORY_FEATURE_COPY_DST_BIT |
                         VK_PEER_MEMORY_FEATURE_GENERIC_SRC_BIT | VK_PEER_MEMORY_FEATURE_GENERIC_DST_BIT;
}

VkResult vkCreatePrivateDataSlot(VkDevice device, const VkPrivateDataSlotCreateInfo* /*pCreateInfo*/,
                                 const VkAllocationCallbacks* pAllocator, VkPrivateDataSlot* pPrivateDataSlot) {
  *pPrivateDataSlot = create<PrivateDataSlot>(Device::from(device), pAllocator);
  return VK_SUCCESS;
}

void vkDestroyPrivateDataSlot(VkDevice /*device*/, VkPrivateDataSlot privateDataSlot,
                              const VkAllocationCallbacks* pAllocator) {
  destroy<PrivateDataSlot>(privateDataSlot, pAllocator);
}

VkResult vkSetPrivateData(VkDevice device, VkObjectType objectType, uint64_t objectHandle,
                          VkPrivateDataSlot privateDataSlot, uint64_t data) {
  const std::lock_guard lock(Device::from(device).privateDataMutex());
  objectOf(objectType, objectHandle).setPrivateData(PrivateDataSlot::from(privateDataSlot).serial(), data);
  return VK_SUCCESS;
}

void vkGetPrivateData(VkDevice device, VkObjectType objectType, uint64_t objectHandle,
                      VkPrivateDataSlot privateDataSlot, uint64_t* pData) {
  const std::lock_guard lock(Device::from(device).privateDataMutex());
  *pData = objectOf(objectType, objectHandle).privateData(PrivateDataSlot::from(privateDataSlot).serial());
}

}  // namespace scoria::icd
