#pragma once

#include <cstring>

#include "scoria/image/access.hpp"
#include "simd.hpp"

// Vectors with one shader invocation per lane, and the moving of texels between them and memory.

namespace scoria::kernels::SCORIA_ISA {
namespace {

using namespace image;

using Floats = xsimd::batch<float>;
using Ints = xsimd::batch<int32_t>;
using Mask = xsimd::batch_bool<float>;
using IntMask = xsimd::batch_bool<int32_t>;

inline constexpr unsigned kLanes = Floats::size;
inline constexpr uint32_t kAllLanes = (1u << kLanes) - 1;

inline Floats asFloats(Ints bits) { return xsimd::bitwise_cast<float>(bits); }
inline Ints asInts(Floats bits) { return xsimd::bitwise_cast<int32_t>(bits); }
inline Mask asMask(IntMask mask) { return xsimd::batch_bool_cast<float>(mask); }
inline IntMask asIntMask(Mask mask) { return xsimd::batch_bool_cast<int32_t>(mask); }

inline Floats lanesOf(uint32_t value) { return Floats(static_cast<float>(static_cast<int32_t>(value))); }

/// Gives `low` for a NaN.
inline Floats clamp(Floats value, Floats low, Floats high) { return xsimd::min(select(value > low, value, low), high); }

struct LaneBit {
  static constexpr int32_t get(size_t lane, size_t) { return 1 << lane; }
};

/// One vector's worth of a subgroup's lanes.
struct Batch {
  unsigned firstLane;
  uint32_t activeBits;

  Ints ints(const Row& row) const {
    return Ints::load_aligned(reinterpret_cast<const int32_t*>(row.lanes + firstLane));
  }
  Floats floats(const Row& row) const { return asFloats(ints(row)); }
  void store(Row& row, Floats value) const {
    asInts(value).store_aligned(reinterpret_cast<int32_t*>(row.lanes + firstLane));
  }
  Mask active() const {
    return asMask((xsimd::make_batch_constant<int32_t, LaneBit>().as_batch() & static_cast<int32_t>(activeBits)) != 0);
  }
};

template <typename Body>
[[gnu::always_inline]] inline void forEachBatch(uint32_t mask, const Body& body) {
  mask &= (1u << kMaxLanes) - 1;
#pragma GCC unroll 1
  for (unsigned first = 0; mask != 0; first += kLanes, mask >>= kLanes) {
    if ((mask & kAllLanes) != 0) body(Batch{first, mask & kAllLanes});
  }
}

/// A vector's lanes, where scalar code can index them.
struct Spilled {
  explicit Spilled(Ints value) {
    value.store_aligned(reinterpret_cast<int32_t*>(lanes));
    // Left to itself the compiler extracts each lane with a shuffle, which is slower than a load.
    asm("" : "+m"(lanes));
  }

