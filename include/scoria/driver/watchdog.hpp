#pragma once

#include <atomic>
#include <mutex>
#include <string_view>
#include <thread>

#include "scoria/base/thread_pool.hpp"
#include "scoria/driver/object.hpp"
#include "scoria/driver/wake_word.hpp"

namespace scoria::driver {

/// Warns of a dispatch that runs for long, and under SCORIA_TIMEOUT stops all of the device's. Its thread sleeps for
/// good while nothing runs.
class Watchdog {
 public:
  /// One dispatch, while it runs and has its share of the threads.
  class Watch {
   public:
    /// `kind` and `name` are for messages, and must outlive this.
    Watch(Device& device, std::string_view kind, std::string_view name);
    ~Watch();
    Watch(const Watch&) = delete;
    Watch& operator=(const Watch&) = delete;

    /// Throws if the dispatch was cut short, which loses the device.
    void requireFinished() const;

   private:
    friend class Watchdog;

    ThreadPool::Turn turn_;
    Watchdog& watchdog_;
    std::string_view kind_, name_;
    uint64_t begin_;
    bool warnedOf_ = false;
    Watch* next_ = nullptr;
  };

  explicit Watchdog(Device& device) : device_(device) {}
  ~Watchdog();
  Watchdog(const Watchdog&) = delete;
  Watchdog& operator=(const Watchdog&) = delete;

  /// Starts its thread, unless it has one.
  void start();

  /// Set when running dispatches must end, whatever they have done.
  const std::atomic<bool>& stopFlag() const { return stop_; }
  void stopDispatches() { stop_.store(true); }

  /// If they have been stopped, waits until none runs, so that the application may then free what they use.
  void awaitStoppedDispatches();

 private:
  void serve();
  /// Returns when to look again.
  uint64_t inspect();

  Device& device_;
  std::mutex mutex_;  // Guards the next three.
  Watch* first_ = nullptr;
  bool sawDispatch_ = false, asleep_ = false;
  std::thread thread_;
  WakeWord wake_;
  std::atomic<bool> closing_{false};
  [[maybe_unused]] std::byte apart_[64]{};  // Every task reads the flag, and every dispatch writes the members above.
  std::atomic<bool> stop_{false};
};

}  // namespace scoria::driver
