#include "scoria/driver/hazards.hpp"

#include <algorithm>

#include "scoria/driver/aliased_images.hpp"
#include "scoria/driver/device.hpp"
#include "scoria/driver/lifetimes.hpp"
#include "scoria/driver/queue.hpp"
#include "scoria/shader/observations.hpp"

namespace scoria::driver {
namespace {

/// Every command looks through them all. To forget the oldest can only hide a hazard.
constexpr size_t kMaxRecords = 2048, kMaxTokens = 64;

using Through = Access::Through;

Access accessOf(shader::Footprint footprint) {
  using enum shader::Use;
  constexpr Accesses kRead = VK_ACCESS_2_SHADER_STORAGE_READ_BIT, kWrite = VK_ACCESS_2_SHADER_STORAGE_WRITE_BIT;
  constexpr Stages kStages[]{VK_PIPELINE_STAGE_2_COMPUTE_SHADER_BIT, VK_PIPELINE_STAGE_2_VERTEX_SHADER_BIT,
                             VK_PIPELINE_STAGE_2_FRAGMENT_SHADER_BIT};
  const auto in = [&](Accesses access, Through through, bool isAtomic = false) {
    return Access{kStages[static_cast<size_t>(footprint.stage)], access, through, std::move(footprint.bytes), isAtomic};
  };
  switch (footprint.use) {
    case VertexRead:
      return {VK_PIPELINE_STAGE_2_VERTEX_ATTRIBUTE_INPUT_BIT, VK_ACCESS_2_VERTEX_ATTRIBUTE_READ_BIT, Through::Other,
              std::move(footprint.bytes)};
    case UniformRead: return in(VK_ACCESS_2_UNIFORM_READ_BIT, Through::Other);
    case BufferRead: return in(kRead, Through::Other);
    case BufferWrite: return in(kWrite, Through::Other);
    case SampledRead: return in(VK_ACCESS_2_SHADER_SAMPLED_READ_BIT, Through::Image);
    case ImageRead: return in(kRead, Through::Image);
    case ImageWrite: return in(kWrite, Through::Image);
    case TensorRead: return in(kRead | VK_ACCESS_2_SHADER_SAMPLED_READ_BIT, Through::Tensor);
    case TensorWrite: return in(kWrite, Through::Tensor);
    case AtomicLoad: return in(kRead, Through::Other, true);
    default: return in(kWrite, Through::Other, true);
  }
}

}  // namespace

bool Hazards::Record::precedes(const Queue& queue, Stages stages) const {
  const auto order = orders.find(&queue);
  return (stages &
          ((command->queue == &queue ? access.stage : 0) | (order != orders.end() ? order->second.after : 0))) != 0;
}

bool Hazards::Record::has(Token token) const {
  const auto found = tokens.find(token.first);
  return found != tokens.end() && found->second <= token.second;
}

void Hazards::Record::makeVisible(const Queue& queue, Stages stages, Accesses accesses) {
  auto& visibleTo = orders[&queue].visibleTo;
  const auto same = std::ranges::find(visibleTo, stages, &std::pair<Stages, Accesses>::first);
  if (same != visibleTo.end()) {
    same->second |= accesses;
  } else {
    visibleTo.emplace_back(stages, accesses);
  }
}

Hazards::Hazards(Device& device) : device_(device), aliasedImages_(std::make_unique<AliasedImages>(device)) {}

Hazards::~Hazards() = default;

std::shared_ptr<Progress> Hazards::submit() {
  auto progress = std::make_shared<Progress>();
  const std::lock_guard lock(mutex_);
  progress->submittedAt = clock_;
  return progress;
}

void Hazards::beginSubmission(const Queue& queue, std::shared_ptr<Progress> progress) {
  const std::lock_guard lock(mutex_);
  running_[&queue] = {.submittedAt = progress->submittedAt};
  add({.access = {kEveryStage, 0, Through::Other},
       .command = std::make_shared<Command>(Command{&queue}),
       .progress = std::move(progress)});
}

void Hazards::beginCommand(const Queue& queue, const CommandBuffer& commandBuffer, uint32_t number) {
  const std::lock_guard lock(mutex_);
  Running& running = running_[&queue];
  running = {&commandBuffer, number, ++clock_, running.submittedAt};
}

void Hazards::add(Record record) {
  records_.push_back(std::move(record));
  while (records_.size() > kMaxRecords) {
    if (records_.front().progress) records_.front().progress->isSeen = true;
    records_.pop_front();
  }
}

void Hazards::judge(const Record& earlier, const Access& later, const Command& command) const {
  const Access& first = earlier.access;
  const bool wrote = isWrite(first.access), writes = isWrite(later.access);
  if ((!wrote && !writes) || (first.isAtomic && later.isAtomic)) return;
  // Render passes order these by rules of their own.
  if (first.through == Through::Attachment && later.through == Through::Attachment) return;
  const std::optional<uintptr_t> address = first.bytes.firstShared(later.bytes);
  if (!address) return;

  static const Order kUnordered;
  const auto found = earlier.orders.find(command.queue);
  const Order& order = found != earlier.orders.end() ? found->second : kUnordered;
  const auto covers = [&](const auto& scope) {
    return (scope.first & later.stage) != 0 && (scope.second & later.access) != 0;
  };
  // No barrier can name a session, and nothing reads what a dispatch leaves in it.
  const bool needsFlush = wrote && first.through != Through::Session;
  if (writes ? (order.after & later.stage) != 0 && (!needsFlush || earlier.isAvailable)
             : std::ranges::any_of(order.visibleTo, covers))
    return;

  const std::string_view kind = !wrote   ? "SYNC-HAZARD-WRITE-AFTER-READ"
                                : writes ? "SYNC-HAZARD-WRITE-AFTER-WRITE"
                                         : "SYNC-HAZARD-READ-AFTER-WRITE";
  const auto scope = [&](const Access& access) {
    return concat(stageName(access.stage), wrote ? concat(" / ", accessName(access.access)) : "");
  };
  const std::string cure = earlier.command->queue != command.queue && order.after == 0
                               ? concat("They run on different queues: wait at ", stageName(later.stage),
                                        " for a semaphore that the first signals")
                               : concat("Put a barrier from ", scope(first), " to ", scope(later), " between them");
  const std::string resource = device_.lifetimes()->describe(*address);
  device_.lifetimes()->find(
      kind, concat(command.what, earlier.command->what, resource),
      concat(command.what, " (", command.where, ") ", writes ? "writes " : "reads ", resource, ", which ",
             earlier.command->what, " (", earlier.command->where, ") ", wrote ? "wrote. " : "read. ", cure));
}

void Hazards::access(const Queue& queue, const std::string& what, std::vector<Access> accesses) {
  std::erase_if(accesses, [](const Access& access) { return access.bytes.empty(); });
  const std::lock_guard lock(mutex_);
  const Running& running = running_[&queue];
  if (running.commandBuffer == nullptr) return;
  const auto command = std::make_shared<Command>(
      Command{&queue, running.serial, what, concat("command ", running.number, " of ", *running.commandBuffer)});
  const uint64_t seenBefore = std::max(running.submittedAt, hostSignalAt_);
  for (const Access& access : accesses) {
    aliasedImages_->access(access, what, command->where);
    for (const Record& record : records_) {
      if (record.seenAt > seenBefore && record.command->serial != command->serial) judge(record, access, *command);
    }
  }
  for (Access& access : accesses) {
    // What is ordered after the new access is ordered after those that it replaces.
    std::erase_if(records_, [&](Record& record) {
      const Access& old = record.access;
      const bool isAlike = record.command->queue == &queue && old.stage == access.stage &&
                           old.access == access.access && old.isAtomic == access.isAtomic;
      if (record.progress || !(isAlike || (isWrite(access.access) && !(old.isAtomic && access.isAtomic)))) return false;
      record.access.bytes.remove(access.bytes);
      return old.bytes.empty();
    });
  }
  for (Access& access : accesses) add({std::move(access), command});
}

void Hazards::access(const Queue& queue, const std::string& what, const shader::Observations& observations) {
  std::vector<Access> accesses;
  for (shader::Footprint& footprint : observations.footprints()) {
    if (footprint.use != shader::Use::InputRead) accesses.push_back(accessOf(std::move(footprint)));
  }
  access(queue, what, std::move(accesses));
}

void Hazards::splitAt(std::span<const std::byte> memory) {
  const ByteRanges range(memory.data(), memory.size());
  for (auto record = records_.begin(); record != records_.end(); ++record) {
    if (!record->access.bytes.firstShared(range)) continue;
    ByteRanges outside = record->access.bytes;
    outside.remove(range);
    if (outside.empty()) continue;
    records_.insert(record, *record)->access.bytes = outside;
    record->access.bytes.remove(outside);
  }
}

void Hazards::depend(const Queue& queue, std::span<const Barrier> barriers, std::span<const void* const> events) {
  const std::lock_guard lock(mutex_);
  for (const Barrier& barrier : barriers) splitAt(barrier.memory);
  for (const Barrier& barrier : barriers) {
    const Stages first = withEarlierStages(barrier.sourceStages), flushed = namedStages(barrier.sourceStages);
    const Stages second = withLaterStages(barrier.destinationStages), informed = namedStages(barrier.destinationStages);
    const ByteRanges range(barrier.memory.data(), barrier.memory.size());
    for (Record& record : records_) {
      const auto isSet = [&](const void* event) { return record.has({event, 0}); };
      if (events.empty() ? !record.precedes(queue, first) : std::ranges::none_of(events, isSet)) continue;
      record.orders[&queue].pending |= second;
      const Access& access = record.access;
      if (!isWrite(access.access) || !(range.empty() || access.bytes.firstShared(range))) continue;
      // A transition that discards the image leaves nothing to flush.
      record.isAvailable |= barrier.discards || ((flushed & access.stage) != 0 &&
                                                 (namedAccesses(barrier.sourceAccesses) & access.access) != 0);
      if (record.isAvailable) record.makeVisible(queue, informed, namedAccesses(barrier.destinationAccesses));
    }
  }
  // The barriers of one command form no chain with one another.
  for (Record& record : records_) {
    if (const auto order = record.orders.find(&queue); order != record.orders.end())
      order->second.after |= std::exchange(order->second.pending, 0);
  }
}

Hazards::Token Hazards::tokenOf(SyncPoint point) {
  // One payload that is shared through a file may stand behind several semaphores.
  return point.timeline->sharedWakeWord() != nullptr ? Token{nullptr, 0} : Token{point.timeline, point.value};
}

void Hazards::mark(const Queue& queue, Token token, Stages stages) {
  const Stages first = withEarlierStages(stages);
  const std::lock_guard lock(mutex_);
  std::erase_if(records_, [&](Record& record) {
    if (record.precedes(queue, first)) record.tokens.insert(token);
    if (record.tokens.size() <= kMaxTokens) return false;
    if (record.progress) record.progress->isSeen = true;
    return true;
  });
}

void Hazards::setEvent(const Queue& queue, const void* event, Stages stages) { mark(queue, {event, 0}, stages); }

void Hazards::signal(const Queue& queue, SyncPoint point, Stages stages) { mark(queue, tokenOf(point), stages); }

void Hazards::wait(const Queue& queue, SyncPoint point, Stages stages) {
  const Token token = tokenOf(point);
  const Stages second = withLaterStages(stages);
  const std::lock_guard lock(mutex_);
  for (Record& record : records_) {
    if (!record.has(token)) continue;
    record.isAvailable = true;
    record.orders[&queue].after |= second;
    record.makeVisible(queue, second, kEveryAccess);
  }
}

void Hazards::resetEvent(const void* event) {
  const std::lock_guard lock(mutex_);
  for (Record& record : records_) record.tokens.erase(event);
}

void Hazards::see(Token token) {
  const bool isIdle = std::ranges::none_of(device_.queues(), [](const Owned<Queue>& queue) { return queue->busy(); });
  const std::lock_guard lock(mutex_);
  ++clock_;
  std::erase_if(records_, [&](Record& record) {
    if (record.has(token)) record.seenAt = std::min(record.seenAt, clock_);
    if (record.seenAt == UINT64_MAX) return false;
    if (record.progress) record.progress->isSeen = true;
    // Work that was submitted before now may still conflict with it.
    return isIdle || record.progress;
  });
}

void Hazards::seeOnHost(SyncPoint point) { see(tokenOf(point)); }

void Hazards::seeOnHost(const void* event) { see({event, 0}); }

void Hazards::signalFromHost() {
  const std::lock_guard lock(mutex_);
  hostSignalAt_ = clock_;
}

void Hazards::forget(std::span<const std::byte> memory) {
  const ByteRanges range(memory.data(), memory.size());
  const std::lock_guard lock(mutex_);
  for (Record& record : records_) record.access.bytes.remove(range);
  std::erase_if(records_, [](const Record& record) { return !record.progress && record.access.bytes.empty(); });
}

}  // namespace scoria::driver
