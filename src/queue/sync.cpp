#include "scoria/driver/sync.hpp"

#include <unistd.h>

#include <algorithm>

#include "memory/backing.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/driver/structures.hpp"

namespace scoria::driver {
namespace {

ShareLabel::Kind labelOf(Timeline::Kind kind) {
  switch (kind) {
    case Timeline::Kind::Fence: return ShareLabel::Kind::Fence;
    case Timeline::Kind::BinarySemaphore: return ShareLabel::Kind::BinarySemaphore;
    default: return ShareLabel::Kind::TimelineSemaphore;
  }
}

template <typename ExportInfo>
bool isExportable(const void* pNext) {
  const auto* info = findNext<ExportInfo>(pNext);
  return info != nullptr && info->handleTypes != 0;
}

const VkSemaphoreTypeCreateInfo* timelineInfo(const VkSemaphoreCreateInfo& info) {
  const auto* type = findNext<VkSemaphoreTypeCreateInfo>(info.pNext);
  return type != nullptr && type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE ? type : nullptr;
}

}  // namespace

Timeline::Timeline(uint64_t value) { local_.value = value; }

Timeline::Timeline(std::unique_ptr<Backing> shared)
    : shared_(std::move(shared)), state_(reinterpret_cast<State*>(shared_->data())) {}

Timeline::~Timeline() = default;

std::shared_ptr<Timeline> Timeline::create(const Object& owner, Kind kind, uint64_t value, bool exportable) {
  if (!exportable) return std::make_shared<Timeline>(value);
  auto shared = Backing::createShared({.kind = labelOf(kind), .bytes = sizeof(State)}, nullptr);
  if (!shared) failWith(owner, VK_ERROR_OUT_OF_HOST_MEMORY, "the system refuses to give shared memory");
  new (shared->data()) State{.value = value};
  return std::make_shared<Timeline>(std::move(shared));
}

std::shared_ptr<Timeline> Timeline::importFd(const Object& owner, Kind kind, int fd) {
  auto shared = Backing::importShared(fd, labelOf(kind), nullptr);
  if (!shared || shared->label().bytes != sizeof(State)) {
    failWith(owner, VK_ERROR_INVALID_EXTERNAL_HANDLE, "file descriptor ", fd,
             " was not exported by Scoria from an object of the same type as ", owner);
  }
  auto timeline = std::make_shared<Timeline>(std::move(shared));
  close(fd);
  return timeline;
}

int Timeline::exportFd(const Object& owner) const {
  if (!shared_) fail(owner, " was not created for export");
  const int fd = shared_->duplicateFd();
  if (fd < 0) failWith(owner, VK_ERROR_TOO_MANY_OBJECTS, "the process has no file descriptor left for ", owner);
  return fd;
}

void Timeline::raise(Device& device, uint64_t value) {
  // Once the value is raised, a waiter may destroy the object. Callers keep the timeline alive, but not its owner.
  uint64_t seen = state_->value.load();
  while (seen < value && !state_->value.compare_exchange_weak(seen, value)) {
  }
  if (shared_) state_->changed.wakeAll();
  device.progress().wakeAll();
}

uint64_t Timeline::takeWaitNumber() {
  const uint64_t number = std::max(state_->lastSignal.load(), state_->lastWait.load() + 1);
  state_->lastWait.store(number);
  return number;
}

void Payload::replace(std::shared_ptr<Timeline> timeline, bool temporarily) {
  temporary_.reset();
  (temporarily ? temporary_ : permanent_) = std::move(timeline);
}

Fence::Fence(Device& device, const VkFenceCreateInfo& info)
    : ObjectOf(device),
      payload_(Timeline::create(device, Timeline::Kind::Fence, (info.flags & VK_FENCE_CREATE_SIGNALED_BIT) != 0 ? 1 : 0,
                                isExportable<VkExportFenceCreateInfo>(info.pNext))) {}

void Fence::reset() {
  payload_.dropTemporary();
  payload_.current()->reset();
}

Semaphore::Semaphore(Device& device, const VkSemaphoreCreateInfo& info)
    : ObjectOf(device),
      kind_(timelineInfo(info) != nullptr ? Timeline::Kind::TimelineSemaphore : Timeline::Kind::BinarySemaphore),
      payload_(Timeline::create(device, kind_, isBinary() ? 0 : timelineInfo(info)->initialValue,
                                isExportable<VkExportSemaphoreCreateInfo>(info.pNext))) {}

const std::shared_ptr<Timeline>& Semaphore::timeline(std::string_view vuid) const {
  if (isBinary()) refuse(*this, vuid, *this, " is binary, not a timeline");
  return payload_.current();
}

Event::Event(Device& device) : ObjectOf(device) {}

void Event::set(bool value) {
  WakeWord& progress = device().progress();
  set_.store(value);
  progress.wakeAll();
}

}  // namespace scoria::driver
