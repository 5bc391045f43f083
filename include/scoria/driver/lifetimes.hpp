#pragma once

// Under SCORIA_CHECK, finds objects that are destroyed too early, or never.

#include <deque>
#include <map>
#include <mutex>
#include <set>
#include <unordered_map>

#include "scoria/driver/hazards.hpp"
#include "scoria/driver/object.hpp"

namespace scoria::driver {

/// What is known of an object, also once it is gone. Views with the same descriptor have one between them, since a
/// descriptor does not tell them apart.
struct Life {
  size_t holders = 0;
  std::string description;  // Once there is no holder.
  std::vector<std::shared_ptr<Life>> needs;
  std::vector<std::shared_ptr<const Progress>> submissions;
};

using Lives = std::set<std::shared_ptr<Life>>;

/// Does nothing without SCORIA_CHECK.
void noteNeed(const Object& user, const Object& needed);

class Lifetimes {
 public:
  explicit Lifetimes(Device& device) : device_(device) {}

  /// Reports a finding, unless one with the same kind and key has been.
  void find(std::string_view kind, const std::string& key, const std::string& text);
  /// The resources at an address.
  std::string describe(uintptr_t address);

  void add(const Object& object);
  void addNeed(const Object& user, const Object& needed);
  /// The object lasts for as long as commands that need it have yet to run.
  void destroy(Object& object, const VkAllocationCallbacks* callbacks);
  /// Once the queues have stopped.
  void finish();

  /// Each is null for what it does not know.
  std::shared_ptr<Life> lifeOf(const Object& object);
  std::shared_ptr<Life> lifeOfView(std::span<const std::byte> descriptor);
  std::shared_ptr<Life> lifeOfMemoryAt(const std::byte* address);

  /// Refuses commands that need something that is gone.
  void submit(const CommandBuffer& commands, const Lives& lives, const std::shared_ptr<const Progress>& progress);

 private:
  struct Doomed {
    Object* object;
    std::shared_ptr<Life> life;
  };

  std::shared_ptr<Life>& entryOf(const Object& object);
  void bury(Object& object, const VkAllocationCallbacks* callbacks);

  Device& device_;
  std::mutex mutex_;
  std::unordered_map<const Object*, std::shared_ptr<Life>> lives_;
  std::set<const Object*> created_;
  std::unordered_map<std::string, std::shared_ptr<Life>> views_;
  std::map<const std::byte*, const Object*> memories_;  // By their ends.
  std::vector<Doomed> doomed_;
  std::mutex findingsMutex_;
  std::set<std::string> findings_;
};

}  // namespace scoria::driver
