#include "api/process/watched_heap.hpp"

#include <link.h>
#include <unwind.h>

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <cstring>
#include <new>
#include <span>

#include "client/context.hpp"

namespace scoria::test {
namespace {

/// Where a library's code lies.
struct Library {
  const char* name;
  std::atomic<uintptr_t> start{0};
  std::atomic<uintptr_t> bytes{0};

  bool holds(uintptr_t address) const { return address - start < bytes; }
};

constinit Library driver{"libvulkan_scoria.so"};
constinit Library standardLibrary{"libstdc++.so"};
constinit std::atomic<int64_t> made{0}, live{0}, madeByCallbacks{0}, failing{-1};

int locate(dl_phdr_info* info, size_t /*size*/, void* data) {
  auto& library = *static_cast<Library*>(data);
  if (std::strstr(info->dlpi_name, library.name) == nullptr) return 0;
  library.start = info->dlpi_addr;
  for (const auto& segment : std::span(info->dlpi_phdr, info->dlpi_phnum)) {
    library.bytes = std::max<uintptr_t>(library.bytes, segment.p_vaddr + segment.p_memsz);
  }
  return 1;
}

/// Strings allocate from inside the standard library, so look past it for whoever asked.
bool isDriver(const void* returnAddress) {
  auto caller = reinterpret_cast<uintptr_t>(returnAddress);
  if (standardLibrary.holds(caller)) {
    struct Walk {
      uintptr_t& caller;
      bool entered = false;
    } walk{caller};
    _Unwind_Backtrace(
        [](_Unwind_Context* frame, void* data) {
          auto& state = *static_cast<Walk*>(data);
          state.caller = _Unwind_GetIP(frame);
          const bool inside = standardLibrary.holds(state.caller);
          state.entered |= inside;
          return state.entered && !inside ? _URC_END_OF_STACK : _URC_NO_REASON;
        },
        &walk);
  }
  return driver.holds(caller);
}

/// Precedes each block.
struct alignas(16) Header {
  size_t bytes;
  bool watched;
};

void* allocate(size_t bytes, bool watched) {
  if (watched && made++ == failing) return nullptr;
  auto* header = static_cast<Header*>(std::malloc(sizeof(Header) + bytes));
  if (header == nullptr) return nullptr;
  *header = {bytes, watched};
  live += watched ? 1 : 0;
  return header + 1;
}

void* allocateOrThrow(size_t bytes, const void* caller) {
  void* memory = allocate(bytes, isDriver(caller));
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}

void release(void* memory) {
  if (memory == nullptr) return;
  Header* header = static_cast<Header*>(memory) - 1;
  live -= header->watched ? 1 : 0;
  std::free(header);
}

VKAPI_ATTR void* VKAPI_CALL onAllocation(void* /*user*/, size_t bytes, size_t /*alignment*/,
                                         VkSystemAllocationScope /*scope*/) {
  const bool watched = isDriver(__builtin_return_address(0));
  madeByCallbacks += watched ? 1 : 0;
  return allocate(bytes, watched);
}

// Only the loader reallocates.
VKAPI_ATTR void* VKAPI_CALL onReallocation(void* /*user*/, void* old, size_t bytes, size_t /*alignment*/,
                                           VkSystemAllocationScope /*scope*/) {
  void* memory = bytes != 0 ? allocate(bytes, false) : nullptr;
  if (old != nullptr && memory != nullptr)
    std::memcpy(memory, old, std::min(bytes, (static_cast<Header*>(old) - 1)->bytes));
  release(old);
  return memory;
}

VKAPI_ATTR void VKAPI_CALL onFree(void* /*user*/, void* memory) { release(memory); }

}  // namespace

const VkAllocationCallbacks kWatchedCallbacks{nullptr, onAllocation, onReallocation, onFree};

void watchHeap() {
  const client::Context loadsTheDriver;
  dl_iterate_phdr(locate, &driver);
  dl_iterate_phdr(locate, &standardLibrary);
}

HeapCounts heapCounts() { return {made, live, madeByCallbacks}; }

void failAllocationAfter(int64_t earlier) { failing = earlier < 0 ? -1 : made + earlier; }

}  // namespace scoria::test

#pragma GCC visibility push(default)

using scoria::test::allocate;
using scoria::test::allocateOrThrow;
using scoria::test::release;

void* operator new(size_t bytes) { return allocateOrThrow(bytes, __builtin_return_address(0)); }
void* operator new[](size_t bytes) { return allocateOrThrow(bytes, __builtin_return_address(0)); }
void* operator new(size_t bytes, const std::nothrow_t& /*tag*/) noexcept { return allocate(bytes, false); }
void* operator new[](size_t bytes, const std::nothrow_t& /*tag*/) noexcept { return allocate(bytes, false); }
void operator delete(void* memory) noexcept { release(memory); }
void operator delete[](void* memory) noexcept { release(memory); }
void operator delete(void* memory, size_t /*bytes*/) noexcept { release(memory); }
void operator delete[](void* memory, size_t /*bytes*/) noexcept { release(memory); }

#pragma GCC visibility pop
