#pragma once

#include <cstddef>
#include <cstdint>

namespace scoria::graph {

constexpr size_t kCacheLineBytes = 64;

constexpr size_t divideUp(size_t value, size_t divisor) { return (value + divisor - 1) / divisor; }
constexpr size_t roundUp(size_t value, size_t multiple) { return divideUp(value, multiple) * multiple; }

inline std::byte* alignToCacheLine(std::byte* address) {
  return address + -reinterpret_cast<uintptr_t>(address) % kCacheLineBytes;
}

/// Hands out the offsets of the parts of a step's scratch.
class ScratchLayout {
 public:
  size_t reserve(size_t bytes) {
    const size_t offset = bytes_;
    bytes_ += roundUp(bytes, kCacheLineBytes);
    return offset;
  }
  size_t bytes() const { return bytes_; }

 private:
  size_t bytes_ = 0;
};

}  // namespace scoria::graph
