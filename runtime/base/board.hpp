#pragma once

// Where threads that poll find the tasks of a loop. Each thread gets the same share of each loop, so the rows that it
// wrote in one layer are in its cache for the next. A thread that is done takes tasks from the far end of another's.

#include <atomic>
#include <cstdint>
#include <optional>
#include <vector>

#include "scoria/base/thread_pool.hpp"

namespace scoria {

class Board {
 public:
  static constexpr size_t kMaxTasks = (size_t{1} << 24) - 1;

  explicit Board(unsigned threadCount) : seats_(threadCount) {}

  /// Runs a loop from the first seat, and calls `betweenTasks` before each of its own.
  void run(size_t count, ThreadPool::Body body, FunctionRef<void()> betweenTasks);

  /// Takes a free seat and polls from it. Leaves when `carryOn` turns false, when there has been no work for a moment,
  /// when dismissed, and when the seat is beyond the share of one among `rivals` boards.
  void help(FunctionRef<bool()> carryOn, const std::atomic<unsigned>& rivals);

  void dismissHelpers() { dismissals_.fetch_add(1, std::memory_order_relaxed); }
  unsigned helperCount() const { return seated_.load(std::memory_order_relaxed); }

  /// How many threads, the caller among them, one of so many busy boards may have.
  unsigned fairShare(unsigned rivals) const {
    return rivals <= 1 ? seats_.size() : (seats_.size() + rivals - 1) / rivals;
  }

 private:
  struct alignas(128) Seat {
    // From the top: 16 bits that tell loops apart, 24 for the end index, and 24 for the next index.
    std::atomic<uint64_t> share{0};
    std::optional<ThreadPool::Body> body;  // Valid while a task of the share is claimed and not yet finished.
    std::atomic<bool> taken{false};

    bool claim(bool fromFront, FunctionRef<bool()> carryOn, size_t& index);
  };

  /// Runs tasks until none is left to claim, and returns whether there was any.
  bool work(unsigned worker, FunctionRef<bool()> carryOn);
  void awaitHelpers();

  std::vector<Seat> seats_;
  uint16_t loopNumber_ = 0;
  alignas(128) std::atomic<size_t> unfinished_{0};
  alignas(128) std::atomic<unsigned> seated_{0};
  std::atomic<unsigned> seatsInUse_{1}, dismissals_{0};
};

}  // namespace scoria
