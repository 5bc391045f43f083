#pragma once

// Under SCORIA_CHECK, finds the accesses that a GPU would be free to reorder.
//
// Commands report what they touch as they run, byte for byte. Each access is remembered until a later one replaces it
// or the host learns that it is over, together with what the dependencies since have done for it on each queue.

#include <atomic>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "scoria/base/byte_ranges.hpp"
#include "scoria/driver/scopes.hpp"

namespace scoria::shader {
class Observations;
}

namespace scoria::driver {

class AliasedImages;
class CommandBuffer;
class Device;
class Queue;
struct SyncPoint;

struct Access {
  enum class Through : uint8_t { Other, Tensor, Image, Attachment, Session };

  /// A dependency on any one of these stages and accesses will do.
  Stages stage;
  Accesses access;
  Through through;
  ByteRanges bytes;
  bool isAtomic = false;
};

struct Barrier {
  Stages sourceStages;
  Accesses sourceAccesses;
  Stages destinationStages;
  Accesses destinationAccesses;
  /// Empty for all memory.
  std::span<const std::byte> memory;
  bool discards = false;
};

/// A submission, as far as the host knows of it.
struct Progress {
  std::atomic<bool> hasRun{false}, isSeen{false};
  uint64_t submittedAt = 0;
};

class Hazards {
 public:
  explicit Hazards(Device& device);
  ~Hazards();

  // From the thread that runs a queue's commands.
  void beginSubmission(const Queue& queue, std::shared_ptr<Progress> progress);
  void beginCommand(const Queue& queue, const CommandBuffer& commandBuffer, uint32_t number);
  /// The accesses of one command never conflict with one another.
  void access(const Queue& queue, const std::string& what, std::vector<Access> accesses);
  void access(const Queue& queue, const std::string& what, const shader::Observations& observations);
  /// With events, only what came before they were set is in the first scope.
  void depend(const Queue& queue, std::span<const Barrier> barriers, std::span<const void* const> events = {});
  void setEvent(const Queue& queue, const void* event, Stages stages);
  void signal(const Queue& queue, SyncPoint point, Stages stages);
  void wait(const Queue& queue, SyncPoint point, Stages stages);

  // From any thread.
  void resetEvent(const void* event);
  std::shared_ptr<Progress> submit();
  void seeOnHost(SyncPoint point);
  void seeOnHost(const void* event);
  /// What the host has seen until now comes before whatever waits for its signal.
  void signalFromHost();
  void forget(std::span<const std::byte> memory);

  AliasedImages& aliasedImages() { return *aliasedImages_; }

 private:
  /// A semaphore, fence or event, and the least of its values that follows an access.
  using Token = std::pair<const void*, uint64_t>;

  struct Order {
    Stages after = 0, pending = 0;
    std::vector<std::pair<Stages, Accesses>> visibleTo;
  };
  struct Command {
    const Queue* queue;
    uint64_t serial;
    std::string what, where;
  };
  struct Record {
    Access access;
    std::shared_ptr<const Command> command;
    bool isAvailable = false;
    uint64_t seenAt = UINT64_MAX;
    std::map<const Queue*, Order> orders;
    std::map<const void*, uint64_t> tokens;
    std::shared_ptr<Progress> progress;  // Only in the record, without bytes, that stands for a whole submission.

    bool precedes(const Queue& queue, Stages stages) const;
    bool has(Token token) const;
    void makeVisible(const Queue& queue, Stages stages, Accesses accesses);
  };
  struct Running {
    const CommandBuffer* commandBuffer = nullptr;
    uint32_t number = 0;
    uint64_t serial = 0, submittedAt = 0;
  };

  static Token tokenOf(SyncPoint point);
  void mark(const Queue& queue, Token token, Stages stages);
  void see(Token token);
  void splitAt(std::span<const std::byte> memory);
  void judge(const Record& earlier, const Access& later, const Command& command) const;
  void add(Record record);

  Device& device_;
  std::unique_ptr<AliasedImages> aliasedImages_;
  std::mutex mutex_;
  std::list<Record> records_;  // Oldest first.
  std::map<const Queue*, Running> running_;
  uint64_t clock_ = 0, hostSignalAt_ = 0;
};

}  // namespace scoria::driver
