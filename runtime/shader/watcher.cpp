#include "watcher.hpp"

#include <algorithm>
#include <bit>
#include <new>

#include "scoria/base/text.hpp"

namespace scoria::shader {
namespace {

constinit thread_local Watcher* active = nullptr;

std::string at(const char* place) { return *place != '\0' ? concat(" at ", place) : ""; }

}  // namespace

Watcher::Scope::Scope(Watcher* watcher, std::span<const std::byte> sharedMemory) {
  if (watcher != nullptr) watcher->sharedMemory_ = sharedMemory;
  active = watcher;
}

Watcher::Scope::~Scope() { active = nullptr; }

Watcher* Watcher::current() { return active; }

void Watcher::report(Observations::Mistake kind, FunctionRef<std::string()> describe) noexcept {
  if (std::exchange(hasReported_[static_cast<size_t>(kind)], true)) return;
  try {
    observations_.report(kind, describe());
  } catch (const std::bad_alloc&) {
    hasReported_[static_cast<size_t>(kind)] = false;
  }
}

void Watcher::touch(Use use, const void* start, size_t bytes) noexcept {
  Pages& pages = pages_[static_cast<size_t>(use)];
  for (auto address = reinterpret_cast<uintptr_t>(start); bytes != 0;) {
    if (pages.last == nullptr || pages.last->first != address / kPageBytes) {
      try {
        pages.last = &*pages.byNumber.try_emplace(address / kPageBytes).first;
      } catch (const std::bad_alloc&) {
        return;
      }
    }
    const size_t count = std::min<size_t>(bytes, 64 - address % 64);
    pages.last->second[address % kPageBytes / 64] |= ~uint64_t{0} >> (64 - count) << address % 64;
    address += count;
    bytes -= count;
  }
}

void Watcher::pass(watch::Event event, uint32_t subgroup) noexcept {
  if (event == watch::Event::Barrier) {
    lastInterval_ = std::max(lastInterval_, ++intervals_[subgroup]);
    return;
  }
  if (subgroup == 0) firstInterval_ = ++lastInterval_;
  intervals_[subgroup] = firstInterval_;
  startsZeroed_ = event == watch::Event::StartZeroed;
}

void Watcher::checkOrder(const Touch& earlier, const Touch& now, bool isWrite, size_t offset) {
  if (earlier.interval != now.interval || earlier.subgroup == now.subgroup || (earlier.isAtomic && now.isAtomic))
    return;
  const Touch &writer = isWrite ? now : earlier, &reader = isWrite ? earlier : now;
  report(Observations::Mistake::SharedRace, [&] {
    return concat("race in workgroup memory: subgroup ", writer.subgroup, " writes byte ", offset, at(writer.place),
                  " and subgroup ", reader.subgroup, " reads it", at(reader.place), ", with no barrier() between");
  });
}

void Watcher::splitCells() {
  std::vector<SharedCell> bytes(sharedMemory_.size());
  for (size_t offset = 0; offset < bytes.size(); ++offset) bytes[offset] = sharedCells_[offset >> cellShift_];
  sharedCells_ = std::move(bytes);
  cellShift_ = 0;
}

void Watcher::touchShared(const watch::Note& note, const std::byte* start, size_t bytes) noexcept {
  const size_t first = start - sharedMemory_.data(), end = std::min(first + bytes, sharedMemory_.size());
  try {
    sharedCells_.resize((sharedMemory_.size() >> cellShift_) + 1);
    if ((first | end) % (size_t{1} << cellShift_) != 0) splitCells();
  } catch (const std::bad_alloc&) {
    return;
  }
  const Touch now{note.place, intervals_[note.subgroup], static_cast<uint16_t>(note.subgroup),
                  note.use >= Use::AtomicLoad};
  for (size_t offset = first; offset < end; offset += size_t{1} << cellShift_) {
    SharedCell& cell = sharedCells_[offset >> cellShift_];
    if (note.use != Use::BufferWrite && note.use != Use::AtomicStore) {
      if (cell.write.interval < firstInterval_ && !startsZeroed_) {
        report(Observations::Mistake::SharedUnwritten, [&] {
          return concat("workgroup memory is read before it is written: subgroup ", now.subgroup, " reads byte ",
                        offset, at(now.place));
        });
      }
      if (note.mayRace) checkOrder(cell.write, now, false, offset);
    }
    if (note.use != Use::BufferRead && note.use != Use::AtomicLoad) {
      if (note.mayRace) checkOrder(cell.read, now, true, offset);
      cell.write = now;
    } else if (cell.read.interval != now.interval) {
      // Subgroups run in turn, so the first reader differs from a later writer if any does.
      cell.read = now;
    }
  }
}

std::vector<Footprint> Watcher::footprints(std::span<const std::unique_ptr<Watcher>> watchers) {
  std::map<std::pair<Stage, Use>, std::map<uintptr_t, Page>> joined;
  for (const std::unique_ptr<Watcher>& watcher : watchers) {
    for (size_t use = 0; use < watcher->pages_.size(); ++use) {
      for (const auto& [number, page] : watcher->pages_[use].byNumber) {
        Page& all = joined[{watcher->stage_, static_cast<Use>(use)}][number];
        std::ranges::transform(all, page, all.begin(), std::bit_or());
      }
    }
  }
  std::vector<Footprint> result;
  for (const auto& [key, pages] : joined) {
    ByteRanges& ranges = result.emplace_back(Footprint{key.first, key.second}).bytes;
    for (const auto& [number, page] : pages) {
      for (size_t word = 0; word < page.size(); ++word) {
        // Adding the lowest bit carries through its run.
        for (uint64_t bits = page[word]; bits != 0; bits &= bits + (bits & -bits)) {
          const uintptr_t begin = number * kPageBytes + word * 64 + std::countr_zero(bits);
          ranges.add({begin, begin + std::countr_one(bits >> std::countr_zero(bits))});
        }
      }
    }
  }
  return result;
}

}  // namespace scoria::shader
