#pragma once

#include <atomic>
#include <mutex>
#include <vector>

#include "scoria/base/settings.hpp"
#include "scoria/base/thread_pool.hpp"
#include "scoria/driver/capabilities.hpp"
#include "scoria/driver/object.hpp"
#include "scoria/driver/wake_word.hpp"
#include "scoria/driver/watchdog.hpp"

namespace scoria::driver {

class Hazards;
class Lifetimes;
class PhysicalDevice;
class Queue;
class TensorDirectory;

class Device : public ObjectOf<Device, VkDevice, VK_OBJECT_TYPE_DEVICE> {
 public:
  Device(PhysicalDevice& physicalDevice, const VkDeviceCreateInfo& info, const HostAllocator& allocator);
  ~Device() override;

  PhysicalDevice& physicalDevice() const { return physicalDevice_; }
  const Settings& settings() const { return settings_; }
  /// For compiling. Each queue has its own.
  ThreadPool& threadPool() { return threadPool_; }
  Watchdog& watchdog() { return watchdog_; }

  /// Whether the application enabled it. The instance's extensions count too.
  bool enabled(Extension extension) const { return extensions_.has(extension); }
  bool enabled(Feature feature) const { return features_.has(feature); }

  std::span<const Owned<Queue>> queues() const { return queues_; }
  /// Null if the device was not created with such a queue.
  Queue* findQueue(uint32_t family, uint32_t index, VkDeviceQueueCreateFlags flags) const;

  /// Announces every change that a thread of this process may be waiting for.
  WakeWord& progress() { return progress_; }

  /// A device is lost when a command fails while it runs, so that nobody takes its outputs for results.
  bool lost() const { return lost_.load(std::memory_order_acquire); }
  void markLost();

  TensorDirectory& tensors() const { return *tensors_; }
  /// Both are null without SCORIA_CHECK.
  Hazards* hazards() const { return hazards_.get(); }
  Lifetimes* lifetimes() const { return lifetimes_.get(); }

  /// A number that this device has not given out before.
  uint64_t nextSerial() { return ++serial_; }
  std::mutex& privateDataMutex() { return privateDataMutex_; }

 private:
  void createQueues(const VkDeviceCreateInfo& info, const HostAllocator& allocator);

  PhysicalDevice& physicalDevice_;
  const Settings& settings_;
  ExtensionSet extensions_;
  FeatureSet features_;
  ThreadPool threadPool_;
  WakeWord progress_;
  std::atomic<bool> lost_{false};
  std::atomic<uint64_t> serial_{0};
  std::mutex privateDataMutex_;
  std::unique_ptr<TensorDirectory> tensors_;
  std::unique_ptr<Hazards> hazards_;
  std::unique_ptr<Lifetimes> lifetimes_;
  Watchdog watchdog_{*this};
  std::vector<Owned<Queue>> queues_;
};

}  // namespace scoria::driver
