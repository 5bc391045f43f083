#pragma once

// Moves one vector of a tensor's elements into 32-bit lanes, or back.

#include "scoria/kernels/lanes.hpp"
#include "vector.hpp"

namespace scoria::kernels::SCORIA_ISA {

SCORIA_INLINE Float float16BitsToFloat(Int bits) {
  const Int magnitude = (bits & Int(0x7FFF)) << 13;
  // Multiplying rebiases the exponent, and normalises subnormals.
  const Int finite = bitCast<Int>(bitCast<Float>(magnitude) * Float(0x1p112F));
  const Int value = xsimd::select(magnitude >= Int(0x0F800000), magnitude | Int(0x7F800000), finite);
  return bitCast<Float>(value | (bits & Int(0x8000)) << 16);
}

SCORIA_INLINE Int floatToFloat16Bits(Float value) {
  const Int magnitude = bitCast<Int>(value) & Int(0x7FFFFFFF);
  // Adding 0.5 leaves a subnormal's rounded bits at the bottom of the sum.
  const Int subnormal = bitCast<Int>(bitCast<Float>(magnitude) + Float(0.5F)) - Int(0x3F000000);
  const Int normal = (magnitude - Int(0x38000000) + Int(0xFFF) + ((magnitude >> 13) & Int(1))) >> 13;
  Int bits = xsimd::select(magnitude < Int(0x38800000), subnormal, xsimd::min(normal, Int(0x7C00)));
  bits = xsimd::select(magnitude > Int(0x7F800000), Int(0x7E00), bits);
  return bits | ((bitCast<Int>(value) >> 16) & Int(0x8000));
}

SCORIA_INLINE Float roundToFloat16(Float value) {
#ifdef SCORIA_VECTOR_256
  return _mm256_cvtph_ps(_mm256_cvtps_ph(value, _MM_FROUND_TO_NEAREST_INT));
#else
  return float16BitsToFloat(floatToFloat16Bits(value));
#endif
}

SCORIA_INLINE Float roundToBFloat16(Float value) {
  const Uint bits = bitCast<Uint>(value);
  const Uint rounded = bits + Uint(0x7FFF) + ((bits >> 16) & Uint(1));
  return bitCast<Float>((rounded | bitCast<Uint>(nanMask(value))) & Uint(0xFFFF0000U));
}

/// The lanes' bits, whether they are floats or integers.
template <Storage kStorage>
SCORIA_INLINE Int loadLanes(const std::byte* address) {
  using enum Storage;
  if constexpr (kStorage == Bool) return xsimd::min(loadWidened<uint8_t>(address), Int(1));
  if constexpr (kStorage == Int8) return loadWidened<int8_t>(address);
  if constexpr (kStorage == Int16) return loadWidened<int16_t>(address);
  if constexpr (kStorage == Int32 || kStorage == Float32) return loadAt<Int>(address);
  if constexpr (kStorage == BFloat16) return loadWidened<uint16_t>(address) << 16;
  if constexpr (kStorage == Fp8E5M2) return bitCast<Int>(float16BitsToFloat(loadWidened<uint8_t>(address) << 8));
  if constexpr (kStorage == Fp8E4M3) {
    const Int bits = loadWidened<uint8_t>(address);
    const Int magnitude = bits & Int(0x7F);
    const Int finite = bitCast<Int>(bitCast<Float>(magnitude << 20) * Float(0x1p120F));
    return xsimd::select(magnitude == Int(0x7F), Int(0x7FC00000), finite) | (bits & Int(0x80)) << 24;
  }
  if constexpr (kStorage == Float16) {
#ifdef SCORIA_VECTOR_256
    return bitCast<Int>(Float(_mm256_cvtph_ps(loadAt<__m128i>(address))));
#else
    return bitCast<Int>(float16BitsToFloat(loadWidened<uint16_t>(address)));
#endif
  }
}

template <Storage kStorage>
SCORIA_INLINE void storeLanes(std::byte* address, Int lanes) {
  if constexpr (kStorage == Storage::BFloat16) {
    storeTruncated<int16_t>(address, bitCast<Int>(roundToBFloat16(bitCast<Float>(lanes))) >> 16);
  } else if constexpr (kStorage == Storage::Float16) {
#ifdef SCORIA_VECTOR_256
    storeAt(address, _mm256_cvtps_ph(bitCast<Float>(lanes), _MM_FROUND_TO_NEAREST_INT));
#else
    storeTruncated<int16_t>(address, floatToFloat16Bits(bitCast<Float>(lanes)));
#endif
  } else if constexpr (storageSize(kStorage) == 4) {
    storeAt(address, lanes);
  } else if constexpr (storageSize(kStorage) == 2) {
    storeTruncated<int16_t>(address, lanes);
  } else {
    storeTruncated<int8_t>(address, lanes);
  }
}

}  // namespace scoria::kernels::SCORIA_ISA
