#pragma once

// The vector types of the instruction set that this file is being compiled for, and what xsimd lacks for them.

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "simd.hpp"

#define SCORIA_INLINE [[gnu::always_inline]] inline
#define SCORIA_LAMBDA_INLINE __attribute__((always_inline))
#define SCORIA_UNROLL _Pragma("GCC unroll 32")

#if defined(__AVX2__) && !defined(__AVX512F__) && !defined(SCORIA_EMULATED_BITS)
#define SCORIA_VECTOR_256
#endif

namespace scoria::kernels::SCORIA_ISA {

#ifdef SCORIA_EMULATED_BITS
using Arch = xsimd::emulated<SCORIA_EMULATED_BITS>;
#else
using Arch = xsimd::default_arch;
#endif

template <typename Element>
using Vector = xsimd::batch<Element, Arch>;
using Float = Vector<float>;
using Int = Vector<int32_t>;
using Uint = Vector<uint32_t>;
using Wide = Vector<uint64_t>;
using Short = Vector<int16_t>;
using Byte = Vector<int8_t>;

constexpr size_t kLanes = Float::size;
constexpr size_t kVectorBytes = kLanes * 4;

/// A compiler vector, for the conversions between widths that xsimd does not have.
template <typename Element, size_t kCount = kLanes>
using Raw [[gnu::vector_size(kCount * sizeof(Element))]] = Element;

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

template <typename Number>
SCORIA_INLINE constexpr Number lesser(Number a, Number b) {
  return a < b ? a : b;
}

SCORIA_INLINE constexpr size_t roundUpTo(size_t value, size_t multiple) {
  return (value + multiple - 1) / multiple * multiple;
}

/// `pointer + step`, hidden from GCC. In an unrolled loop it would otherwise work out every address ahead, and keep
/// them on the stack.
template <typename Element>
SCORIA_INLINE Element* stepped(Element* pointer, ptrdiff_t step) {
  pointer += step;
  asm("" : "+r"(pointer));
  return pointer;
}

/// `value`, in one register. GCC would otherwise load it again for each use, or keep a copy per type that it is used
/// as.
template <typename Value>
SCORIA_INLINE Value pinned(Value value) {
#if defined(__x86_64__) && !defined(SCORIA_EMULATED_BITS)
  auto data = value.data;
  asm volatile("" : "+v"(data));
  return data;
#else
  return value;
#endif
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

SCORIA_INLINE Int laneIndices() {
  static constexpr int32_t kIndices[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  return loadAt<Int>(kIndices);
}

/// Loads the first `count` lanes, which may be none or all, and zeroes the others.
SCORIA_INLINE Float loadFirst(const float* address, ptrdiff_t count) {
  if (count >= static_cast<ptrdiff_t>(kLanes)) return loadAt<Float>(address);
  if (count <= 0) return {0.0F};
#ifdef SCORIA_VECTOR_256
  return _mm256_maskload_ps(address, laneIndices() < Int(static_cast<int32_t>(count)));
#else
  float lanes[kLanes] = {};
  copyFewBytes<kVectorBytes>(lanes, address, count * sizeof(float));
  return loadAt<Float>(lanes);
#endif
}

/// Stores the first `count` bytes, which may be all.
template <typename Value>
SCORIA_INLINE void storeFirstBytes(void* address, const Value& value, size_t count) {
  if (count >= sizeof(Value)) return storeAt(address, value);
  alignas(sizeof(Value)) std::byte bytes[sizeof(Value)];
  storeAt(bytes, value);
  copyFewBytes<sizeof(Value)>(address, bytes, count);
}

/// Stores fewer lanes than a vector has. AVX2's masked store is slow on AMD processors.
SCORIA_INLINE void storeFewLanes(void* address, Float value, size_t count) {
#ifdef SCORIA_VECTOR_256
  auto* lanes = static_cast<float*>(address);
  __m128 rest = _mm256_castps256_ps128(value);
  if ((count & 4) != 0) {
    _mm_storeu_ps(lanes, rest);
    rest = _mm256_extractf128_ps(value, 1);
  }
  if ((count & 2) != 0) {
    _mm_storeu_si64(lanes + (count & 4), _mm_castps_si128(rest));
    rest = _mm_movehl_ps(rest, rest);
  }
  if ((count & 1) != 0) _mm_store_ss(lanes + (count & 6), rest);
#else
  storeFirstBytes(address, value, count * sizeof(float));
#endif
}

/// PReLU.
SCORIA_INLINE Float leakyRectifier(Float value, Float slope) {
  return xsimd::select(value >= Float(0.0F), value, value * slope);
}

/// Keeps a NaN in `value`. The bounds are numbers.
SCORIA_INLINE Float clampKeepingNan(Float value, Float min, Float max) {
#ifdef SCORIA_VECTOR_256
  // These return their second operand when either is a NaN.
  return _mm256_min_ps(max, _mm256_max_ps(min, value));
#else
  value = xsimd::select(value < min, min, value);
  return xsimd::select(value > max, max, value);
#endif
}

/// All ones, which is a NaN, where `value` has one.
SCORIA_INLINE Float nanMask(Float value) { return xsimd::bitwise_cast(xsimd::isnan(value)); }

#ifdef SCORIA_VECTOR_256
// These instructions return their second operand when either is a NaN.
SCORIA_INLINE Float maxOrNan(Float a, Float b) { return Float(_mm256_max_ps(b, a)) | nanMask(b); }
SCORIA_INLINE Float minOrNan(Float a, Float b) { return Float(_mm256_min_ps(b, a)) | nanMask(b); }
#else
SCORIA_INLINE Float maxOrNan(Float a, Float b) { return xsimd::max(a, b) | nanMask(a) | nanMask(b); }
SCORIA_INLINE Float minOrNan(Float a, Float b) { return xsimd::min(a, b) | nanMask(a) | nanMask(b); }
#endif

/// The 64-bit products of the even lanes, as signed numbers.
SCORIA_INLINE Wide multiplyEvenLanes(Int a, Int b) {
#ifdef SCORIA_VECTOR_256
  return _mm256_mul_epi32(a, b);
#else
  using Longs = Raw<int64_t, kLanes / 2>;
  const auto extend = [](Int x) SCORIA_LAMBDA_INLINE { return bitCast<Longs>(bitCast<Wide>(x) << 32) >> 32; };
  return bitCast<Wide>(extend(a) * extend(b));
#endif
}

/// Puts the odd lanes in the even places. What is left in the odd places is unspecified.
SCORIA_INLINE Int oddLanes(Int value) {
#ifdef SCORIA_VECTOR_256
  return _mm256_castps_si256(_mm256_movehdup_ps(_mm256_castsi256_ps(value)));  // Free as part of a load.
#else
  return bitCast<Int>(bitCast<Wide>(value) >> 32);
#endif
}

/// Exchanges the middle two of each four lanes, where that lets mergeHighHalves() be one instruction.
SCORIA_INLINE Int inMergedOrder(Int value) {
#ifdef SCORIA_VECTOR_256
  return _mm256_shuffle_epi32(value, 0xD8);
#else
  return value;
#endif
}

/// The high halves of the even lanes' and the odd lanes' 64-bit results, in the order of inMergedOrder().
SCORIA_INLINE Int mergeHighHalves(Wide even, Wide odd) {
#ifdef SCORIA_VECTOR_256
  return _mm256_castps_si256(_mm256_shuffle_ps(_mm256_castsi256_ps(even), _mm256_castsi256_ps(odd), 0xDD));
#else
  return bitCast<Int>((even >> 32) | (odd & Wide(0xFFFFFFFF00000000U)));
#endif
}

/// Loads one narrow integer per lane, extending it as its type says.
template <typename Element>
SCORIA_INLINE Int loadWidened(const void* address) {
#ifdef SCORIA_VECTOR_256
  const auto* narrow = static_cast<const __m128i*>(address);
  if constexpr (std::is_same_v<Element, int8_t>) return _mm256_cvtepi8_epi32(_mm_loadl_epi64(narrow));
  if constexpr (std::is_same_v<Element, uint8_t>) return _mm256_cvtepu8_epi32(_mm_loadl_epi64(narrow));
  if constexpr (std::is_same_v<Element, int16_t>) return _mm256_cvtepi16_epi32(_mm_loadu_si128(narrow));
  if constexpr (std::is_same_v<Element, uint16_t>) return _mm256_cvtepu16_epi32(_mm_loadu_si128(narrow));
#else
  return bitCast<Int>(__builtin_convertvector(loadAt<Raw<Element>>(address), Raw<int32_t>));
#endif
}

SCORIA_INLINE Short loadBytesAsShorts(const void* address) {
#ifdef SCORIA_VECTOR_256
  return _mm256_cvtepi8_epi16(_mm_loadu_si128(static_cast<const __m128i*>(address)));
#else
  using Shorts = Raw<int16_t, 2 * kLanes>;
  return bitCast<Short>(__builtin_convertvector((loadAt<Raw<int8_t, 2 * kLanes>>(address)), Shorts));
#endif
}

/// Stores the low bits of each lane.
template <typename Element>
SCORIA_INLINE void storeTruncated(void* address, Int value) {
#ifdef SCORIA_VECTOR_256
  value &= Int((1 << (8 * sizeof(Element))) - 1);
  const __m128i shorts = _mm_packus_epi32(_mm256_castsi256_si128(value), _mm256_extracti128_si256(value, 1));
  if constexpr (sizeof(Element) == 2) storeAt(address, shorts);
  if constexpr (sizeof(Element) == 1)
    _mm_storel_epi64(static_cast<__m128i*>(address), _mm_packus_epi16(shorts, shorts));
#else
  storeAt(address, __builtin_convertvector(bitCast<Raw<int32_t>>(value), Raw<Element>));
#endif
}

/// Calls `body(first)` for groups of `kGroup` that cover `count`, which is at least a group. The last group may
/// overlap the one before, so `body` must be repeatable.
template <size_t kGroup, typename Body>
SCORIA_INLINE void forEachGroup(size_t count, const Body& body) {
  const size_t last = count - kGroup;
  for (size_t first = 0;; first = lesser(first + kGroup, last)) {
    body(first);
    if (first == last) break;
  }
}

}  // namespace scoria::kernels::SCORIA_ISA
