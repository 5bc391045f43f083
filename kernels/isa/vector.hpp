#pragma once

// The vector types of the instruction set that this file is being compiled for, and helpers that suit every set.

#include <cassert>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <utility>
#include <xsimd/xsimd.hpp>

#include "common/basics.hpp"

static_assert(XSIMD_VERSION_MAJOR >= 14, "xsimd 14 or newer is needed; scripts/setup installs it");

namespace scoria::kernels::SCORIA_ISA {

using Arch = xsimd::default_arch;

template <typename Element>
using Vector = xsimd::batch<Element, Arch>;
using Float = Vector<float>;
using Int = Vector<int32_t>;
using Uint = Vector<uint32_t>;
using Wide = Vector<uint64_t>;
using Short = Vector<int16_t>;
using Ushort = Vector<uint16_t>;
using Byte = Vector<int8_t>;
using Ubyte = Vector<uint8_t>;

constexpr size_t kLanes = Float::size;
constexpr size_t kVectorBytes = kLanes * 4;
/// Processors are quick to shuffle and to narrow only within a block of 16 bytes.
constexpr size_t kBlockBytes = 16, kBlocks = kVectorBytes / kBlockBytes;

/// A compiler vector, for the widths and conversions that xsimd does not have.
template <typename Element, size_t kCount = kLanes>
using Raw [[gnu::vector_size(kCount * sizeof(Element))]] = Element;

template <size_t kCount>
using Bytes = Raw<int8_t, kCount>;

/// A vector of bytes, cut in two.
struct Halves {
  Bytes<kVectorBytes / 2> half[2];
};

template <typename To, typename From>
SCORIA_INLINE To bitCast(const From& from) {
  static_assert(sizeof(To) == sizeof(From));
  if constexpr (xsimd::is_batch<To>::value && xsimd::is_batch<From>::value) {
    return xsimd::bitwise_cast<typename To::value_type>(from);
  } else {
    return __builtin_bit_cast(To, from);
  }
}

template <typename Value>
SCORIA_INLINE Value loadAt(const void* address) {
  if constexpr (xsimd::is_batch<Value>::value) {
    return Value::load_unaligned(static_cast<const typename Value::value_type*>(address));
  } else {
    Value value;
    std::memcpy(&value, address, sizeof(value));
    return value;
  }
}

/// Needs no alignment, unlike xsimd::store, which overloading would prefer if this had the same name.
template <typename Value>
SCORIA_INLINE void storeAt(void* address, const Value& value) {
  if constexpr (xsimd::is_batch<Value>::value) {
    value.store_unaligned(static_cast<typename Value::value_type*>(address));
  } else {
    std::memcpy(address, &value, sizeof(value));
  }
}

/// `value`, in a general register and hidden from GCC, which then cannot move its uses ahead or merge them.
template <typename Value>
SCORIA_INLINE Value opaque(Value value) {
  asm volatile("" : "+r"(value));
  return value;
}

/// `pointer + step`, hidden from GCC. In an unrolled loop it would otherwise work out every address ahead, and keep
/// them on the stack.
template <typename Element>
SCORIA_INLINE Element* stepped(Element* pointer, ptrdiff_t step) {
  pointer += step;
  asm("" : "+r"(pointer));
  return pointer;
}

/// Makes GCC store `array` and load from it, where it would extract each lane with a shuffle.
template <typename Array>
SCORIA_INLINE void keepInMemory(Array& array) {
  asm("" : "+m"(array));
}

/// Copies fewer than `kLimit` bytes, a power of two, without calling memcpy.
template <size_t kLimit>
SCORIA_INLINE void copyFewBytes(void* destination, const void* source, size_t count) {
  if constexpr (kLimit > 1) {
    constexpr size_t kPiece = kLimit / 2;
    if (count < kPiece) return copyFewBytes<kPiece>(destination, source, count);
    std::memcpy(destination, source, kPiece);
    std::memcpy(static_cast<std::byte*>(destination) + count - kPiece,
                static_cast<const std::byte*>(source) + count - kPiece, kPiece);
  }
}

// With AVX-512, xsimd would shift lane by lane.
SCORIA_INLINE Wide shiftedLeft(Wide values, Wide counts) {
  return bitCast<Wide>(bitCast<Raw<uint64_t, kLanes / 2>>(values) << bitCast<Raw<uint64_t, kLanes / 2>>(counts));
}
SCORIA_INLINE Wide shiftedRight(Wide values, Wide counts) {
  return bitCast<Wide>(bitCast<Raw<uint64_t, kLanes / 2>>(values) >> bitCast<Raw<uint64_t, kLanes / 2>>(counts));
}

SCORIA_INLINE Int laneIndices() {
  static constexpr int32_t kIndices[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  return loadAt<Int>(kIndices);
}

/// Lane i of the result is lane kSource(i) of `a` followed by `b`.
template <auto kSource>
SCORIA_INLINE Float shuffled(Float a, Float b) {
  return [&]<size_t... kLane>(std::index_sequence<kLane...>) SCORIA_LAMBDA_INLINE {
    return bitCast<Float>(__builtin_shufflevector(bitCast<Raw<float>>(a), bitCast<Raw<float>>(b), kSource(kLane)...));
  }(std::make_index_sequence<kLanes>());
}

/// The first or the second `kCount` bytes.
template <size_t kHalf, size_t kCount>
SCORIA_INLINE Bytes<kCount> halfOf(Bytes<2 * kCount> bytes) {
  return [&]<size_t... kByte>(std::index_sequence<kByte...>) SCORIA_LAMBDA_INLINE {
    return __builtin_shufflevector(bytes, bytes, (kHalf * kCount + kByte)...);
  }(std::make_index_sequence<kCount>());
}

/// PReLU.
SCORIA_INLINE Float leakyRectifier(Float value, Float slope) {
  return xsimd::select(value >= Float(0.0F), value, value * slope);
}

/// All ones, which is a NaN, where `value` has one.
SCORIA_INLINE Float nanMask(Float value) { return xsimd::bitwise_cast(xsimd::isnan(value)); }

/// Calls `body(first)` for groups of `kGroup` that cover `count`, which is at least a group. The last group may
/// overlap the one before, so `body` must be repeatable.
template <size_t kGroup, typename Body>
SCORIA_INLINE void forEachGroup(size_t count, const Body& body) {
  assert(count >= kGroup);
  const size_t last = count - kGroup;
  for (size_t first = 0;; first = lesser(first + kGroup, last)) {
    body(first);
    if (first == last) break;
  }
}

/// Calls `body(row, vector)` for each vector of a tile.
template <size_t kRows, size_t kVectors, typename Body>
SCORIA_INLINE void forEachOfTile(const Body& body) {
  SCORIA_UNROLL
  for (size_t r = 0; r < kRows; ++r) {
    SCORIA_UNROLL
    for (size_t v = 0; v < kVectors; ++v) body(r, v);
  }
}

}  // namespace scoria::kernels::SCORIA_ISA
