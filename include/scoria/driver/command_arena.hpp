#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <type_traits>

#include "scoria/driver/host_allocator.hpp"

namespace scoria::driver {

/// The memory of one recording. It is kept for the next, so that recording again allocates nothing.
class CommandArena {
 public:
  explicit CommandArena(const HostAllocator& allocator) : allocator_(allocator) {}
  ~CommandArena() { release(); }
  CommandArena(const CommandArena&) = delete;
  CommandArena& operator=(const CommandArena&) = delete;

  /// Aligned to HostAllocator::kAlignment, and not initialised.
  void* allocate(size_t bytes);

  template <typename T>
  std::span<T> allocateArray(size_t count) {
    static_assert(std::is_trivially_copyable_v<T> && alignof(T) <= HostAllocator::kAlignment);
    return {static_cast<T*>(allocate(count * sizeof(T))), count};  // NOLINT(bugprone-sizeof-expression): T may point.
  }

  template <typename T>
  std::span<T> copy(const T* items, size_t count) {
    const std::span<T> result = allocateArray<T>(count);
    std::copy_n(items, count, result.begin());
    return result;
  }

  /// Forgets what was allocated, and keeps the memory.
  void rewind();
  void release();

 private:
  struct Block;

  HostAllocator allocator_;
  Block* first_ = nullptr;
  Block* current_ = nullptr;
  size_t used_ = 0;
};

}  // namespace scoria::driver
