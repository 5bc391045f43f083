#pragma once

// The primitives that kernels are written in, as plain vector code. A set derives from this, and hides what it can do
// better. It must add these, which have no such form:
//   pinned(v)              v, in one register. GCC would otherwise load it again for each use, or copy it for each type
//   narrow(a, b)           saturates to half the width; each block has that block of a and then of b
//   narrowUnsigned(a, b)   the same, from int16 to uint8
//   addPairProducts(s, a, b)  adds to each lane of s the two products of the int16 in that lane of a and b
//   PairProduct            see word_product.hpp
// Where it sets one of the flags below, it adds what that names.

#include "isa/word_product.hpp"

namespace scoria::kernels::SCORIA_ISA {

struct Portable {
  static constexpr size_t kRegisters = 16;
  /// Whether xsimd::fma rounds once. Adds floorToInt(), for floats that round down, and the TapPairs of byte_depthwise.
  static constexpr bool kFusesMultiplyAdd = false;
  /// Whether part of a vector costs as little to load or store as all of it.
  static constexpr bool kMasksMemory = false;
  /// Adds shuffleBlock(), and ByteTable, which looks a vector up in 256 entries.
  static constexpr bool kShufflesBytes = false;
  /// Whether products gain from prefetching their weights, which takes instructions from the inner loop.
  static constexpr bool kPrefetchesWeights = false;
  /// Adds pickOfFour() and pickLanes().
  static constexpr bool kPicksLanes = false;
  /// Adds pickBytes(), which takes each byte from anywhere in a vector.
  static constexpr bool kPicksBytes = false;
  /// Adds loadTexels() for texels of 4, 8 and 16 bytes.
  static constexpr bool kLoadsTexels = false;

  using FloatProduct = FusedProduct<2>;
  using QuadProduct = NoProduct;
  using SaturatingQuadProduct = NoProduct;
  static constexpr bool kQuadsTakeUnsignedA = true;

  /// Loads fewer than `kCount` bytes, and zeroes the others.
  template <size_t kCount>
  SCORIA_INLINE static Bytes<kCount> loadFewBytes(const void* address, size_t count) {
    std::byte bytes[kCount] = {};
    copyFewBytes<kCount>(bytes, address, count);
    return loadAt<Bytes<kCount>>(bytes);
  }

  /// Stores the first `count` bytes, which may be all.
  template <typename Value>
  SCORIA_INLINE static void storeFirstBytes(void* address, const Value& value, size_t count) {
    if (count >= sizeof(Value)) return storeAt(address, value);
    alignas(sizeof(Value)) std::byte bytes[sizeof(Value)];
    storeAt(bytes, value);
    copyFewBytes<sizeof(Value)>(address, bytes, count);
  }

  /// Loads the first `count` lanes, which may be none or all, and zeroes the others.
  SCORIA_INLINE static Float loadFirst(const float* address, ptrdiff_t count) {
    if (count >= static_cast<ptrdiff_t>(kLanes)) return loadAt<Float>(address);
    if (count <= 0) return {0.0F};
    return bitCast<Float>(loadFewBytes<kVectorBytes>(address, count * sizeof(float)));
  }

  /// Stores fewer lanes than a vector has.
  SCORIA_INLINE static void storeFewLanes(void* address, Float value, size_t count) {
    storeFirstBytes(address, value, count * sizeof(float));
  }

  /// Takes each block of the vector from `stride` bytes after the one before.
  SCORIA_INLINE static Int loadBlocks(const std::byte* address, ptrdiff_t stride) {
    Bytes<kBlockBytes> blocks[kBlocks];
    for (size_t i = 0; i < kBlocks; ++i, address += stride) blocks[i] = loadAt<Bytes<kBlockBytes>>(address);
    return loadAt<Int>(blocks);
  }

  /// Loads one narrow integer per lane, extending it as its type says.
  template <typename Element>
  SCORIA_INLINE static Int loadWidened(const void* address) {
    return bitCast<Int>(__builtin_convertvector(loadAt<Raw<Element>>(address), Raw<int32_t>));
  }

  SCORIA_INLINE static Short loadBytesAsShorts(const void* address) {
    using Shorts = Raw<int16_t, 2 * kLanes>;
    return bitCast<Short>(__builtin_convertvector(loadAt<Bytes<2 * kLanes>>(address), Shorts));
  }

  /// Stores the low bits of each lane.
  template <typename Element>
  SCORIA_INLINE static void storeTruncated(void* address, Int value) {
    storeAt(address, __builtin_convertvector(bitCast<Raw<int32_t>>(value), Raw<Element>));
  }

