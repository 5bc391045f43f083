// The side of a queue that runs submissions. submit.cpp has the side that accepts them.

#include "scoria/driver/queue.hpp"

#include <pthread.h>

#include <algorithm>
#include <system_error>

#include "scoria/base/float_mode.hpp"
#include "scoria/base/threads.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/draw_runner.hpp"
#include "scoria/driver/wait.hpp"

namespace scoria::driver {
namespace {

// Finished submissions that are kept for reuse. A burst of more leaves no trace in memory.
constexpr size_t kMaxSpareSubmissions = 64;

}  // namespace

Queue::Queue(Device& device, uint32_t family, uint32_t index, VkDeviceQueueCreateFlags flags)
    : ObjectOf(device),
      family_(family),
      index_(index),
      flags_(flags),
      pool_(device.settings().threads, &device.watchdog().stopFlag()) {}

Queue::~Queue() {
  stopping_.store(true);
  work_.wakeAll();
  if (thread_.joinable()) thread_.join();
}

void Queue::Submission::clear() {
  waits.clear();
  commandBuffers.clear();
  presentation = nullptr;
  signals.clear();
  labels.clear();
  progress = nullptr;
}

DrawRunner& Queue::draws() {
  if (!draws_) draws_ = std::make_unique<DrawRunner>(*this, pool_);
  return *draws_;
}

void Queue::finishDraws() {
  if (draws_) draws_->renderer().flush();
}

void Queue::startThread() {
  device().watchdog().start();
  const AsynchronousSignalsBlocked blocked;
  try {
    thread_ = std::thread([this] { serve(); });
  } catch (const std::system_error& error) {
    failWith(*this, VK_ERROR_OUT_OF_HOST_MEMORY, "cannot start the thread of ", *this, ": ", error.what());
  }
}

void Queue::serve() {
  pthread_setname_np(pthread_self(), "scoria-queue");
  while (true) {
    const uint32_t ticket = work_.ticket();
    if (stopping_.load()) return;
    if (runNext(kNever) || sleepIfBlocked()) continue;
    // Either a waiter has the work, or more may come soon.
    pool_.assistWhile([&] { return work_.ticket() == ticket; });
    if (work_.ticket() == ticket) work_.sleep(ticket);
  }
}

bool Queue::sleepIfBlocked() {
  Operation blocker{};
  {
    const std::lock_guard lock(mutex_);
    if (pending_.empty() || running_.load() || device().lost()) return false;
    for (const Operation& wait : pending_.front().waits) {
      if (!wait.point().reached()) blocker = wait;
    }
  }
  if (blocker.timeline) sleepUntilReached(device(), blocker.point());
  return true;
}

void Queue::workToward(SyncPoint point) {
  if (!busy()) return;
  uint64_t lastNumber = point.value;
  if (point.timeline != &completed_) {
    const auto signalsPoint = [&](const Submission& submission) {
      return std::any_of(submission.signals.begin(), submission.signals.end(), [&](const Operation& signal) {
        return signal.timeline.get() == point.timeline && signal.value == point.value;
      });
    };
    const std::lock_guard lock(mutex_);
    const auto found = std::find_if(pending_.begin(), pending_.end(), signalsPoint);
    if (found == pending_.end()) return;
    lastNumber = found->number;
  }
  bool ran = false;
  while (runNext(lastNumber)) ran = true;
  // The queue's thread may have gone to sleep because this one was running.
  if (ran && busy()) work_.wakeAll();
  if (!point.reached()) pool_.assistWhile([&] { return completed_.value() < lastNumber && !point.reached(); });
}

bool Queue::runNext(uint64_t lastNumber) {
  std::unique_lock lock(mutex_);
  if (pending_.empty() || running_.load() || device().lost()) return false;
  Submission& submission = pending_.front();
  const auto reached = [](const Operation& wait) { return wait.point().reached(); };
  if (submission.number > lastNumber || !std::all_of(submission.waits.begin(), submission.waits.end(), reached)) {
    return false;
  }
  running_.store(true);
  lock.unlock();

  execute(submission);
  for (const Operation& signal : submission.signals) {
    // Another process must not take what a failed command left behind for a result.
    if (!device().lost()) signal.timeline->raise(device(), signal.value);
  }
  completed_.raise(device(), submission.number);

  lock.lock();
  submission.clear();
  spare_.splice(spare_.begin(), pending_, pending_.begin());
  if (spare_.size() > kMaxSpareSubmissions) spare_.pop_back();
  running_.store(false);
  return true;
}

void Queue::noteSignals(const Submission& submission) {
  Hazards& hazards = *device().hazards();
  for (const Operation& signal : submission.signals) hazards.signal(*this, signal.point(), signal.stages);
  hazards.signal(*this, {&completed_, submission.number}, VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT);
  submission.progress->hasRun = true;
}

void Queue::execute(const Submission& submission) {
  const DefaultFloatMode floatMode;
  Execution execution{*this, pool_};
  try {
    const SubmissionSpans spans(*this, submission.labels, commandLabels_);
    if (Hazards* hazards = device().hazards()) {
      for (const Operation& wait : submission.waits) hazards->wait(*this, wait.point(), wait.stages);
      hazards->beginSubmission(*this, submission.progress);
    }
    for (const CommandBuffer* commandBuffer : submission.commandBuffers) commandBuffer->execute(execution);
    if (submission.presentation) submission.presentation();
    if (submission.progress) noteSignals(submission);
  } catch (...) {
    handleException(this, "a command failed, and the device is lost");
    device().watchdog().awaitStoppedDispatches();
    device().markLost();
  }
}

}  // namespace scoria::driver
