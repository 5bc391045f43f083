#pragma once

#include <map>

#include "abi.hpp"
#include "scoria/base/function_ref.hpp"

namespace scoria::shader {

/// Follows what one thread touches while it runs one stage under Target::checks.
class Watcher {
 public:
  /// Makes a watcher, which may be null, the calling thread's while it runs compiled code.
  class Scope {
   public:
    Scope(Watcher* watcher, std::span<const std::byte> sharedMemory);
    ~Scope();
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;
  };

  Watcher(Observations& observations, Stage stage, unsigned worker)
      : observations_(observations), stage_(stage), worker_(worker) {}

  /// Null where nothing is watched.
  static Watcher* current();
  bool serves(Stage stage, unsigned worker) const { return stage == stage_ && worker == worker_; }

  // These are called from compiled code, so they drop what they have no memory for.
  void touch(Use use, const void* start, size_t bytes) noexcept;
  void touchShared(const watch::Note& note, const std::byte* start, size_t bytes) noexcept;
  void pass(watch::Event event, uint32_t subgroup) noexcept;
  void report(Observations::Mistake kind, FunctionRef<std::string()> describe) noexcept;

  /// Joins those of all threads.
  static std::vector<Footprint> footprints(std::span<const std::unique_ptr<Watcher>> watchers);

 private:
  static constexpr uintptr_t kPageBytes = 4096;
  using Page = std::array<uint64_t, kPageBytes / 64>;  // A bit for each byte.
  struct Pages {
    std::map<uintptr_t, Page> byNumber;
    std::pair<const uintptr_t, Page>* last = nullptr;
  };

  /// An access to a cell of workgroup memory. Intervals between barriers are counted on from one workgroup to the next.
  struct Touch {
    const char* place = nullptr;
    uint32_t interval = 0;
    uint16_t subgroup = 0;
    bool isAtomic = false;
  };
  struct SharedCell {
    Touch write, read;
  };

  void splitCells();
  void checkOrder(const Touch& earlier, const Touch& now, bool isWrite, size_t offset);

  Observations& observations_;
  Stage stage_;
  unsigned worker_;
  std::array<bool, static_cast<size_t>(Observations::Mistake::Count)> hasReported_{};
  std::array<Pages, static_cast<size_t>(Use::Count)> pages_;

  std::span<const std::byte> sharedMemory_;
  std::vector<SharedCell> sharedCells_;
  unsigned cellShift_ = 2;  // A cell is a word, until part of one is touched, and then a byte.
  std::array<uint32_t, kMaxWorkgroupInvocations / kMinSubgroupSize> intervals_{};  // Of each subgroup.
  uint32_t firstInterval_ = 0, lastInterval_ = 0;
  bool startsZeroed_ = false;
};

}  // namespace scoria::shader
