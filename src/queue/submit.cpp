// The side of a queue that accepts submissions. They are staged first, so that a refusal changes nothing.

#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/queue.hpp"
#include "scoria/driver/structures.hpp"

namespace scoria::driver {

VkResult Queue::submit(std::span<const VkSubmitInfo> batches, Fence* fence) { return submitBatches(batches, fence); }

VkResult Queue::submit(std::span<const VkSubmitInfo2> batches, Fence* fence) { return submitBatches(batches, fence); }

template <typename Batch>
VkResult Queue::submitBatches(std::span<const Batch> batches, Fence* fence) {
  if (device().lost()) return VK_ERROR_DEVICE_LOST;
  const bool staleFence = fence != nullptr && fence->signaled().reached();
  if (staleFence) tolerate(*fence, "VUID-vkQueueSubmit-fence-00063", *fence, " is still signaled, so it is reset now");
  if (!thread_.joinable()) startThread();
  try {
    for (const Batch& batch : batches) stageBatch(batch);
    if (fence != nullptr)
      (staged_.empty() ? stage() : staged_.back()).signals.push_back({fence->payload().current(), 1});
  } catch (...) {
    dropStaged();
    throw;
  }
  if (staleFence) fence->payload().current()->reset();
  publishStaged();
  return VK_SUCCESS;
}

VkResult Queue::present(std::span<const VkSemaphore> waits, std::function<void()> action,
                        std::span<const std::pair<std::shared_ptr<Timeline>, uint64_t>> signals) {
  if (device().lost()) return VK_ERROR_DEVICE_LOST;
  if (!thread_.joinable()) startThread();
  try {
    Submission& submission = stage();
    for (VkSemaphore semaphore : waits) submission.waits.push_back(operationOn(semaphore, 0));
    for (const auto& [timeline, value] : signals) submission.signals.push_back({timeline, value});
    submission.presentation = std::move(action);
  } catch (...) {
    dropStaged();
    throw;
  }
  publishStaged();
  return VK_SUCCESS;
}

void Queue::dropStaged() {
  for (const Submission& submission : staged_) {
    if (submission.progress) submission.progress->hasRun = submission.progress->isSeen = true;
  }
  staged_.clear();
}

void Queue::changeSubmissionLabel(const char* name) {
  if (name != nullptr) {
    submissionLabels_.emplace_back(name);
  } else if (!submissionLabels_.empty()) {
    submissionLabels_.pop_back();
  }
}

Queue::Submission& Queue::stage() {
  std::unique_lock lock(mutex_);
  const bool reused = !spare_.empty();
  if (reused) staged_.splice(staged_.end(), spare_, spare_.begin());
  lock.unlock();
  Submission& submission = reused ? staged_.back() : staged_.emplace_back();
  submission.labels = submissionLabels_;
  if (Hazards* hazards = device().hazards()) submission.progress = hazards->submit();
  return submission;
}

Queue::Operation Queue::operationOn(VkSemaphore handle, uint64_t value, Stages stages) {
  Semaphore& semaphore = Semaphore::from(handle);
  return {semaphore.payload().current(), value, semaphore.isBinary() ? &semaphore : nullptr, stages};
}

void Queue::stageBatch(const VkSubmitInfo& batch) {
  Submission& submission = stage();
  const auto* given = findNext<VkTimelineSemaphoreSubmitInfo>(batch.pNext);
  const VkTimelineSemaphoreSubmitInfo values = given != nullptr ? *given : VkTimelineSemaphoreSubmitInfo{};
  const auto add = [&](std::vector<Operation>& operations, std::span<const VkSemaphore> semaphores,
                       const uint64_t* numbers, uint32_t numberCount) {
    for (size_t index = 0; index < semaphores.size(); ++index) {
      Operation& operation = operations.emplace_back(operationOn(semaphores[index], 0));
      if (operation.binary != nullptr) continue;
      if (numbers == nullptr || index >= numberCount) {
        refuse(*this, "VUID-VkSubmitInfo-pWaitSemaphores-03239", Semaphore::from(semaphores[index]),
               " is a timeline, but no VkTimelineSemaphoreSubmitInfo gives its value");
      }
      operation.value = numbers[index];
    }
  };
  add(submission.waits, {batch.pWaitSemaphores, batch.waitSemaphoreCount}, values.pWaitSemaphoreValues,
      values.waitSemaphoreValueCount);
  for (size_t index = 0; batch.pWaitDstStageMask != nullptr && index < submission.waits.size(); ++index)
    submission.waits[index].stages = batch.pWaitDstStageMask[index];
  add(submission.signals, {batch.pSignalSemaphores, batch.signalSemaphoreCount}, values.pSignalSemaphoreValues,
      values.signalSemaphoreValueCount);

  const auto* protection = findNext<VkProtectedSubmitInfo>(batch.pNext);
  for (VkCommandBuffer handle : std::span(batch.pCommandBuffers, batch.commandBufferCount)) {
    stageCommands(handle, protection != nullptr && protection->protectedSubmit != VK_FALSE);
  }
}

void Queue::stageBatch(const VkSubmitInfo2& batch) {
  Submission& submission = stage();
  for (const auto& wait : std::span(batch.pWaitSemaphoreInfos, batch.waitSemaphoreInfoCount)) {
    submission.waits.push_back(operationOn(wait.semaphore, wait.value, wait.stageMask));
  }
  for (const auto& signal : std::span(batch.pSignalSemaphoreInfos, batch.signalSemaphoreInfoCount)) {
    submission.signals.push_back(operationOn(signal.semaphore, signal.value, signal.stageMask));
  }
  for (const auto& commands : std::span(batch.pCommandBufferInfos, batch.commandBufferInfoCount)) {
    stageCommands(commands.commandBuffer, (batch.flags & VK_SUBMIT_PROTECTED_BIT) != 0);
  }
}

void Queue::stageCommands(VkCommandBuffer handle, bool isProtected) {
  const CommandBuffer& commands = CommandBuffer::from(handle);
  if (!commands.isExecutable()) {
    refuse(commands, "VUID-vkQueueSubmit-pCommandBuffers-00070", commands,
           " is not executable: its recording was not ended, or failed");
  }
  if (commands.pool().queueFamily() != family_) {
    tolerate(commands, "VUID-vkQueueSubmit-pCommandBuffers-00074", commands, " is for queue family ",
             commands.pool().queueFamily(), ", but ", *this, " is of family ", family_);
  }
  if (isProtected && (flags_ & VK_DEVICE_QUEUE_CREATE_PROTECTED_BIT) == 0) {
    tolerate(*this, "VUID-vkQueueSubmit-queue-06448", "the submission is protected, but ", *this, " is not");
  }
  if (commands.pool().isProtected() != isProtected) {
    tolerate(commands, isProtected ? "VUID-VkSubmitInfo-pNext-04148" : "VUID-VkSubmitInfo-pNext-04120", commands,
             isProtected ? " is not protected, but the submission is" : " is protected, but the submission is not");
  }
  Execution execution{*this, pool_, staged_.back().progress};
  commands.runSubmitChecks(execution);
  staged_.back().commandBuffers.push_back(&commands);
}

void Queue::publishStaged() {
  uint64_t number = submitted_.load();
  for (Submission& submission : staged_) {
    submission.number = ++number;
    // A wait ends a temporary import, so the timeline of a binary semaphore is settled only here, in order.
    for (Operation& wait : submission.waits) {
      if (wait.binary == nullptr) continue;
      Payload& payload = wait.binary->payload();
      wait = {payload.current(), payload.current()->takeWaitNumber(), nullptr, wait.stages};
      payload.dropTemporary();
    }
    for (Operation& signal : submission.signals) {
      if (signal.binary == nullptr) continue;
      const Payload& payload = signal.binary->payload();
      signal = {payload.current(), payload.current()->takeSignalNumber(), nullptr, signal.stages};
    }
  }
  {
    const std::lock_guard lock(mutex_);
    pending_.splice(pending_.end(), staged_);
    submitted_.store(number);
  }
  work_.wakeAll();
}

}  // namespace scoria::driver
