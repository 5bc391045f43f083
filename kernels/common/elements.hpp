#pragma once

// Moves one vector of a tensor's elements into 32-bit lanes, or back.

#include "isa/set.hpp"
#include "scoria/kernels/convert.hpp"

namespace scoria::kernels::SCORIA_ISA {

template <Storage kStorage>
using LanesOf = std::conditional_t<kStorage >= Storage::Fp8E4M3, Float, Int>;

SCORIA_INLINE Float roundToBFloat16(Float value) {
  const Uint bits = bitCast<Uint>(value);
  const Uint rounded = bits + Uint(0x7FFF) + ((bits >> 16) & Uint(1));
  return bitCast<Float>((rounded | bitCast<Uint>(nanMask(value))) & Uint(0xFFFF0000U));
}

/// The lanes' bits, whether they are floats or integers.
template <Storage kStorage>
SCORIA_INLINE Int loadLanes(const std::byte* address) {
  using enum Storage;
  if constexpr (kStorage == Bool) return xsimd::min(Set::loadWidened<uint8_t>(address), Int(1));
  if constexpr (kStorage == Int8) return Set::loadWidened<int8_t>(address);
  if constexpr (kStorage == Int16) return Set::loadWidened<int16_t>(address);
  if constexpr (kStorage == Int32 || kStorage == Float32) return loadAt<Int>(address);
  if constexpr (kStorage == BFloat16) return Set::loadWidened<uint16_t>(address) << 16;
  if constexpr (kStorage == Fp8E5M2) return bitCast<Int>(Set::fromFloat16Bits(Set::loadWidened<uint8_t>(address) << 8));
  if constexpr (kStorage == Fp8E4M3) {
    const Int bits = Set::loadWidened<uint8_t>(address);
    const Int magnitude = bits & Int(0x7F);
    const Int finite = bitCast<Int>(bitCast<Float>(magnitude << 20) * Float(0x1p120F));
    return xsimd::select(magnitude == Int(0x7F), Int(0x7FC00000), finite) | (bits & Int(0x80)) << 24;
  }
  if constexpr (kStorage == Float16) return bitCast<Int>(Set::loadFloat16(address));
}

template <Storage kStorage>
SCORIA_INLINE void storeLanes(std::byte* address, Int lanes) {
  if constexpr (kStorage == Storage::BFloat16) {
    Set::storeTruncated<int16_t>(address, bitCast<Int>(roundToBFloat16(bitCast<Float>(lanes))) >> 16);
  } else if constexpr (kStorage == Storage::Float16) {
    Set::storeFloat16(address, bitCast<Float>(lanes));
  } else if constexpr (storageSize(kStorage) == 4) {
    storeAt(address, lanes);
  } else if constexpr (storageSize(kStorage) == 2) {
    Set::storeTruncated<int16_t>(address, lanes);
  } else {
    Set::storeTruncated<int8_t>(address, lanes);
  }
}

}  // namespace scoria::kernels::SCORIA_ISA
