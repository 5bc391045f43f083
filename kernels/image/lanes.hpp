#pragma once

#include <cstring>

#include "isa/set.hpp"
#include "scoria/image/access.hpp"

// Vectors with one shader invocation per lane, and the moving of texels between them and memory.

namespace scoria::kernels::SCORIA_ISA {
namespace {

using namespace image;

using Floats = xsimd::batch<float>;
using Ints = xsimd::batch<int32_t>;
using Mask = xsimd::batch_bool<float>;
using IntMask = xsimd::batch_bool<int32_t>;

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
#pragma GCC unroll 1
  for (unsigned first = 0; mask != 0; first += kLanes, mask >>= kLanes) {
    if ((mask & kAllLanes) != 0) body(Batch{first, mask & kAllLanes});
  }
}

/// A vector's lanes, where scalar code can index them.
struct Spilled {
  explicit Spilled(Ints value) {
    value.store_aligned(reinterpret_cast<int32_t*>(lanes));
    keepInMemory(lanes);
  }

  alignas(Ints) uint32_t lanes[kLanes];
};

/// The bytes of one texel per lane, as 32-bit words.
struct Words {
  Ints word[4];
};

/// Reads exactly kBytes per lane. Hardware gathers are no faster on AMD, and far slower on patched Intel processors.
template <unsigned kBytes, typename Primitives = Set>
[[gnu::always_inline]] inline Words loadWords(const uint8_t* base, Ints byteOffsets) {
  const Spilled offsets(byteOffsets);
  const auto at = [&](unsigned lane) { return base + offsets.lanes[lane]; };
  Words words{{Ints(0), Ints(0), Ints(0), Ints(0)}};
  if constexpr (Primitives::kLoadsTexels && (kBytes == 4 || kBytes == 8 || kBytes == 16)) {
    Primitives::template loadTexels<kBytes>(words.word, at);
    return words;
  }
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

/// Where all lanes' words lie within one vector from `first`, a load and a permutation fetch them.
class Window {
 public:
  [[gnu::always_inline]] explicit Window(Ints byteOffsets)
      : first_(byteOffsets.first()), lanes_((byteOffsets - first_) >> 2) {}

  /// `end` is the offset up to which a vector may be loaded.
  [[gnu::always_inline]] bool holdsAll(int64_t end) const {
    return all((lanes_ & ~static_cast<int32_t>(kLanes - 1)) == 0) && first_ + int64_t{sizeof(Ints)} <= end;
  }
  [[gnu::always_inline]] Ints load(const uint8_t* base) const {
    return swizzle(Ints::load_unaligned(reinterpret_cast<const int32_t*>(base + first_)),
                   xsimd::bitwise_cast<uint32_t>(lanes_));
  }

 private:
  int32_t first_;
  Ints lanes_;
};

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
