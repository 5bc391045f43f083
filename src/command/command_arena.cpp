#include "scoria/driver/command_arena.hpp"

#include <utility>

namespace scoria::driver {
namespace {

constexpr size_t kFirstBlockBytes = 2048;
constexpr size_t kMaxGrownBlockBytes = size_t{256} << 10;

}  // namespace

/// Followed by `capacity` bytes.
struct alignas(HostAllocator::kAlignment) CommandArena::Block {
  Block* next;
  size_t capacity;
};

void* CommandArena::allocate(size_t bytes) {
  bytes = alignUp(bytes, HostAllocator::kAlignment);
  while (current_ == nullptr || bytes > current_->capacity - used_) {
    Block*& next = current_ != nullptr ? current_->next : first_;
    if (next == nullptr) {
      const size_t grown =
          current_ != nullptr ? std::min(2 * current_->capacity, kMaxGrownBlockBytes) : kFirstBlockBytes;
      const size_t capacity = std::max(grown, bytes);
      next = static_cast<Block*>(allocator_.allocate(sizeof(Block) + capacity));
      *next = {nullptr, capacity};
    }
    current_ = next;
    used_ = 0;
  }
  return reinterpret_cast<std::byte*>(current_ + 1) + std::exchange(used_, used_ + bytes);
}

void CommandArena::rewind() { current_ = nullptr; }

void CommandArena::release() {
  while (first_ != nullptr) allocator_.free(std::exchange(first_, first_->next));
  rewind();
}

}  // namespace scoria::driver
