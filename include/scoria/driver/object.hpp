#pragma once

#include <vulkan/vulkan_core.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "scoria/driver/host_allocator.hpp"

namespace scoria::driver {

class Device;
class Instance;
class Lifetimes;

/// What a handle points to. The loader keeps its dispatch table in the first word of a dispatchable one.
struct HandleHeader {
  uintptr_t loaderData;
  VkObjectType objectType;
};

/// The base of everything that has a Vulkan handle. Derive through ObjectOf.
class Object : public HandleHeader {
 public:
  virtual ~Object();
  Object(const Object&) = delete;
  Object& operator=(const Object&) = delete;

  Instance& instance() const { return *instance_; }
  /// Only for a device and its children.
  Device& device() const { return *device_; }
  /// What allocated this object. It is set once the constructor has returned.
  const HostAllocator& allocator() const { return allocator_; }

  uint64_t handleBits() const { return reinterpret_cast<uintptr_t>(static_cast<const HandleHeader*>(this)); }
  /// Null for a null handle.
  static Object* fromAnyHandle(void* handle) { return static_cast<Object*>(static_cast<HandleHeader*>(handle)); }
  /// Throws Error if the handle is null or of another type.
  static Object& checkedCast(void* handle, VkObjectType type) {
    const auto* header = static_cast<const HandleHeader*>(handle);
    if (header == nullptr || header->objectType != type) rejectHandle(header, type);
    return *fromAnyHandle(handle);
  }

  /// The name given through VK_EXT_debug_utils, or empty.
  const std::string& name() const { return name_; }
  void setName(std::string name) { name_ = std::move(name); }

  /// The caller holds the device's private data mutex.
  uint64_t privateData(uint64_t slot) const;
  void setPrivateData(uint64_t slot, uint64_t value);

 protected:
  Object(VkObjectType type, const Object& parent);
  Object(VkObjectType type, Instance* instance, Device* device);

 private:
  friend struct ObjectLifetime;
  [[noreturn]] static void rejectHandle(const HandleHeader* header, VkObjectType wanted);

  Instance* instance_;
  Device* device_;
  HostAllocator allocator_;
  std::string name_;
  std::vector<std::pair<uint64_t, uint64_t>> privateData_;
};

/// Writes `tensor "logits"`, or `tensor 0x55d0c0` for one without a name.
void appendText(std::string& text, const Object& object);

/// An object that descriptors refer to: an image, buffer or tensor view, or a sampler.
class DescribedObject : public Object {
 public:
  /// The bytes that a descriptor of this object holds.
  virtual std::span<const std::byte> descriptorBytes() const = 0;

  static const DescribedObject& from(void* handle, VkObjectType type) {
    return static_cast<const DescribedObject&>(checkedCast(handle, type));
  }

 protected:
  using Object::Object;
};

/// Ties the class `Self` to its handle type.
template <typename Self, typename VulkanHandle, VkObjectType Type, typename Base = Object>
class ObjectOf : public Base {
 public:
  using Handle = VulkanHandle;
  static constexpr VkObjectType kObjectType = Type;

  Handle handle() const { return reinterpret_cast<Handle>(this->handleBits()); }
  /// Throws Error if the handle is null or of another type.
  static Self& from(Handle handle) { return static_cast<Self&>(Base::checkedCast(handle, Type)); }
  static Self* fromOptional(Handle handle) { return handle != VK_NULL_HANDLE ? &from(handle) : nullptr; }

 private:
  friend Self;
  explicit ObjectOf(const Object& parent) : Base(Type, parent) {}
  ObjectOf(Instance* instance, Device* device) : Base(Type, instance, device) {}
};

/// Makes and destroys objects with the application's allocator. It is the deleter of Owned.
struct ObjectLifetime {
  template <typename T, typename... Arguments>
  static T* construct(const HostAllocator& allocator, Arguments&&... arguments) {
    static_assert(alignof(T) <= HostAllocator::kAlignment);
    void* memory = allocator.allocate(sizeof(T), scopeOf(T::kObjectType));
    try {
      T* object = new (memory) T(std::forward<Arguments>(arguments)...);
      static_cast<Object*>(object)->allocator_ = allocator;
      return object;
    } catch (...) {
      allocator.free(memory);
      throw;
    }
  }

  void operator()(Object* object, const VkAllocationCallbacks* callbacks = nullptr) const noexcept;

  /// For the objects that the application owns.
  static void handOver(const Object& object);
  static void takeBack(Object& object, const VkAllocationCallbacks* callbacks);

 private:
  static Lifetimes* trackerOf(const Object& object);
  static VkSystemAllocationScope scopeOf(VkObjectType type);
};

template <typename T>
using Owned = std::unique_ptr<T, ObjectLifetime>;

/// Calls T(parent, arguments...) in memory from `callbacks`, or from the parent's allocator if that is null.
template <typename T, typename Parent, typename... Arguments>
Owned<T> makeOwned(Parent& parent, const VkAllocationCallbacks* callbacks, Arguments&&... arguments) {
  const HostAllocator allocator(callbacks, parent.allocator());
  return Owned<T>(ObjectLifetime::construct<T>(allocator, parent, std::forward<Arguments>(arguments)...));
}

/// Like makeOwned(), but hands the object to the application.
template <typename T, typename Parent, typename... Arguments>
typename T::Handle create(Parent& parent, const VkAllocationCallbacks* callbacks, Arguments&&... arguments) {
  Owned<T> object = makeOwned<T>(parent, callbacks, std::forward<Arguments>(arguments)...);
  ObjectLifetime::handOver(*object);
  return object.release()->handle();
}

/// Does nothing for a null handle.
template <typename T>
void destroy(typename T::Handle handle, const VkAllocationCallbacks* callbacks) {
  if (handle != VK_NULL_HANDLE) ObjectLifetime::takeBack(T::from(handle), callbacks);
}

}  // namespace scoria::driver