  alignas(Ints) uint32_t lanes[kLanes];
};

/// The bytes of one texel per lane, as 32-bit words.
struct Words {
  Ints word[4];
};

/// Reads exactly kBytes per lane. Hardware gathers are no faster on AMD, and far slower on patched Intel processors.
template <unsigned kBytes>
[[gnu::always_inline]] inline Words loadWords(const uint8_t* base, Ints byteOffsets) {
  const Spilled offsets(byteOffsets);
  const auto at = [&](unsigned lane) { return base + offsets.lanes[lane]; };
  Words words{{Ints(0), Ints(0), Ints(0), Ints(0)}};
#if XSIMD_WITH_AVX2 && !XSIMD_WITH_AVX512F
  if constexpr (kBytes == 16) {
    Floats rows[4];
    for (unsigned row = 0; row < 4; ++row) {
      rows[row] = _mm256_castsi256_ps(_mm256_loadu2_m128i(reinterpret_cast<const __m128i_u*>(at(row + 4)),
                                                          reinterpret_cast<const __m128i_u*>(at(row))));
    }
    const __m256 low01 = _mm256_unpacklo_ps(rows[0], rows[1]), low23 = _mm256_unpacklo_ps(rows[2], rows[3]);
    const __m256 high01 = _mm256_unpackhi_ps(rows[0], rows[1]), high23 = _mm256_unpackhi_ps(rows[2], rows[3]);
    return {{asInts(_mm256_shuffle_ps(low01, low23, 0x44)), asInts(_mm256_shuffle_ps(low01, low23, 0xEE)),
             asInts(_mm256_shuffle_ps(high01, high23, 0x44)), asInts(_mm256_shuffle_ps(high01, high23, 0xEE))}};
  } else if constexpr (kBytes == 8) {
    const auto spread = [&](unsigned lane) {
      int64_t bits;
      std::memcpy(&bits, at(lane), sizeof bits);
      return _mm256_set1_epi64x(bits);
    };
    const auto fourFrom = [&](unsigned lane) {
      return _mm256_castsi256_ps(_mm256_blend_epi32(_mm256_blend_epi32(spread(lane), spread(lane + 1), 0x0C),
                                                    _mm256_blend_epi32(spread(lane + 4), spread(lane + 5), 0xC0),
                                                    0xF0));
    };
    const __m256 lanes0145 = fourFrom(0), lanes2367 = fourFrom(2);
    words.word[0] = asInts(_mm256_shuffle_ps(lanes0145, lanes2367, 0x88));
    words.word[1] = asInts(_mm256_shuffle_ps(lanes0145, lanes2367, 0xDD));
    return words;
  }
#endif
  for (unsigned first = 0; first < kBytes; first += 4) {
    alignas(Ints) int32_t lanes[kLanes];
    for (unsigned lane = 0; lane < kLanes; ++lane) {
      int32_t word = 0;
      std::memcpy(&word, at(lane) + first, kBytes - first < 4 ? kBytes % 4 : 4);
      lanes[lane] = word;
    }
    words.word[first / 4] = Ints::load_aligned(lanes);
  }
  return words;
}

template <int32_t kStep>
struct Multiples {
  static constexpr int32_t get(size_t lane, size_t) { return static_cast<int32_t>(lane) * kStep; }
};

template <unsigned kBytes>
inline void storeWords(uint8_t* base, Ints byteOffsets, const Words& words, uint32_t laneBits) {
  const Spilled offsets(byteOffsets);
  if constexpr (kBytes == 4 || kBytes == 8) {
    const Ints steps = xsimd::make_batch_constant<int32_t, Multiples<kBytes>>().as_batch();
    if (laneBits == kAllLanes && all(byteOffsets - steps == static_cast<int32_t>(offsets.lanes[0]))) {
      uint8_t* row = base + offsets.lanes[0];
      if constexpr (kBytes == 4) {
        std::memcpy(row, &words.word[0], sizeof(Ints));
      } else {
        const Ints low = zip_lo(words.word[0], words.word[1]), high = zip_hi(words.word[0], words.word[1]);
        std::memcpy(row, &low, sizeof low);
        std::memcpy(row + sizeof low, &high, sizeof high);
      }
      return;
    }
  }
  alignas(Ints) int32_t spilled[(kBytes + 3) / 4][kLanes];
  for (unsigned first = 0; first < kBytes; first += 4) words.word[first / 4].store_aligned(spilled[first / 4]);
  for (; laneBits != 0; laneBits &= laneBits - 1) {
    const int lane = __builtin_ctz(laneBits);
    for (unsigned first = 0; first < kBytes; first += 4) {
      std::memcpy(base + offsets.lanes[lane] + first, &spilled[first / 4][lane], kBytes - first < 4 ? kBytes % 4 : 4);
    }
  }
}

/// Calls `body` with the texel size as its template argument.
template <typename Body>
[[gnu::always_inline]] inline auto withTexelBytes(unsigned bytes, const Body& body) {
  switch (bytes) {
    case 16: return body.template operator()<16>();
    case 12: return body.template operator()<12>();
    case 8: return body.template operator()<8>();
    case 6: return body.template operator()<6>();
    case 4: return body.template operator()<4>();
    case 3: return body.template operator()<3>();
    case 2: return body.template operator()<2>();
    default: return body.template operator()<1>();
  }
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
