#include "scoria/driver/object.hpp"

#include <vulkan/vulkan_core.h>

#include <algorithm>
#include <cstring>

#include "core/graveyard.hpp"
#include "core/tables.hpp"
#include "scoria/base/findings.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/lifetimes.hpp"

namespace scoria::driver {
namespace {

/// What the loader expects in a handle before it puts its own table there.
constexpr uintptr_t kLoaderMagic = 0x01CDC0DE;

std::string_view kindName(VkObjectType type) {
  for (const ObjectKind& kind : objectKinds()) {
    if (kind.type == type) return kind.name;
  }
  return {};
}

std::string describeIfPossible(const Object& object) noexcept {
  try {
    return concat(object);
  } catch (const std::bad_alloc&) {
    return {};
  }
}

}  // namespace

void* HostAllocator::allocate(size_t bytes, VkSystemAllocationScope scope) const {
  static_assert(__STDCPP_DEFAULT_NEW_ALIGNMENT__ >= kAlignment);
  if (callbacks_.pfnAllocation == nullptr) return ::operator new(bytes);
  void* memory = callbacks_.pfnAllocation(callbacks_.pUserData, std::max<size_t>(bytes, 1), kAlignment, scope);
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}

void HostAllocator::free(void* memory) const noexcept {
  if (callbacks_.pfnAllocation == nullptr) {
    ::operator delete(memory);
  } else {
    callbacks_.pfnFree(callbacks_.pUserData, memory);
  }
}

HostBlock::HostBlock(const HostAllocator& allocator, size_t bytes)
    : allocator_(allocator), bytes_(static_cast<std::byte*>(allocator.allocate(bytes)), bytes) {
  std::memset(bytes_.data(), 0, bytes);
}

Object::Object(VkObjectType type, const Object& parent) : Object(type, parent.instance_, parent.device_) {}

Object::Object(VkObjectType type, Instance* instance, Device* device)
    : HandleHeader{kLoaderMagic, type}, instance_(instance), device_(device) {}

Object::~Object() = default;

uint64_t Object::privateData(uint64_t slot) const {
  for (const auto& [key, value] : privateData_) {
    if (key == slot) return value;
  }
  return 0;
}

void Object::setPrivateData(uint64_t slot, uint64_t value) {
  std::erase_if(privateData_, [&](const auto& entry) { return entry.first == slot; });
  privateData_.emplace_back(slot, value);
}

void Object::rejectHandle(const HandleHeader* header, VkObjectType wanted) {
  if (header == nullptr) fail("the handle of a ", kindName(wanted), " is null");
  if (const std::string name = describeGrave(header); !name.empty()) {
    const std::string text = concat("SCORIA-DESTROYED-HANDLE: ", name, " is used after it was destroyed");
    recordFinding(text);
    fail(text);
  }
  if (kindName(header->objectType).empty()) fail("a handle is not that of a live ", kindName(wanted));
  fail(*static_cast<const Object*>(header), " is given in place of a ", kindName(wanted));
}

void appendText(std::string& text, const Object& object) {
  text += kindName(object.objectType);
  text += object.name().empty() ? concat(' ', Hex{object.handleBits()}) : concat(" \"", object.name(), '"');
}

void ObjectLifetime::operator()(Object* object, const VkAllocationCallbacks* callbacks) const noexcept {
  const HostAllocator allocator(callbacks, object->allocator_);
  void* memory = dynamic_cast<void*>(object);
  // The loader and the entry points read a command buffer before it can be judged.
  const bool isKept = trackerOf(*object) != nullptr && allocator.isDefault() &&
                      object->objectType != VK_OBJECT_TYPE_COMMAND_BUFFER && object->objectType != VK_OBJECT_TYPE_QUEUE;
  HandleHeader* header = object;
  std::string description = isKept ? describeIfPossible(*object) : std::string();
  object->~Object();
  isKept ? keepGrave(memory, header, std::move(description)) : allocator.free(memory);
}

Lifetimes* ObjectLifetime::trackerOf(const Object& object) {
  return object.device_ != nullptr && object.objectType != VK_OBJECT_TYPE_DEVICE ? object.device_->lifetimes()
                                                                                 : nullptr;
}

void ObjectLifetime::handOver(const Object& object) {
  if (Lifetimes* lifetimes = trackerOf(object)) lifetimes->add(object);
}

void ObjectLifetime::takeBack(Object& object, const VkAllocationCallbacks* callbacks) {
  Lifetimes* lifetimes = trackerOf(object);
  lifetimes != nullptr ? lifetimes->destroy(object, callbacks) : ObjectLifetime()(&object, callbacks);
}

VkSystemAllocationScope ObjectLifetime::scopeOf(VkObjectType type) {
  switch (type) {
    case VK_OBJECT_TYPE_INSTANCE:
    case VK_OBJECT_TYPE_PHYSICAL_DEVICE: return VK_SYSTEM_ALLOCATION_SCOPE_INSTANCE;
    case VK_OBJECT_TYPE_DEVICE:
    case VK_OBJECT_TYPE_QUEUE: return VK_SYSTEM_ALLOCATION_SCOPE_DEVICE;
    default: return VK_SYSTEM_ALLOCATION_SCOPE_OBJECT;
  }
}

}  // namespace scoria::driver
