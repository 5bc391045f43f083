#pragma once

#include <vulkan/vulkan_core.h>

#include <cstddef>
#include <span>

namespace scoria::driver {

/// The application's allocation callbacks, or the C++ heap where it gave none.
class HostAllocator {
 public:
  /// Alignment of every allocation.
  static constexpr size_t kAlignment = 16;

  HostAllocator() = default;
  /// Uses the call's own callbacks if there are any, else the parent's.
  HostAllocator(const VkAllocationCallbacks* callbacks, const HostAllocator& parent)
      : callbacks_(callbacks != nullptr ? *callbacks : parent.callbacks_) {}

  /// Throws std::bad_alloc.
  void* allocate(size_t bytes, VkSystemAllocationScope scope = VK_SYSTEM_ALLOCATION_SCOPE_OBJECT) const;
  void free(void* memory) const noexcept;
  bool isDefault() const { return callbacks_.pfnAllocation == nullptr; }

 private:
  VkAllocationCallbacks callbacks_{};
};

/// Zeroed bytes from a HostAllocator.
class HostBlock {
 public:
  HostBlock(const HostAllocator& allocator, size_t bytes);
  ~HostBlock() { allocator_.free(bytes_.data()); }
  HostBlock(const HostBlock&) = delete;
  HostBlock& operator=(const HostBlock&) = delete;

  std::byte* data() const { return bytes_.data(); }
  size_t size() const { return bytes_.size(); }

 private:
  HostAllocator allocator_;
  std::span<std::byte> bytes_;
};

template <typename Integer>
constexpr Integer alignUp(Integer value, size_t alignment) {
  return static_cast<Integer>((value + alignment - 1) / alignment * alignment);
}

}  // namespace scoria::driver
