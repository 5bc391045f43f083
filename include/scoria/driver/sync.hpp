#pragma once

// Fences, semaphores and events.
//
// A fence or a semaphore is a view of a Timeline: a counter that others wait to see reach a value. A fence's is 0 or 1.
// A binary semaphore's counts signals, and each wait learns at submission which of them it is waiting for.

#include <atomic>
#include <memory>

#include "scoria/base/function_ref.hpp"
#include "scoria/driver/object.hpp"
#include "scoria/driver/wake_word.hpp"

namespace scoria::driver {

class Backing;

class Timeline {
 public:
  enum class Kind { Fence, BinarySemaphore, TimelineSemaphore };

  explicit Timeline(uint64_t value = 0);
  /// Keeps its state in memory that other processes can map.
  explicit Timeline(std::unique_ptr<Backing> shared);
  ~Timeline();
  Timeline(const Timeline&) = delete;
  Timeline& operator=(const Timeline&) = delete;

  static std::shared_ptr<Timeline> create(const Object& owner, Kind kind, uint64_t value, bool exportable);
  /// Closes `fd` on success.
  static std::shared_ptr<Timeline> importFd(const Object& owner, Kind kind, int fd);
  int exportFd(const Object& owner) const;

  uint64_t value() const { return state_->value.load(); }
  /// Never lowers the value.
  void raise(Device& device, uint64_t value);
  void reset() { state_->value.store(0); }

  /// The value that the next signal, or the next wait, of a binary semaphore stands for.
  uint64_t takeSignalNumber() { return ++state_->lastSignal; }
  uint64_t takeWaitNumber();

  /// Where another process announces a change. Null if none can make one.
  WakeWord* sharedWakeWord() const { return shared_ ? &state_->changed : nullptr; }

 private:
  struct State {
    std::atomic<uint64_t> value{0};
    std::atomic<uint64_t> lastSignal{0};
    std::atomic<uint64_t> lastWait{0};
    WakeWord changed;
  };

  State local_;
  std::unique_ptr<Backing> shared_;
  State* state_ = &local_;
};

struct SyncPoint {
  const Timeline* timeline;
  uint64_t value;

  bool reached() const { return timeline->value() >= value; }
};

/// The timeline of a fence or a semaphore, which an import replaces for good or for one use.
class Payload {
 public:
  explicit Payload(std::shared_ptr<Timeline> permanent) : permanent_(std::move(permanent)) {}

  const std::shared_ptr<Timeline>& current() const { return temporary_ ? temporary_ : permanent_; }
  void replace(std::shared_ptr<Timeline> timeline, bool temporarily);
  void dropTemporary() { temporary_.reset(); }

 private:
  std::shared_ptr<Timeline> permanent_;
  std::shared_ptr<Timeline> temporary_;
};

class Fence : public ObjectOf<Fence, VkFence, VK_OBJECT_TYPE_FENCE> {
 public:
  Fence(Device& device, const VkFenceCreateInfo& info);

  Payload& payload() { return payload_; }
  SyncPoint signaled() const { return {payload_.current().get(), 1}; }
  void reset();

 private:
  Payload payload_;
};

class Semaphore : public ObjectOf<Semaphore, VkSemaphore, VK_OBJECT_TYPE_SEMAPHORE> {
 public:
  Semaphore(Device& device, const VkSemaphoreCreateInfo& info);

  Timeline::Kind kind() const { return kind_; }
  bool isBinary() const { return kind_ == Timeline::Kind::BinarySemaphore; }
  Payload& payload() { return payload_; }
  /// For the host's calls, which a binary semaphore refuses under `vuid`.
  const std::shared_ptr<Timeline>& timeline(std::string_view vuid) const;

 private:
  Timeline::Kind kind_;
  Payload payload_;
};

class Event : public ObjectOf<Event, VkEvent, VK_OBJECT_TYPE_EVENT> {
 public:
  explicit Event(Device& device);

  bool isSet() const { return set_.load(); }
  void set(bool value);

 private:
  std::atomic<bool> set_{false};
};

}  // namespace scoria::driver
