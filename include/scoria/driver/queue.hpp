#pragma once

// How work gets done.
//
// Each queue has a thread, started by its first submission, so work proceeds whether or not anybody waits for it. But
// waking that thread takes as long as a small model does. So a thread that waits without a timeout, and has the stack
// for it, runs the submissions that it is waiting for itself, unless the queue's thread has begun them. Whichever of
// the two does not run them helps in the queue's pool, so that no third thread has to be woken. A waiter never takes
// other work, and one with a timeout takes none. After its work the queue's thread polls for a moment, since more often
// follows, and then sleeps.

#include <atomic>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <span>
#include <thread>
#include <vector>

#include "scoria/driver/command_buffer.hpp"
#include "scoria/driver/labels.hpp"
#include "scoria/driver/sync.hpp"

namespace scoria::driver {

class DrawRunner;

class Queue : public ObjectOf<Queue, VkQueue, VK_OBJECT_TYPE_QUEUE> {
 public:
  Queue(Device& device, uint32_t family, uint32_t index, VkDeviceQueueCreateFlags flags);
  ~Queue() override;

  uint32_t family() const { return family_; }
  uint32_t index() const { return index_; }
  VkDeviceQueueCreateFlags flags() const { return flags_; }

  /// Submits all of the batches or none. `fence` may be null.
  VkResult submit(std::span<const VkSubmitInfo> batches, Fence* fence);
  VkResult submit(std::span<const VkSubmitInfo2> batches, Fence* fence);

  /// Runs `action` once the semaphores are signaled, and then raises each timeline to its value.
  VkResult present(std::span<const VkSemaphore> waits, std::function<void()> action,
                   std::span<const std::pair<std::shared_ptr<Timeline>, uint64_t>> signals);

  /// Only running commands use it. It is made at the first call.
  DrawRunner& draws();
  /// Finishes those that are waiting in a render pass.
  void finishDraws();

  /// Opens a label around the submissions that follow, or with null closes the innermost. Only for a profile.
  void changeSubmissionLabel(const char* name);
  /// The labels of command buffers, which may close in a later one than they open. Only running commands use them.
  LabelStack& commandLabels() { return commandLabels_; }

  /// Reached when all that has been submitted so far is done.
  SyncPoint idle() const { return {&completed_, submitted_.load()}; }
  bool busy() const { return !idle().reached(); }

  /// Runs or helps with the submissions up to the one that signals `point`, as far as they are ready. Others are left
  /// alone: they might be long, or wait for something that the caller does later.
  void workToward(SyncPoint point);

 private:
  struct Operation {
    std::shared_ptr<Timeline> timeline;
    uint64_t value;
    Semaphore* binary = nullptr;  // Until the submission is accepted, and `value` is known.
    Stages stages = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT;

    SyncPoint point() const { return {timeline.get(), value}; }
  };

  struct Submission {
    uint64_t number = 0;
    std::vector<Operation> waits;
    std::vector<const CommandBuffer*> commandBuffers;
    std::function<void()> presentation;
    std::vector<Operation> signals;
    std::vector<std::string> labels;     // Outermost first.
    std::shared_ptr<Progress> progress;  // Under SCORIA_CHECK.

    void clear();
  };

  template <typename Batch>
  VkResult submitBatches(std::span<const Batch> batches, Fence* fence);
  Submission& stage();
  void stageBatch(const VkSubmitInfo& batch);
  void stageBatch(const VkSubmitInfo2& batch);
  void stageCommands(VkCommandBuffer handle, bool isProtected);
  static Operation operationOn(VkSemaphore handle, uint64_t value,
                               Stages stages = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT);
  void publishStaged();
  void dropStaged();

  void startThread();
  void serve();
  bool runNext(uint64_t lastNumber);
  void execute(const Submission& submission);
  void noteSignals(const Submission& submission);
  bool sleepIfBlocked();

  uint32_t family_;
  uint32_t index_;
  VkDeviceQueueCreateFlags flags_;

  std::vector<std::string> submissionLabels_;
  LabelStack commandLabels_;

  // Submissions move from list to list and keep their capacity, so that submitting allocates nothing once warm.
  std::list<Submission> staged_;  // Only the submitting thread uses it.
  std::mutex mutex_;              // Guards the next two, and changes to running_.
  std::list<Submission> pending_;
  std::list<Submission> spare_;

  std::atomic<bool> running_{false};  // Some thread is running the first pending submission.
  std::atomic<uint64_t> submitted_{0};
  Timeline completed_;
  std::atomic<bool> stopping_{false};
  WakeWord work_;
  ThreadPool pool_;
  std::unique_ptr<DrawRunner> draws_;
  std::thread thread_;
};

}  // namespace scoria::driver
