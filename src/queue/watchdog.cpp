#include "scoria/driver/watchdog.hpp"

#include <pthread.h>

#include <algorithm>
#include <system_error>
#include <utility>

#include "scoria/base/threads.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"

namespace scoria::driver {
namespace {

constexpr uint64_t kWarningSeconds = 30, kWarningNanoseconds = kWarningSeconds * 1000 * kMillisecond;

}  // namespace

Watchdog::Watch::Watch(Device& device, std::string_view kind, std::string_view name)
    : watchdog_(device.watchdog()), kind_(kind), name_(name), begin_(nowNanoseconds()) {
  const std::lock_guard lock(watchdog_.mutex_);
  next_ = std::exchange(watchdog_.first_, this);
  watchdog_.sawDispatch_ = true;
  if (std::exchange(watchdog_.asleep_, false)) watchdog_.wake_.wakeAll();
}

Watchdog::Watch::~Watch() {
  const std::lock_guard lock(watchdog_.mutex_);
  Watch** link = &watchdog_.first_;
  while (*link != this) link = &(*link)->next_;
  *link = next_;
}

void Watchdog::Watch::requireFinished() const {
  if (watchdog_.stop_.load()) throw Failure(VK_ERROR_DEVICE_LOST);
}

Watchdog::~Watchdog() {
  closing_.store(true);
  wake_.wakeAll();
  if (thread_.joinable()) thread_.join();
}

void Watchdog::start() {
  std::unique_lock lock(mutex_);
  if (thread_.joinable()) return;
  try {
    const AsynchronousSignalsBlocked blocked;
    thread_ = std::thread([this] { serve(); });
  } catch (const std::system_error& error) {
    lock.unlock();
    failWith(device_, VK_ERROR_OUT_OF_HOST_MEMORY, "cannot start the thread that times dispatches: ", error.what());
  }
}

void Watchdog::awaitStoppedDispatches() {
  while (stop_.load()) {
    if (const std::lock_guard lock(mutex_); first_ == nullptr) return;
    std::this_thread::yield();
  }
}

void Watchdog::serve() {
  pthread_setname_np(pthread_self(), "scoria-watchdog");
  while (true) {
    const uint32_t ticket = wake_.ticket();
    if (closing_.load()) return;
    uint64_t next = 0;
    try {
      next = inspect();
    } catch (...) {
      handleException(&device_, "timing a dispatch");
    }
    wake_.sleep(ticket, next);
  }
}

uint64_t Watchdog::inspect() {
  const uint64_t milliseconds = device_.settings().timeoutMilliseconds;
  const uint64_t timeout = milliseconds != 0 ? milliseconds * kMillisecond : kNever / 2;
  const std::lock_guard lock(mutex_);
  const uint64_t now = nowNanoseconds();
  asleep_ = stop_.load() || (first_ == nullptr && !std::exchange(sawDispatch_, false));
  if (asleep_) return kNever;
  // A dispatch that begins later is due no sooner than this.
  uint64_t next = now + std::min(timeout, kWarningNanoseconds);
  for (Watch* watch = first_; watch != nullptr; watch = watch->next_) {
    if (now - watch->begin_ >= timeout) {
      stop_.store(true);
      notify(device_, LogLevel::Error, "the ", watch->kind_, " \"", watch->name_, "\" has run for ", milliseconds,
             " ms, the limit of SCORIA_TIMEOUT, so it is ended and the device is lost");
      return now;
    }
    if (now - watch->begin_ >= kWarningNanoseconds && !std::exchange(watch->warnedOf_, true)) {
      notify(device_, LogLevel::Warning, "the ", watch->kind_, " \"", watch->name_, "\" has run for ", kWarningSeconds,
             " s, and may never end", milliseconds == 0 ? "; SCORIA_TIMEOUT=SECONDS ends such a dispatch" : "");
    }
    next = std::min(next, watch->begin_ + (watch->warnedOf_ ? timeout : std::min(timeout, kWarningNanoseconds)));
  }
  return next;
}

}  // namespace scoria::driver
