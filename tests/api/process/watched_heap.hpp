#pragma once

// Counts, and on request fails, the host allocations that the driver's library makes through operator new or through
// allocation callbacks. Those of the loader, of oneTBB, of LLVM and of the test itself are left alone.

#include <vulkan/vulkan_core.h>

#include <cstdint>

namespace scoria::test {

struct HeapCounts {
  int64_t made = 0;  // Those that failed too.
  int64_t live = 0;
  int64_t madeByCallbacks = 0;
};

/// Loads the driver, and from then on watches it.
void watchHeap();
HeapCounts heapCounts();

/// The allocation that `made` counts after `earlier` others will fail. Negative for none.
void failAllocationAfter(int64_t earlier);

extern const VkAllocationCallbacks kWatchedCallbacks;

}  // namespace scoria::test
