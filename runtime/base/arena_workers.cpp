// The only file that uses oneTBB. A thread sanitizer cannot see into oneTBB's library, so it does not instrument the
// inline half here either: markHandOver() tells it of each hand-over instead.
#include "workers.hpp"

#include <oneapi/tbb/info.h>
#include <oneapi/tbb/parallel_for.h>
#include <oneapi/tbb/task_arena.h>
#include <oneapi/tbb/task_group.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <thread>

#include "scoria/base/float_mode.hpp"
#include "scoria/base/headroom.hpp"
#include "scoria/base/threads.hpp"

namespace scoria {
namespace {

// A worker's stack, and what oneTBB allocates for it.
constexpr size_t kWorkerBytes = size_t{8} << 20;

constinit std::atomic<bool> exiting{false};
constinit std::atomic<unsigned> users{0};

/// oneTBB aborts if it is first used after exit() has destroyed its static objects. This object is made after those, so
/// it is destroyed before them, and from then on loops get no new helpers.
const struct ExitWatch {
  ~ExitWatch() {
    exiting.store(true);
    // Not for ever: a fork may have copied the count without its thread.
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(1);
    while (users.load() != 0 && std::chrono::steady_clock::now() < deadline) std::this_thread::yield();
  }
} exitWatch;

class ArenaWorkers final : public Workers {
 public:
  ArenaWorkers(unsigned threadCount, std::function<void()> job)
      : threadCount_(threadCount),
        job_(std::move(job)),
        // oneTBB prints a warning for an arena that is larger than the machine.
        arena_(std::min(static_cast<int>(threadCount), tbb::info::default_concurrency()), 1) {}

  // A task group throws only if it has not been waited for.
  ~ArenaWorkers() noexcept override = default;

  bool invite() noexcept override {
    return use([&] {
      tbb::task_handle invitation = invited_.defer([this] {
        markHandOver();
        job_();
        markHandOver();
      });
      markHandOver();
      arena_.enqueue(std::move(invitation));
    });
  }

  bool schedule(size_t count, ThreadPool::Body body) override {
    // Tasks take their indices from here, so that the caller can finish a loop for which oneTBB runs out of memory.
    std::atomic<size_t> next{0};
    const auto runSome = [&](const tbb::blocked_range<size_t>& range) {
      markHandOver();
      const DefaultFloatMode floatMode;
      const auto worker = static_cast<unsigned>(tbb::this_task_arena::current_thread_index());
      for (size_t index = next.fetch_add(range.size()), end = index + range.size(); index < end; ++index)
        body(index, worker);
      markHandOver();
    };
    use([&] { arena_.execute([&] { tbb::parallel_for(tbb::blocked_range<size_t>(0, count), runSome); }); });
    markHandOver();
    if (next == 0) return false;
    for (size_t index = next; index < count; ++index) body(index, 0);
    return true;
  }

  bool finish() noexcept override {
    // oneTBB may have lost an invitation, or may yet run it.
    if (failed_) return false;
    // This thread runs the invitations that no worker has taken up, so it never waits for one to start.
    if (everUsed_) {
      const AsynchronousSignalsBlocked blocked;
      arena_.execute([this] { invited_.wait(); });
    }
    markHandOver();
    return true;
  }

 private:
  bool use(FunctionRef<void()> action) noexcept {
    if (failed_ || (!everUsed_ && !hasHeadroom((threadCount_ - 1) * kWorkerBytes))) return false;
    ++users;
    const bool allowed = !exiting.load();
    try {
      const AsynchronousSignalsBlocked blocked;
      markHandOver();
      if (allowed) action();
      everUsed_ |= allowed;
    } catch (const std::exception&) {
      failed_ = true;
    }
    --users;
    return allowed && !failed_;
  }

  unsigned threadCount_;
  std::function<void()> job_;
  tbb::task_arena arena_;
  tbb::task_group invited_;
  bool everUsed_ = false, failed_ = false;
};

}  // namespace

std::unique_ptr<Workers> makeArenaWorkers(unsigned threadCount, std::function<void()> job) {
  return std::make_unique<ArenaWorkers>(threadCount, std::move(job));
}

}  // namespace scoria
