#pragma once

#include "vector.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

#ifdef SCORIA_VECTOR_256
/// Each byte becomes a 16-bit key, with its place below its reversed value, and one instruction finds the least key.
inline void argmaxBytes(const int8_t* input, int32_t* output, size_t count, size_t length) {
  using Bytes = Vector<uint8_t>;
  const Bytes firstPlaces = bitCast<Bytes>(laneIndices() * Int(0x04040404) + Int(0x03020100)), reverser(0x7F);
  const size_t whole = (length - 1) / Bytes::size * Bytes::size;
  // The bytes after a row get the worst value, and they come later than any of the row.
  const Bytes beyond = xsimd::bitwise_cast(firstPlaces >= Bytes(static_cast<uint8_t>(length - whole)));
  const auto leastKeys = [](Bytes places, Bytes values) SCORIA_LAMBDA_INLINE {
    return _mm256_min_epu16(_mm256_unpacklo_epi8(places, values), _mm256_unpackhi_epi8(places, values));
  };
  const Bytes lastPlaces = firstPlaces + Bytes(static_cast<uint8_t>(whole));
  const auto search = [&](const int8_t* row, const int8_t* last) SCORIA_LAMBDA_INLINE {
    __m256i keys = leastKeys(lastPlaces, (loadAt<Bytes>(last) ^ reverser) | beyond);
    for (size_t first = 0; first < whole; first += Bytes::size) {
      keys = _mm256_min_epu16(
          keys, leastKeys(firstPlaces + Bytes(static_cast<uint8_t>(first)), loadAt<Bytes>(row + first) ^ reverser));
    }
    return _mm_cvtsi128_si32(
               _mm_minpos_epu16(_mm_min_epu16(_mm256_castsi256_si128(keys), _mm256_extracti128_si256(keys, 1)))) &
           0xFF;
  };
  const size_t nearEnd = lesser(count, (whole + Bytes::size - 1) / length);
  for (; count != nearEnd; --count, input += length) *output++ = search(input, input + whole);
  for (; count != 0; --count, input += length) {
    int8_t last[Bytes::size] = {};
    std::memcpy(last, input + whole, length - whole);
    *output++ = search(input, last);
  }
}
#else
constexpr std::nullptr_t argmaxBytes = nullptr;
#endif

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
