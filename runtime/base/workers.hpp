#pragma once

#include <functional>
#include <memory>

#include "scoria/base/thread_pool.hpp"

namespace scoria {

/// The threads that a pool borrows. None of them takes the application's signals. Failing to get one is harmless, as
/// the caller can do all the work.
class Workers {
 public:
  /// oneTBB's, but plain threads in a forked child: oneTBB believes there that its parent's workers still exist.
  /// Each worker that is invited calls `job` once.
  static std::unique_ptr<Workers> make(unsigned threadCount, std::function<void()> job);

  virtual ~Workers() = default;

  /// Returns whether one will come.
  virtual bool invite() noexcept = 0;

  /// Runs a loop, unless it returns false at once.
  virtual bool schedule(size_t /*count*/, ThreadPool::Body /*body*/) { return false; }

  /// Waits for those that were invited. Returns false if one may come at any later time, so that nothing may be freed.
  virtual bool finish() noexcept = 0;
};

std::unique_ptr<Workers> makeArenaWorkers(unsigned threadCount, std::function<void()> job);

/// Orders this call after all earlier ones, in a way that a thread sanitizer sees.
void markHandOver();

}  // namespace scoria
