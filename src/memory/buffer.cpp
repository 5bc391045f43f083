#include "scoria/driver/buffer.hpp"

#include "scoria/driver/device.hpp"
#include "scoria/driver/device_memory.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/physical_device.hpp"

namespace scoria::driver {

Buffer::Buffer(Device& device, const VkBufferCreateInfo& info)
    : ObjectOf(device), requirements_(requirements(device, info)) {
  const VkDeviceSize limit = device.physicalDevice().properties().maxBufferSize;
  if (info.size > limit) {
    failWith(device, VK_ERROR_OUT_OF_DEVICE_MEMORY, "a buffer of ", info.size, " bytes is larger than the heap of ",
             limit);
  }
}

VkMemoryRequirements Buffer::requirements(const Device& device, const VkBufferCreateInfo& info) {
  return memoryRequirements(device, info.size, (info.flags & VK_BUFFER_CREATE_PROTECTED_BIT) != 0);
}

std::span<std::byte> Buffer::range(VkDeviceSize offset, VkDeviceSize bytes, std::string_view vuid) const {
  if (data_ == nullptr) refuse(*this, vuid, *this, " is not bound to memory");
  if (offset > size()) refuse(*this, vuid, *this, " has ", size(), " bytes, but is used at offset ", offset);
  if (bytes == VK_WHOLE_SIZE) bytes = size() - offset;
  if (bytes > size() - offset) {
    refuse(*this, vuid, *this, " has ", size() - offset, " bytes left after offset ", offset, ", but ", bytes,
           " are used");
  }
  return {data_ + offset, bytes};
}

}  // namespace scoria::driver
