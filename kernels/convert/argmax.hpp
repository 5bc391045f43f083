#pragma once

#include "isa/set.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

/// Each byte becomes a 16-bit key, with its place below its reversed value, and the least key is the answer.
inline void argmaxBytes(const int8_t* input, int32_t* output, size_t count, size_t length) {
  assert(length != 0 && length <= 256);
  const Ushort evenPlaces = bitCast<Ushort>(laneIndices() * Int(0x00040004) + Int(0x00020000));
  const size_t whole = (length - 1) / kVectorBytes * kVectorBytes;
  // The bytes after a row get the worst value, and they come later than any of the row.
  const Ubyte places = bitCast<Ubyte>(evenPlaces | (evenPlaces + Ushort(1)) << 8);
  const Ubyte beyond = xsimd::select(places >= Ubyte(static_cast<uint8_t>(length - whole)), Ubyte(0xFF), Ubyte(0));
  const auto leastKeys = [&](size_t first, Ubyte reversed) SCORIA_LAMBDA_INLINE {
    const Ushort pairs = bitCast<Ushort>(reversed), even = evenPlaces + Ushort(static_cast<uint16_t>(first));
    return xsimd::min(pairs << 8 | even, (pairs & Ushort(0xFF00)) | even | Ushort(1));
  };
  const auto search = [&](const int8_t* row, Ubyte last) SCORIA_LAMBDA_INLINE {
    const Ubyte reverser(0x7F);
    Ushort keys = leastKeys(whole, (last ^ reverser) | beyond);
    for (size_t first = 0; first < whole; first += kVectorBytes)
      keys = xsimd::min(keys, leastKeys(first, loadAt<Ubyte>(row + first) ^ reverser));
    return Set::least(keys) & 0xFF;
  };
  const size_t nearEnd = lesser(count, (whole + kVectorBytes - 1) / length);
  for (; count != nearEnd; --count, input += length) *output++ = search(input, loadAt<Ubyte>(input + whole));
  for (; count != 0; --count, input += length)
    *output++ = search(input, bitCast<Ubyte>(Set::loadFewBytes<kVectorBytes>(input + whole, length - whole)));
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
