#include "lowering/weight_memory.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>

namespace scoria::graph {
namespace {

constexpr size_t kHugePageBytes = size_t{2} << 20;

}  // namespace

WeightMemory::~WeightMemory() {
  // Giving back the rest of the last huge page splits it, which is worth it only beside few weights.
  const size_t unused = left_ % kHugePageBytes, page = sysconf(_SC_PAGESIZE);
  if (unused <= allocated_ / 32) return;
  madvise(next_ + unused % page, left_ - unused % page, MADV_NOHUGEPAGE);
  madvise(next_ + unused % page, left_ - unused % page, MADV_DONTNEED);
}

bool WeightMemory::grants(size_t extraBytes) {
  // No more than a step's own bookkeeping takes.
  const bool isTrifling = extraBytes <= std::min<size_t>(allowance_, 1024);
  if (!isTrifling && granted_ + extraBytes > allowance_) return false;
  granted_ += extraBytes;
  return true;
}

AlignedBuffer WeightMemory::allocate(size_t bytes) {
  bytes = roundUp(bytes, kCacheLineBytes);
  allocated_ += bytes;
  if (std::max(allocated_, constantBytes_) < kHugePageBytes / 2) return AlignedBuffer(bytes);
  if (bytes > left_) {
    // Chunks are large, so that few of them end in a page that is partly unused. Whole unused pages are never touched.
    const size_t expected = std::min(2 * std::max(allocated_, constantBytes_), 16 * kHugePageBytes);
    const size_t usable = roundUp(std::max(bytes, expected), kHugePageBytes);
    size_t space = usable + kHugePageBytes;
    chunk_.reset(new std::byte[space]);
    void* start = chunk_.get();
    next_ = static_cast<std::byte*>(std::align(kHugePageBytes, usable, start, space));
    left_ = usable;
    madvise(next_, usable, MADV_HUGEPAGE);
  }
  AlignedBuffer buffer(std::shared_ptr<std::byte[]>(chunk_, next_));
  next_ += bytes;
  left_ -= bytes;
  return buffer;
}

AlignedBuffer WeightMemory::share(AlignedBuffer filled, size_t bytes) {
  constexpr size_t kSamples = 64, kMaxCompared = 8;
  uint64_t sample = 0;
  for (size_t at = 0; at < bytes; at += bytes / kSamples | 1)
    sample = sample * 257 + static_cast<uint8_t>(filled.data()[at]);
  auto [earlier, end] = shared_.equal_range({bytes, sample});
  for (size_t compared = 0; earlier != end && compared < kMaxCompared; ++earlier, ++compared) {
    if (std::memcmp(earlier->second.data(), filled.data(), bytes) != 0) continue;
    const size_t taken = roundUp(bytes, kCacheLineBytes);
    allocated_ -= taken;
    if (filled.data() + taken == next_) {
      next_ -= taken;
      left_ += taken;
    }
    return earlier->second;
  }
  return shared_.emplace(std::pair(bytes, sample), std::move(filled))->second;
}

void prepareInParallel(const Target& target, size_t parts, size_t bytes, size_t workBytes,
                       FunctionRef<void(size_t part, std::byte* work)> prepare) {
  // Fewer take less time than waking a thread does.
  constexpr size_t kBytesPerTask = size_t{128} << 10;
  const size_t threads = target.compilePool != nullptr ? target.compilePool->threadCount() : 1;
  const size_t tasks = std::clamp<size_t>(bytes / kBytesPerTask, 1, std::min(threads, parts));
  const size_t stride = roundUp(workBytes, kCacheLineBytes);
  const AlignedBuffer work(tasks * stride);
  const auto runTask = [&](size_t task, unsigned /*worker*/) {
    for (size_t part = parts * task / tasks; part < parts * (task + 1) / tasks; ++part)
      prepare(part, work.data() + task * stride);
  };
  if (tasks == 1) return runTask(0, 0);
  target.compilePool->parallelBulk(tasks, runTask);
}

}  // namespace scoria::graph
