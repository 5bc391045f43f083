#include "lowering/weight_memory.hpp"

#include <sys/mman.h>

#include <algorithm>

namespace scoria::graph {

AlignedBuffer WeightMemory::allocate(size_t bytes) {
  constexpr size_t kHugePageBytes = size_t{2} << 20;
  bytes = roundUp(bytes, kCacheLineBytes);
  allocated_ += bytes;
  if (allocated_ < kHugePageBytes / 2) return AlignedBuffer(bytes);
  if (bytes > left_) {
    // Chunks grow, so that few of them end in a page that is partly unused. Whole unused pages are never touched.
    const size_t usable = roundUp(std::max(bytes, std::min(2 * allocated_, 16 * kHugePageBytes)), kHugePageBytes);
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

}  // namespace scoria::graph
