#include "scoria/driver/device.hpp"

#include <algorithm>
#include "core/tables.hpp"
#include "device/extension_lists.hpp"
#include "scoria/base/trace.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/instance.hpp"
#include "scoria/driver/lifetimes.hpp"
#include "scoria/driver/physical_device.hpp"
#include "scoria/driver/queue.hpp"
#include "scoria/driver/structures.hpp"
#include "tensor/tensor_directory.hpp"

namespace scoria::driver {
namespace {

FeatureSet requestedFeatures(const PhysicalDevice& physicalDevice, const VkDeviceCreateInfo& info) {
  VkPhysicalDeviceFeatures2 first{.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2,
                                  .pNext = const_cast<void*>(info.pNext)};
  if (info.pEnabledFeatures != nullptr) first.features = *info.pEnabledFeatures;

  FeatureSet features;
  for (const auto* link = reinterpret_cast<const std::byte*>(&first); link != nullptr;) {
    VkBaseInStructure header{};
    std::copy_n(link, sizeof(header), reinterpret_cast<std::byte*>(&header));
    for (const FeatureField& field : featureFields()) {
      if (field.structure != header.sType || *reinterpret_cast<const VkBool32*>(link + field.offset) == 0) continue;
      if (!physicalDevice.features().has(field.feature)) {
        failWith(physicalDevice, VK_ERROR_FEATURE_NOT_PRESENT, "the feature ",
                 featureTable()[static_cast<size_t>(field.feature)].name, " is not supported",
                 field.feature == Feature::protectedMemory || field.feature == Feature::pipelineProtectedAccess
                     ? " without SCORIA_PROTECTED=1"
                     : "");
      }
      features.set(field.feature);
    }
    link = reinterpret_cast<const std::byte*>(header.pNext);
  }
  return features;
}

}  // namespace

Device::Device(PhysicalDevice& physicalDevice, const VkDeviceCreateInfo& info, const HostAllocator& allocator)
    : ObjectOf(&physicalDevice.instance(), this),
      physicalDevice_(physicalDevice),
      settings_(instance().settings()),
      extensions_(instance().extensions()),
      features_(requestedFeatures(physicalDevice, info)),
      threadPool_(settings_.threads),
      tensors_(std::make_unique<TensorDirectory>()),
      hazards_(settings_.check ? std::make_unique<Hazards>(*this) : nullptr),
      lifetimes_(settings_.check ? std::make_unique<Lifetimes>(*this) : nullptr) {
  enableExtensions(physicalDevice, {info.ppEnabledExtensionNames, info.enabledExtensionCount},
                   physicalDevice.extensions(), extensions_);
  createQueues(info, allocator);
  logMessage(LogLevel::Info, physicalDevice.properties().driverInfo, " on ",
             physicalDevice.coreProperties().deviceName);
}

Device::~Device() {
  // Work that still waits for a semaphore or an event must give up, or its queue could not stop.
  markLost();
  watchdog_.stopDispatches();
  queues_.clear();
  if (lifetimes_) lifetimes_->finish();
  if (Trace* trace = Trace::active()) trace->report();
}

void Device::createQueues(const VkDeviceCreateInfo& info, const HostAllocator& allocator) {
  const auto families = physicalDevice_.queueFamilies();
  for (const VkDeviceQueueCreateInfo& request : std::span(info.pQueueCreateInfos, info.queueCreateInfoCount)) {
    const uint32_t family = request.queueFamilyIndex;
    if (family >= families.size()) {
      refuse(physicalDevice_, "VUID-VkDeviceQueueCreateInfo-queueFamilyIndex-00381", "there is no queue family ",
             family, ", only ", families.size());
    }
    if (request.queueCount > families[family].queueCount) {
      refuse(physicalDevice_, "VUID-VkDeviceQueueCreateInfo-queueCount-00382", "queue family ", family, " has ",
             families[family].queueCount, " queues, but ", request.queueCount, " are requested");
    }
    const auto* priority = findNext<VkDeviceQueueGlobalPriorityCreateInfo>(request.pNext);
    if (priority != nullptr && priority->globalPriority != VK_QUEUE_GLOBAL_PRIORITY_MEDIUM &&
        enabled(Feature::globalPriorityQuery)) {
      failWith(physicalDevice_, VK_ERROR_INITIALIZATION_FAILED, "the only global priority of a queue is medium");
    }
    for (uint32_t index = 0; index < request.queueCount; ++index) {
      Owned<Queue> queue(ObjectLifetime::construct<Queue>(allocator, *this, family, index, request.flags));
      queues_.push_back(std::move(queue));
    }
  }
}

Queue* Device::findQueue(uint32_t family, uint32_t index, VkDeviceQueueCreateFlags flags) const {
  for (const Owned<Queue>& queue : queues_) {
    if (queue->family() == family && queue->index() == index && queue->flags() == flags) return queue.get();
  }
  return nullptr;
}

void Device::markLost() {
  lost_.store(true, std::memory_order_release);
  progress_.wakeAll();
}

}  // namespace scoria::driver