  /// Puts four vectors that have been narrowed twice into their order.
  SCORIA_INLINE static Byte inOrder(Byte bytes) { return bytes; }
  SCORIA_INLINE static Halves halvesInOrder(Byte bytes) { return bitCast<Halves>(bytes); }

  /// Each lane holds an fp16 in its low half, and zeros above.
  SCORIA_INLINE static Float fromFloat16Bits(Int bits) {
    const Int magnitude = (bits & Int(0x7FFF)) << 13;
    // Multiplying rebiases the exponent, and normalises subnormals.
    const Int finite = bitCast<Int>(bitCast<Float>(magnitude) * Float(0x1p112F));
    const Int value = xsimd::select(magnitude >= Int(0x0F800000), magnitude | Int(0x7F800000), finite);
    return bitCast<Float>(value | (bits & Int(0x8000)) << 16);
  }

  SCORIA_INLINE static Int toFloat16Bits(Float value) {
    const Int magnitude = bitCast<Int>(value) & Int(0x7FFFFFFF);
    // Adding 0.5 leaves a subnormal's rounded bits at the bottom of the sum.
    const Int subnormal = bitCast<Int>(bitCast<Float>(magnitude) + Float(0.5F)) - Int(0x3F000000);
    const Int normal = (magnitude - Int(0x38000000) + Int(0xFFF) + ((magnitude >> 13) & Int(1))) >> 13;
    Int bits = xsimd::select(magnitude < Int(0x38800000), subnormal, xsimd::min(normal, Int(0x7C00)));
    bits = xsimd::select(magnitude > Int(0x7F800000), Int(0x7E00), bits);
    return bits | ((bitCast<Int>(value) >> 16) & Int(0x8000));
  }

  SCORIA_INLINE static Float loadFloat16(const void* address) {
    return fromFloat16Bits(loadWidened<uint16_t>(address));
  }
  SCORIA_INLINE static void storeFloat16(void* address, Float value) {
    storeTruncated<int16_t>(address, toFloat16Bits(value));
  }
  SCORIA_INLINE static Float roundToFloat16(Float value) { return fromFloat16Bits(toFloat16Bits(value)); }

  /// Keeps a NaN in `value`. The bounds are numbers.
  SCORIA_INLINE static Float clampKeepingNan(Float value, Float min, Float max) {
    value = xsimd::select(value < min, min, value);
    return xsimd::select(value > max, max, value);
  }
  SCORIA_INLINE static Float maxKeepingNan(Float value, Float bound) {
    return xsimd::select(value < bound, bound, value);
  }
  SCORIA_INLINE static Float minKeepingNan(Float value, Float bound) {
    return xsimd::select(value > bound, bound, value);
  }

  SCORIA_INLINE static Float maxOrNan(Float a, Float b) { return xsimd::max(a, b) | nanMask(a) | nanMask(b); }
  SCORIA_INLINE static Float minOrNan(Float a, Float b) { return xsimd::min(a, b) | nanMask(a) | nanMask(b); }

  /// `value` is neither a NaN nor a negative zero.
  SCORIA_INLINE static Float selectBySign(Float value, Float ifPositive, Float ifNegative) {
    return xsimd::select(value < Float(0.0F), ifNegative, ifPositive);
  }

  SCORIA_INLINE static uint16_t least(Ushort values) { return xsimd::reduce_min(values); }

  /// The 64-bit products of the even lanes, as signed numbers.
  SCORIA_INLINE static Wide multiplyEvenLanes(Int a, Int b) {
    using Longs = Raw<int64_t, kLanes / 2>;
    const auto extend = [](Int x) SCORIA_LAMBDA_INLINE { return bitCast<Longs>(bitCast<Wide>(x) << 32) >> 32; };
    return bitCast<Wide>(extend(a) * extend(b));
  }

  /// Puts the odd lanes in the even places. What is left in the odd places is unspecified.
  SCORIA_INLINE static Int oddLanes(Int value) { return bitCast<Int>(bitCast<Wide>(value) >> 32); }

  /// The high halves of the even lanes' and the odd lanes' 64-bit results.
  SCORIA_INLINE static Int mergeHighHalves(Wide even, Wide odd) {
    return bitCast<Int>((even >> 32) | (odd & Wide(0xFFFFFFFF00000000U)));
  }
};

}  // namespace scoria::kernels::SCORIA_ISA
