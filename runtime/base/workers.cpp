#include "workers.hpp"

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <thread>
#include <vector>

#include "scoria/base/threads.hpp"

namespace scoria {
namespace {

class PlainWorkers final : public Workers {
 public:
  PlainWorkers(unsigned threadCount, std::function<void()> job) : maxThreads_(threadCount - 1), job_(std::move(job)) {}

  bool invite() noexcept override {
    const std::lock_guard lock(mutex_);
    try {
      if (threads_.size() < maxThreads_) {
        const AsynchronousSignalsBlocked blocked;
        threads_.emplace_back([this] { serve(); });
      }
    } catch (const std::exception&) {
      maxThreads_ = threads_.size();
    }
    if (threads_.empty()) return false;
    ++invitations_;
    changed_.notify_one();
    return true;
  }

  bool finish() noexcept override {
    {
      const std::lock_guard lock(mutex_);
      finishing_ = true;
    }
    changed_.notify_all();
    for (std::thread& thread : threads_) thread.join();
    return true;
  }

 private:
  void serve() {
    std::unique_lock lock(mutex_);
    while (true) {
      changed_.wait(lock, [&] { return finishing_ || invitations_ != 0; });
      if (finishing_) return;
      --invitations_;
      lock.unlock();
      job_();
      lock.lock();
    }
  }

  size_t maxThreads_;
  std::function<void()> job_;
  std::mutex mutex_;
  std::condition_variable changed_;
  size_t invitations_ = 0;
  bool finishing_ = false;
  std::vector<std::thread> threads_;
};

}  // namespace

void markHandOver() {
  static constinit std::atomic<unsigned> count{0};
  count.fetch_add(1, std::memory_order_acq_rel);
}

std::unique_ptr<Workers> Workers::make(unsigned threadCount, std::function<void()> job) {
  if (isForkedChild()) return std::make_unique<PlainWorkers>(threadCount, std::move(job));
  return makeArenaWorkers(threadCount, std::move(job));
}

}  // namespace scoria
