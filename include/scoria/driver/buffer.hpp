#pragma once

#include <span>
#include <string_view>

#include "scoria/driver/object.hpp"

namespace scoria::driver {

class Buffer : public ObjectOf<Buffer, VkBuffer, VK_OBJECT_TYPE_BUFFER> {
 public:
  Buffer(Device& device, const VkBufferCreateInfo& info);

  static VkMemoryRequirements requirements(const Device& device, const VkBufferCreateInfo& info);
  const VkMemoryRequirements& requirements() const { return requirements_; }

  VkDeviceSize size() const { return requirements_.size; }
  /// Null until memory is bound.
  std::byte* data() const { return data_; }
  void bind(std::byte* data) { data_ = data; }

  /// `bytes` may be VK_WHOLE_SIZE. Refuses, under `vuid`, a buffer without memory or a range that leaves it.
  std::span<std::byte> range(VkDeviceSize offset, VkDeviceSize bytes, std::string_view vuid) const;

 private:
  VkMemoryRequirements requirements_;
  std::byte* data_ = nullptr;
};

}  // namespace scoria::driver
