#include "scoria/driver/device_memory.hpp"

#include <unistd.h>

#include <cstring>

#include "memory/backing.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/physical_device.hpp"
#include "scoria/driver/structures.hpp"
#include "scoria/driver/tensor.hpp"
#include "tensor/tensor_directory.hpp"

namespace scoria::driver {
namespace {

// A NaN in every floating-point type, and -1 in every integer.
constexpr int kPoison = 0xFF;

/// The import structure in the chain, unless its handle type of zero says to ignore it.
template <typename Import>
const Import* findImport(const VkMemoryAllocateInfo& info) {
  const auto* import = findNext<Import>(info.pNext);
  return import != nullptr && import->handleType != 0 ? import : nullptr;
}

void* replayedAddress(const VkMemoryAllocateInfo& info) {
  const auto* replay = findNext<VkMemoryOpaqueCaptureAddressAllocateInfo>(info.pNext);
  return replay != nullptr ? reinterpret_cast<void*>(replay->opaqueCaptureAddress) : nullptr;
}

void* wantedAddress(const VkMemoryAllocateInfo& info) {
  if (void* address = replayedAddress(info)) return address;
  const auto* flags = findNext<VkMemoryAllocateFlagsInfo>(info.pNext);
  const bool captured = flags != nullptr && (flags->flags & VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT) != 0;
  return captured ? Backing::nextReplayableAddress(info.allocationSize) : nullptr;
}

}  // namespace

DeviceMemory::DeviceMemory(Device& device, const VkMemoryAllocateInfo& info)
    : ObjectOf(device), size_(info.allocationSize), typeIndex_(info.memoryTypeIndex) {
  if (const auto* exported = findNext<VkExportMemoryAllocateInfo>(info.pNext)) exportTypes_ = exported->handleTypes;
  const auto* fdImport = findImport<VkImportMemoryFdInfoKHR>(info);
  if (fdImport != nullptr) {
    importType_ = fdImport->handleType;
  } else if (const auto* pointerImport = findImport<VkImportMemoryHostPointerInfoEXT>(info)) {
    importType_ = pointerImport->handleType;
    data_ = static_cast<std::byte*>(pointerImport->pHostPointer);
  }
  const auto* dedicated = findNext<VkMemoryDedicatedAllocateInfoTensorARM>(info.pNext);
  const Tensor* tensor = dedicated != nullptr ? Tensor::fromOptional(dedicated->tensor) : nullptr;
  if (tensor != nullptr) dedicatedTensor_ = tensor->serial();

  PhysicalDevice& physicalDevice = device.physicalDevice();
  const VkDeviceSize counted = countsAgainstHeap() ? size_ : 0;
  if (!physicalDevice.reserveHeap(counted)) {
    failWith(device, VK_ERROR_OUT_OF_DEVICE_MEMORY, "an allocation of ", size_, " bytes does not fit in the heap of ",
             physicalDevice.memoryProperties().memoryHeaps[0].size);
  }
  try {
    if (data_ == nullptr) importOrAllocate(info, tensor != nullptr ? tensor->fingerprint() : 0);
    device.tensors().addMemory({data_, size_});
  } catch (...) {
    PhysicalDevice::releaseHeap(counted);
    throw;
  }
  // Only a successful import takes the descriptor from the application.
  if (fdImport != nullptr) close(fdImport->fd);
}

DeviceMemory::~DeviceMemory() {
  device().tensors().removeMemory({data_, size_});
  if (countsAgainstHeap()) PhysicalDevice::releaseHeap(size_);
}

void DeviceMemory::importOrAllocate(const VkMemoryAllocateInfo& info, uint64_t tensorFingerprint) {
  void* address = wantedAddress(info);
  const auto* fdImport = findImport<VkImportMemoryFdInfoKHR>(info);
  if (importType_ == 0) {
    backing_ = (exportTypes_ & kOpaqueFd) != 0
                   ? Backing::createShared({ShareLabel::Kind::Memory, size_, typeIndex_, tensorFingerprint}, address)
                   : Backing::allocate(size_, address);
    if (!backing_) failWith(device(), VK_ERROR_OUT_OF_DEVICE_MEMORY, "the system refuses to give ", size_, " bytes");
    if (device().settings().check) std::memset(backing_->data(), kPoison, size_);
  } else if (fdImport != nullptr && importType_ == kOpaqueFd) {
    importOpaqueFd(fdImport->fd, address, tensorFingerprint);
  } else if (fdImport != nullptr && importType_ == VK_EXTERNAL_MEMORY_HANDLE_TYPE_DMA_BUF_BIT_EXT) {
    backing_ = Backing::importDmaBuf(fdImport->fd, size_, address);
  }
  if (!backing_) {
    failWith(device(), VK_ERROR_INVALID_EXTERNAL_HANDLE, "cannot import ", size_, " bytes from that handle of type ",
             Hex{importType_});
  }
  data_ = backing_->data();
  if (replayedAddress(info) != nullptr && data_ != address) {
    failWith(device(), VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS, "the captured address ",
             Hex{reinterpret_cast<uintptr_t>(address)}, " is not free");
  }
}

void DeviceMemory::importOpaqueFd(int fd, void* address, uint64_t tensorFingerprint) {
  backing_ = Backing::importShared(fd, ShareLabel::Kind::Memory, address);
  if (!backing_) {
    failWith(device(), VK_ERROR_INVALID_EXTERNAL_HANDLE, "file descriptor ", fd, " is not memory that Scoria exported");
  }
  const ShareLabel& label = backing_->label();
  if (tensorFingerprint != 0 && label.tensorFingerprint != tensorFingerprint) {
    refuse(device(), "VUID-VkMemoryDedicatedAllocateInfoTensorARM-tensor-09859",
           "the import is dedicated to a tensor, but the memory of file descriptor ", fd, " was dedicated to ",
           label.tensorFingerprint == 0 ? "none" : "one with other parameters");
  }
  constexpr std::string_view kSameAllocation = "VUID-VkMemoryAllocateInfo-allocationSize-01742";
  if (label.bytes < size_) {
    reportFailure(device(), VK_ERROR_INVALID_EXTERNAL_HANDLE, kSameAllocation,
                  concat(size_, " bytes are imported, but only ", label.bytes, " were exported"));
  }
  if (label.bytes != size_ || label.memoryType != typeIndex_) {
    tolerate(device(), kSameAllocation, size_, " bytes of memory type ", typeIndex_, " are imported, but ", label.bytes,
             " of type ", label.memoryType, " were exported");
  }
}

bool DeviceMemory::hasProperty(VkMemoryPropertyFlagBits property) const {
  return (device().physicalDevice().memoryProperties().memoryTypes[typeIndex_].propertyFlags & property) != 0;
}

void* DeviceMemory::map(VkDeviceSize offset, VkDeviceSize bytes) const {
  if (offset >= size_) {
    refuse(*this, "VUID-vkMapMemory-offset-00679", *this, " has ", size_, " bytes, but is mapped at offset ", offset);
  }
  if (bytes != VK_WHOLE_SIZE && bytes > size_ - offset) {
    refuse(*this, "VUID-vkMapMemory-size-00681", *this, " has ", size_ - offset, " bytes left after offset ", offset,
           ", but ", bytes, " are mapped");
  }
  if (!hasProperty(VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT)) {
    tolerate(*this, "VUID-vkMapMemory-memory-00682", *this, " is mapped, but memory type ", typeIndex_,
             " is not host-visible");
  }
  return data_ + offset;
}

int DeviceMemory::exportFd(VkExternalMemoryHandleTypeFlagBits handleType) const {
  if (handleType != kOpaqueFd || !backing_ || backing_->label().bytes == 0) {
    refuse(*this, "VUID-VkMemoryGetFdInfoKHR-handleType-00671", *this, " was not allocated for export as handle type ",
           Hex{handleType});
  }
  const int fd = backing_->duplicateFd();
  if (fd < 0) failWith(*this, VK_ERROR_TOO_MANY_OBJECTS, "the process has no file descriptor left for ", *this);
  return fd;
}

VkMemoryRequirements memoryRequirements(const Device& device, VkDeviceSize bytes, bool isProtected) {
  return {bytes, kResourceAlignment, device.physicalDevice().memoryTypeBits(isProtected)};
}

void fillMemoryRequirements(const VkMemoryRequirements& requirements, VkMemoryRequirements2& out) {
  out.memoryRequirements = requirements;
  if (auto* dedicated = findNext<VkMemoryDedicatedRequirements>(out.pNext)) {
    dedicated->prefersDedicatedAllocation = dedicated->requiresDedicatedAllocation = VK_FALSE;
  }
}

void checkFitsInMemory(const Object& resource, VkDeviceSize bytes, const DeviceMemory& memory, VkDeviceSize offset,
                       std::string_view vuid) {
  const VkDeviceSize left = memory.size() - std::min(offset, memory.size());
  if (bytes > left) {
    refuse(resource, vuid, resource, " needs ", bytes, " bytes, but ", memory, " has ", left, " left after offset ",
           offset);
  }
}

}  // namespace scoria::driver
