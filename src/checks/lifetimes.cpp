#include "scoria/driver/lifetimes.hpp"

#include <algorithm>

#include "scoria/base/findings.hpp"
#include "scoria/driver/aliased_images.hpp"
#include "scoria/driver/buffer.hpp"
#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/device_memory.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/graph_session.hpp"
#include "scoria/driver/image.hpp"
#include "scoria/driver/tensor.hpp"

namespace scoria::driver {
namespace {

constexpr size_t kMaxFindings = 200, kMaxNamed = 5, kMaxDeadViews = 4096;

bool isView(const Object& object) {
  return object.objectType == VK_OBJECT_TYPE_TENSOR_VIEW_ARM || object.objectType == VK_OBJECT_TYPE_IMAGE_VIEW ||
         object.objectType == VK_OBJECT_TYPE_BUFFER_VIEW;
}

std::string keyOf(std::span<const std::byte> descriptor) {
  return {reinterpret_cast<const char*>(descriptor.data()), descriptor.size()};
}

ByteRanges bytesOf(const Object& object) {
  ByteRanges bytes;
  if (object.objectType == VK_OBJECT_TYPE_TENSOR_ARM) return elementsOf(static_cast<const Tensor&>(object).layout());
  if (object.objectType == VK_OBJECT_TYPE_BUFFER) {
    const auto& buffer = static_cast<const Buffer&>(object);
    bytes.add(buffer.data(), buffer.size());
  } else if (object.objectType == VK_OBJECT_TYPE_IMAGE) {
    const std::span memory = static_cast<const Image&>(object).memory();
    bytes.add(memory.data(), memory.size());
  } else if (object.objectType == VK_OBJECT_TYPE_DATA_GRAPH_PIPELINE_SESSION_ARM) {
    for (const GraphSession::Memory& memory : static_cast<const GraphSession&>(object).memories())
      bytes.add(memory.data, memory.requirements.size);
  }
  return bytes;
}

std::string listOf(std::vector<std::string> names, std::string_view separator) {
  std::ranges::sort(names);
  std::string text;
  for (size_t index = 0; index < std::min(names.size(), kMaxNamed); ++index)
    text += concat(index == 0 ? "" : separator, names[index]);
  return names.size() > kMaxNamed ? concat(text, " and ", names.size() - kMaxNamed, " more") : text;
}

bool isRunning(const Life& life) {
  return std::ranges::any_of(life.submissions, [](const auto& progress) { return !progress->hasRun; });
}

void collect(const std::shared_ptr<Life>& life, Lives& all) {
  if (!all.insert(life).second) return;
  for (const std::shared_ptr<Life>& needed : life->needs) collect(needed, all);
}

}  // namespace

void noteNeed(const Object& user, const Object& needed) {
  if (Lifetimes* lifetimes = user.device().lifetimes()) lifetimes->addNeed(user, needed);
}

void Lifetimes::find(std::string_view kind, const std::string& key, const std::string& text) {
  {
    const std::lock_guard lock(findingsMutex_);
    if (findings_.size() == kMaxFindings || !findings_.insert(concat(kind, key)).second) return;
  }
  recordFinding(concat(kind, ": ", text));
  report(&device_, LogLevel::Error, kind, text);
}

std::string Lifetimes::describe(uintptr_t address) {
  ByteRanges wanted;
  wanted.add({address, address + 1});
  std::vector<std::string> names;
  const std::lock_guard lock(mutex_);
  for (const Object* object : created_) {
    if (bytesOf(*object).firstShared(wanted)) names.push_back(concat(*object));
  }
  return names.empty() ? concat("the memory at ", Hex{address}) : listOf(std::move(names), " alias ");
}

std::shared_ptr<Life>& Lifetimes::entryOf(const Object& object) {
  std::shared_ptr<Life>& life = lives_[&object];
  if (life) return life;
  std::shared_ptr<Life>& shared =
      isView(object) ? views_[keyOf(static_cast<const DescribedObject&>(object).descriptorBytes())] : life;
  if (!shared || shared->holders == 0) shared = std::make_shared<Life>();
  ++shared->holders;
  return life = shared;
}

void Lifetimes::add(const Object& object) {
  const std::lock_guard lock(mutex_);
  created_.insert(&object);
  entryOf(object);
  if (object.objectType == VK_OBJECT_TYPE_DEVICE_MEMORY) {
    const auto& memory = static_cast<const DeviceMemory&>(object);
    memories_[memory.data() + memory.size()] = &memory;
  }
}

void Lifetimes::addNeed(const Object& user, const Object& needed) {
  const std::lock_guard lock(mutex_);
  const auto known = lives_.find(&needed);
  if (known == lives_.end()) return;
  const std::shared_ptr<Life> need = known->second;
  Life& life = *entryOf(user);
  // Where views of several resources look alike, nothing says which of them a command needs.
  if (life.holders == 1) {
    life.needs.push_back(need);
  } else if (life.needs.size() != 1 || life.needs[0] != need) {
    life.needs.clear();
  }
}

std::shared_ptr<Life> Lifetimes::lifeOf(const Object& object) {
  const std::lock_guard lock(mutex_);
  const auto found = lives_.find(&object);
  return found != lives_.end() ? found->second : nullptr;
}

std::shared_ptr<Life> Lifetimes::lifeOfView(std::span<const std::byte> descriptor) {
  const std::lock_guard lock(mutex_);
  const auto found = views_.find(keyOf(descriptor));
  return found != views_.end() ? found->second : nullptr;
}

std::shared_ptr<Life> Lifetimes::lifeOfMemoryAt(const std::byte* address) {
  const std::lock_guard lock(mutex_);
  const auto found = memories_.upper_bound(address);
  const bool isInside = found != memories_.end() && static_cast<const DeviceMemory*>(found->second)->data() <= address;
  return isInside ? lives_.at(found->second) : nullptr;
}

void Lifetimes::submit(const CommandBuffer& commands, const Lives& lives,
                       const std::shared_ptr<const Progress>& progress) {
  std::vector<std::string> gone;
  {
    const std::lock_guard lock(mutex_);
    Lives all;
    for (const std::shared_ptr<Life>& life : lives) collect(life, all);
    for (const std::shared_ptr<Life>& life : all) {
      if (life->holders == 0) gone.push_back(life->description);
      std::erase_if(life->submissions, [](const auto& earlier) { return earlier->hasRun && earlier->isSeen; });
      life->submissions.push_back(progress);
    }
  }
  if (gone.empty()) return;
  const std::string text =
      concat(commands, " is submitted, but needs what has been destroyed: ", listOf(std::move(gone), ", "));
  find("SCORIA-DESTROYED-WHILE-RECORDED", text, text);
  throw Failure(VK_ERROR_VALIDATION_FAILED);
}

void Lifetimes::bury(Object& object, const VkAllocationCallbacks* callbacks) {
  if (object.objectType == VK_OBJECT_TYPE_DEVICE_MEMORY) {
    const auto& memory = static_cast<const DeviceMemory&>(object);
    device_.hazards()->forget({memory.data(), memory.size()});
  }
  ObjectLifetime()(&object, callbacks);
}

void Lifetimes::destroy(Object& object, const VkAllocationCallbacks* callbacks) {
  if (object.objectType == VK_OBJECT_TYPE_IMAGE)
    device_.hazards()->aliasedImages().remove(static_cast<const Image&>(object));
  const std::string description = concat(object);
  std::vector<Object*> due;
  bool isPending = false, mustLast = false;
  {
    const std::lock_guard lock(mutex_);
    if (std::ranges::count(doomed_, &object, &Doomed::object) != 0) return;
    const std::shared_ptr<Life> life = entryOf(object);
    lives_.erase(&object);
    created_.erase(&object);
    if (object.objectType == VK_OBJECT_TYPE_DEVICE_MEMORY)
      std::erase_if(memories_, [&](const auto& entry) { return entry.second == &object; });
    if (--life->holders == 0) {
      life->description = description;
      isPending = !device_.lost() &&
                  std::ranges::any_of(life->submissions, [](const auto& progress) { return !progress->isSeen; });
    }
    if (views_.size() > lives_.size() + kMaxDeadViews)
      std::erase_if(views_, [](const auto& entry) { return entry.second->holders == 0; });
    std::erase_if(doomed_, [&](const Doomed& doomed) {
      return !isRunning(*doomed.life) && due.emplace_back(doomed.object) != nullptr;
    });
    mustLast = isRunning(*life);
    if (mustLast) doomed_.push_back({&object, life});
  }
  if (isPending) {
    find("SCORIA-DESTROYED-WHILE-PENDING", description,
         concat(description, " is destroyed, but nothing has waited for the submitted commands that need it"));
  }
  for (Object* ended : due) bury(*ended, nullptr);
  if (!mustLast) bury(object, callbacks);
}

void Lifetimes::finish() {
  for (const Doomed& doomed : std::exchange(doomed_, {})) bury(*doomed.object, nullptr);
  std::vector<std::string> names;
  names.reserve(created_.size());
  for (const Object* object : created_) names.push_back(concat(*object));
  if (!names.empty())
    find("SCORIA-LEAKED-OBJECTS", {}, concat(device_, " is destroyed before ", listOf(std::move(names), ", ")));
}

}  // namespace scoria::driver
