#pragma once

#include <cstddef>
#include <cstdint>

namespace scoria {

constexpr size_t kCacheLineBytes = 64;

constexpr size_t divideUp(size_t value, size_t divisor) { return (value + divisor - 1) / divisor; }
constexpr size_t roundUp(size_t value, size_t multiple) { return divideUp(value, multiple) * multiple; }

inline std::byte* alignToCacheLine(std::byte* address) {
  return address + -reinterpret_cast<uintptr_t>(address) % kCacheLineBytes;
}

}  // namespace scoria
