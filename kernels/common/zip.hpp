#pragma once

#include <utility>

#include "isa/set.hpp"

namespace scoria::kernels::SCORIA_ISA {

/// Zips the first or second halves of each `kRun` lanes. Processors are quick to shuffle only within 16 bytes.
template <size_t kRun, size_t kHalf, typename Vector, size_t... kLane>
[[gnu::always_inline]] inline Vector zip(Vector a, Vector b, std::index_sequence<kLane...> /*lanes*/) {
  return __builtin_shufflevector(
      a, b, (kLane / kRun * kRun + kHalf * kRun / 2 + kLane % kRun / 2 + kLane % 2 * sizeof...(kLane))...);
}

/// Interleaves `kCount` vectors within each `kRun` lanes, by zipping the first half of them with the second,
/// log2(kCount) times over. With as many vectors as lanes, that is a transposition.
template <size_t kRun, typename Vector, size_t kCount>
[[gnu::always_inline]] inline void zipAll(Vector (&vectors)[kCount]) {
  constexpr auto kLanes = std::make_index_sequence<sizeof(Vector) / sizeof(vectors[0][0])>();
#pragma GCC unroll 4
  for (size_t round = 1; round < kCount; round *= 2) {
    Vector zipped[kCount];
#pragma GCC unroll 8
    for (size_t i = 0; i < kCount / 2; ++i) {
      zipped[2 * i] = zip<kRun, 0>(vectors[i], vectors[i + kCount / 2], kLanes);
      zipped[2 * i + 1] = zip<kRun, 1>(vectors[i], vectors[i + kCount / 2], kLanes);
    }
#pragma GCC unroll 16
    for (size_t i = 0; i < kCount; ++i) vectors[i] = zipped[i];
  }
}

/// Turns four words from each of a vector's worth of lines into a vector on each of four lines.
[[gnu::always_inline]] inline void transposeWords(std::byte* to, ptrdiff_t toStride, const std::byte* from,
                                                  ptrdiff_t fromStride) {
  using Words = Raw<uint32_t, kVectorBytes / 4>;
  Words lines[4];
#pragma GCC unroll 4
  for (ptrdiff_t i = 0; i < 4; ++i) lines[i] = bitCast<Words>(Set::loadBlocks(from + i * fromStride, 4 * fromStride));
  zipAll<4>(lines);
#pragma GCC unroll 4
  for (ptrdiff_t i = 0; i < 4; ++i) __builtin_memcpy(to + i * toStride, &lines[i], kVectorBytes);
}

}  // namespace scoria::kernels::SCORIA_ISA
