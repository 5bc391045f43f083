#pragma once

#include <memory>
#include <string_view>

#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/structures.hpp"

namespace scoria::driver {

class Backing;

/// The alignment that resources ask for, and that every allocation has: a cache line, and the widest vector.
constexpr VkDeviceSize kResourceAlignment = 64;

/// Host RAM. It is always mapped, and a device address is a pointer.
class DeviceMemory : public ObjectOf<DeviceMemory, VkDeviceMemory, VK_OBJECT_TYPE_DEVICE_MEMORY> {
 public:
  DeviceMemory(Device& device, const VkMemoryAllocateInfo& info);
  ~DeviceMemory() override;

  std::byte* data() const { return data_; }
  VkDeviceSize size() const { return size_; }
  uint32_t typeIndex() const { return typeIndex_; }
  bool hasProperty(VkMemoryPropertyFlagBits property) const;

  VkExternalMemoryHandleTypeFlags exportTypes() const { return exportTypes_; }
  /// Zero unless the memory was imported.
  VkExternalMemoryHandleTypeFlags importType() const { return importType_; }
  /// The serial number of the tensor that the memory is dedicated to, or zero.
  uint64_t dedicatedTensor() const { return dedicatedTensor_; }

  void* map(VkDeviceSize offset, VkDeviceSize bytes) const;
  /// A new descriptor, which the caller owns.
  int exportFd(VkExternalMemoryHandleTypeFlagBits handleType) const;

 private:
  bool countsAgainstHeap() const { return importType_ == 0 || importType_ == kOpaqueFd; }
  void importOrAllocate(const VkMemoryAllocateInfo& info, uint64_t tensorFingerprint);
  void importOpaqueFd(int fd, void* address, uint64_t tensorFingerprint);

  static constexpr VkExternalMemoryHandleTypeFlags kOpaqueFd = VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT;

  VkDeviceSize size_;
  uint32_t typeIndex_;
  VkExternalMemoryHandleTypeFlags exportTypes_ = 0;
  VkExternalMemoryHandleTypeFlags importType_ = 0;
  uint64_t dedicatedTensor_ = 0;
  std::unique_ptr<Backing> backing_;
  std::byte* data_ = nullptr;
};

/// What a resource of that size needs. The size is not rounded up, so an application's own array can back it.
VkMemoryRequirements memoryRequirements(const Device& device, VkDeviceSize bytes, bool isProtected);

/// Also answers VkMemoryDedicatedRequirements: nothing needs or prefers an allocation of its own.
void fillMemoryRequirements(const VkMemoryRequirements& requirements, VkMemoryRequirements2& out);

/// Answers each VkBindMemoryStatus. A batch is bound whole or not at all.
template <typename Bind, typename Action>
VkResult bindBatch(const Device& device, std::span<const Bind> binds, std::string_view command, const Action& action) {
  VkResult result = VK_SUCCESS;
  try {
    action();
  } catch (...) {
    result = handleException(&device, command);
  }
  for (const Bind& bind : binds) {
    if (const auto* status = findNext<VkBindMemoryStatus>(bind.pNext)) *status->pResult = result;
  }
  return result;
}

/// Refuses, under `vuid`, to bind `resource` where it would not lie wholly in `memory`.
void checkFitsInMemory(const Object& resource, VkDeviceSize bytes, const DeviceMemory& memory, VkDeviceSize offset,
                       std::string_view vuid);

}  // namespace scoria::driver
