#pragma once

// What AVX2 and AVX-512 share. Integer multiply-adds are assembly, because GCC moves the intrinsics' sums between
// registers, and then spills them.

#include "isa/portable.hpp"

namespace scoria::kernels::SCORIA_ISA {

/// `Self` supplies shuffleBytes(), broadcastBlock() and selectBytesBySign().
template <typename Self>
struct X86 : Portable {  // NOLINT(bugprone-crtp-constructor-accessibility): it is never constructed.
  static constexpr bool kFusesMultiplyAdd = true, kShufflesBytes = true, kPicksLanes = true;

  template <typename Value>
  SCORIA_INLINE static Value pinned(Value value) {
    auto data = value.data;
    asm volatile("" : "+v"(data));
    return data;
  }

  SCORIA_INLINE static Bytes<16> shuffleBlock(Bytes<16> bytes, Bytes<16> order) {
    return bitCast<Bytes<16>>(_mm_shuffle_epi8(bitCast<__m128i>(bytes), bitCast<__m128i>(order)));
  }

  /// vpshufb looks 16 entries up, and gives zero for a negative index. Each half of the table is stored as differences
  /// between its rows, so that the exclusive or of the rows up to an index is the entry.
  class ByteTable {
   public:
    SCORIA_INLINE explicit ByteTable(const int8_t* entries) {
      for (size_t row = 0; row < 16; ++row) {
        differences_[row] = Self::broadcastBlock(entries + 16 * row);
        if (row % 8 != 0) differences_[row] ^= Self::broadcastBlock(entries + 16 * (row - 1));
      }
    }

    /// entries[byte + 128].
    SCORIA_INLINE Byte operator()(Byte bytes) const {
      Byte index = bytes & Byte(0x7F), negative(0), positive(0);
      SCORIA_UNROLL
      for (size_t row = 0; row < 8; ++row, index -= Byte(16)) {
        negative ^= Self::shuffleBytes(differences_[row], index);
        positive ^= Self::shuffleBytes(differences_[8 + row], index);
      }
      return Self::selectBytesBySign(bytes, positive, negative);
    }

   private:
    Byte differences_[16];
  };

  SCORIA_INLINE static void addPairProducts(Int& sums, Int a, Int b) { Self::PairProduct::add(sums, a, b); }

  /// Two taps of 2 * kLanes channels, as a pair of int16 in each lane.
  struct TapPairs {
    Int low, high;
  };

  /// Where a channel's weight for one of the two taps lies among two vectors of int16.
  SCORIA_INLINE static constexpr size_t placeOfTapWeight(size_t channel, size_t tap) {
    return 2 * Self::laneOfTap(channel) + tap;
  }

  /// Each block of `both` has eight bytes of the first tap, and then the same eight of the second.
  SCORIA_INLINE static TapPairs widenTaps(Byte both) {
    const Int firstFour = (laneIndices() & Int(3)) * Int(0x10001) + Int(static_cast<int32_t>(0x80088000));
    return {bitCast<Int>(Self::shuffleBytes(both, bitCast<Byte>(firstFour))),
            bitCast<Int>(Self::shuffleBytes(both, bitCast<Byte>(firstFour + Int(0x40004))))};
  }

  /// The weights are memory operands: GCC would keep them in registers, and spill the sums.
  SCORIA_INLINE static void addTapPairs(Int (&sums)[2], const TapPairs& taps, const Int* weights) {
    Int first, second;
    asm("vpmaddwd %6, %4, %2\n\tvpmaddwd %7, %5, %3\n\tvpaddd %2, %0, %0\n\tvpaddd %3, %1, %1"
        : "+v"(sums[0].data), "+v"(sums[1].data), "=&v"(first.data), "=&v"(second.data)
        : "v"(taps.low.data), "v"(taps.high.data), "m"(weights[0]), "m"(weights[1]));
  }
};

/// The products and taps of VNNI, over a set without. `Encoding` supplies the two instructions.
template <typename Base, typename Encoding>
struct WithVnni : Base {
  template <typename Self, typename Element>
  struct DotProduct : WordProduct<Self, Element, Int> {
    static constexpr size_t kPanelVectors = Base::kRegisters / 8;
    static constexpr float kCycles = 0.5F;
  };

  struct PairProduct : DotProduct<PairProduct, int16_t> {
    SCORIA_INLINE static void add(Int& sums, Int a, Int b) { Encoding::addPairs(sums, a, b); }
  };

  struct QuadProduct : DotProduct<QuadProduct, int8_t> {
    SCORIA_INLINE static void add(Int& sums, Int a, Int b) { Encoding::addQuads(sums, a, b); }
  };

  using SaturatingQuadProduct = NoProduct;

  SCORIA_INLINE static void addTapPairs(Int (&sums)[2], const typename Base::TapPairs& taps, const Int* weights) {
    Encoding::addPairsFrom(sums[0], taps.low, weights[0]);
    Encoding::addPairsFrom(sums[1], taps.high, weights[1]);
  }
};

/// Defines the instructions of WithVnni, with the assembler's prefix that picks their encoding.
#define SCORIA_VNNI_ENCODING(Name, prefix)                                            \
  struct Name {                                                                       \
    SCORIA_INLINE static void addPairs(Int& sums, Int a, Int b) {                     \
      asm(prefix "vpdpwssd %2, %1, %0" : "+v"(sums.data) : "v"(a.data), "v"(b.data)); \
    }                                                                                 \
    SCORIA_INLINE static void addPairsFrom(Int& sums, Int a, const Int& b) {          \
      asm(prefix "vpdpwssd %2, %1, %0" : "+v"(sums.data) : "v"(a.data), "m"(b));      \
    }                                                                                 \
    SCORIA_INLINE static void addQuads(Int& sums, Int a, Int b) {                     \
      asm(prefix "vpdpbusd %2, %1, %0" : "+v"(sums.data) : "v"(a.data), "v"(b.data)); \
    }                                                                                 \
  }

}  // namespace scoria::kernels::SCORIA_ISA
