#pragma once

// The AArch64 baseline.

// clang-format off
#include "isa/exact_neon.hpp"
#include "isa/portable.hpp"
// clang-format on

namespace scoria::kernels::SCORIA_ISA {

struct Neon : Portable {
  static constexpr size_t kRegisters = 32;
  static constexpr bool kFusesMultiplyAdd = true, kShufflesBytes = true;

  template <typename Value>
  SCORIA_INLINE static Value pinned(Value value) {
    auto data = value.data;
    asm volatile("" : "+w"(data));
    return data;
  }

  SCORIA_INLINE static void storeFewLanes(void* address, Float value, size_t count) {
    auto* lanes = static_cast<float*>(address);
    float32x2_t rest = vget_low_f32(value);
    if ((count & 2) != 0) {
      storeAt(lanes, rest);
      rest = vget_high_f32(value);
    }
    if ((count & 1) != 0) storeAt(lanes + (count & 2), vget_lane_f32(rest, 0));
  }

  template <typename Element>
  SCORIA_INLINE static Int loadWidened(const void* address) {
    if constexpr (std::is_same_v<Element, int8_t>)
      return vmovl_s16(vget_low_s16(vmovl_s8(vreinterpret_s8_f32(loadWordAlone(address)))));
    if constexpr (std::is_same_v<Element, uint8_t>)
      return vreinterpretq_s32_u32(vmovl_u16(vget_low_u16(vmovl_u8(vreinterpret_u8_f32(loadWordAlone(address))))));
    if constexpr (std::is_same_v<Element, int16_t>) return vmovl_s16(loadAt<int16x4_t>(address));
    if constexpr (std::is_same_v<Element, uint16_t>)
      return vreinterpretq_s32_u32(vmovl_u16(loadAt<uint16x4_t>(address)));
  }

  SCORIA_INLINE static Short loadBytesAsShorts(const void* address) { return vmovl_s8(loadAt<int8x8_t>(address)); }

  template <typename Element>
  SCORIA_INLINE static void storeTruncated(void* address, Int value) {
    const int16x4_t shorts = vmovn_s32(value);
    if constexpr (sizeof(Element) == 2) storeAt(address, shorts);
    if constexpr (sizeof(Element) == 1)
      storeAt(address, vget_lane_s32(vreinterpret_s32_s8(vmovn_s16(vcombine_s16(shorts, shorts))), 0));
  }

  SCORIA_INLINE static Short narrow(Int a, Int b) { return vqmovn_high_s32(vqmovn_s32(a), b); }
  SCORIA_INLINE static Byte narrow(Short a, Short b) { return vqmovn_high_s16(vqmovn_s16(a), b); }
  SCORIA_INLINE static Ubyte narrowUnsigned(Short a, Short b) { return vqmovun_high_s16(vqmovun_s16(a), b); }
  SCORIA_INLINE static Halves halvesInOrder(Byte bytes) {
    return {{bitCast<Bytes<8>>(vget_low_s8(bytes)), bitCast<Bytes<8>>(vget_high_s8(bytes))}};
  }

  SCORIA_INLINE static Bytes<16> shuffleBlock(Bytes<16> bytes, Bytes<16> order) {
    return bitCast<Bytes<16>>(vqtbl1q_s8(bitCast<int8x16_t>(bytes), bitCast<uint8x16_t>(order)));
  }

  /// Each instruction looks 64 entries up, and leaves the lanes alone whose index is beyond them.
  class ByteTable {
   public:
    SCORIA_INLINE explicit ByteTable(const int8_t* entries)
        : first_(vld1q_s8_x4(entries)),
          second_(vld1q_s8_x4(entries + 64)),
          third_(vld1q_s8_x4(entries + 128)),
          fourth_(vld1q_s8_x4(entries + 192)) {}

    SCORIA_INLINE Byte operator()(Byte bytes) const {
      const auto index = bitCast<Ubyte>(bytes);
      const int8x16_t negative = vqtbx4q_s8(vqtbl4q_s8(first_, index ^ Ubyte(0x80)), second_, index ^ Ubyte(0xC0));
      return vqtbx4q_s8(vqtbx4q_s8(negative, third_, index), fourth_, index ^ Ubyte(0x40));
    }

   private:
    int8x16x4_t first_, second_, third_, fourth_;
  };

  SCORIA_INLINE static Float fromFloat16Bits(Int bits) { return vcvt_f32_f16(vreinterpret_f16_s16(vmovn_s32(bits))); }
  SCORIA_INLINE static Int toFloat16Bits(Float value) {
    return vreinterpretq_s32_u32(vmovl_u16(vreinterpret_u16_f16(vcvt_f16_f32(value))));
  }
  SCORIA_INLINE static Float loadFloat16(const void* address) { return vcvt_f32_f16(loadAt<float16x4_t>(address)); }
  SCORIA_INLINE static void storeFloat16(void* address, Float value) { storeAt(address, vcvt_f16_f32(value)); }
  SCORIA_INLINE static Float roundToFloat16(Float value) { return vcvt_f32_f16(vcvt_f16_f32(value)); }

  // These instructions give a NaN when either operand is one.
  SCORIA_INLINE static Float maxOrNan(Float a, Float b) { return vmaxq_f32(a, b); }
  SCORIA_INLINE static Float minOrNan(Float a, Float b) { return vminq_f32(a, b); }
  SCORIA_INLINE static Float maxKeepingNan(Float value, Float bound) { return vmaxq_f32(value, bound); }
  SCORIA_INLINE static Float minKeepingNan(Float value, Float bound) { return vminq_f32(value, bound); }
  SCORIA_INLINE static Float clampKeepingNan(Float value, Float min, Float max) {
    return vminq_f32(vmaxq_f32(value, min), max);
  }

  SCORIA_INLINE static Int floorToInt(Float value) { return vcvtmq_s32_f32(value); }
  SCORIA_INLINE static uint16_t least(Ushort values) { return vminvq_u16(values); }

  SCORIA_INLINE static Wide multiplyEvenLanes(Int a, Int b) {
    return vreinterpretq_u64_s64(vmull_s32(vmovn_s64(vreinterpretq_s64_s32(a)), vmovn_s64(vreinterpretq_s64_s32(b))));
  }
  SCORIA_INLINE static Int mergeHighHalves(Wide even, Wide odd) {
    return vtrn2q_s32(bitCast<Int>(even), bitCast<Int>(odd));
  }

  SCORIA_INLINE static void addPairProducts(Int& sums, Int a, Int b) {
    const auto x = bitCast<Short>(a), y = bitCast<Short>(b);
    sums += Int(vpaddq_s32(vmull_s16(vget_low_s16(x), vget_low_s16(y)), vmull_high_s16(x, y)));
  }

  /// Two taps of eight channels, each as a vector of int16.
  struct TapPairs {
    Short first, second;
  };

  SCORIA_INLINE static constexpr size_t laneOfTap(size_t channel) { return channel; }
  SCORIA_INLINE static constexpr size_t placeOfTapWeight(size_t channel, size_t tap) {
    return tap * Short::size + channel;
  }
  SCORIA_INLINE static TapPairs loadTapPairs(const uint8_t* first, const uint8_t* second) {
    return {vreinterpretq_s16_u16(vmovl_u8(vld1_u8(first))), vreinterpretq_s16_u16(vmovl_u8(vld1_u8(second)))};
  }
  SCORIA_INLINE static void addTapPairs(Int (&sums)[2], const TapPairs& taps, const Int* weights) {
    const auto first = loadAt<Short>(weights), second = loadAt<Short>(weights + 1);
    sums[0] = vmlal_s16(vmlal_s16(sums[0], vget_low_s16(taps.first), vget_low_s16(first)), vget_low_s16(taps.second),
                        vget_low_s16(second));
    sums[1] = vmlal_high_s16(vmlal_high_s16(sums[1], taps.first, first), taps.second, second);
  }
  SCORIA_INLINE static Halves pixelsOfTaps(Byte bytes) { return halvesInOrder(bytes); }

  /// Loads a word into the first lane. Unlike a broadcast, that takes no vector pipe. Volatile, or GCC would load
  /// all rows first and spill a sum.
  SCORIA_INLINE static float32x2_t loadWordAlone(const void* address) {
    float32x2_t word;
    asm volatile("ldr %s0, %1" : "=w"(word) : "m"(*static_cast<const float*>(address)));
    return word;
  }

  /// Multiplies by one lane. The multiply-adds are assembly, because GCC would broadcast the lane, or copy the sums.
  template <typename Self, typename Element, typename Sums>
  struct LaneProduct : WordProduct<Self, Element, Sums> {
    static constexpr size_t kPanelVectors = 4;

    SCORIA_INLINE static float32x2_t loadWord(const std::byte* a) { return loadWordAlone(a); }
  };

  struct FloatProduct : LaneProduct<FloatProduct, float, Float> {
    static constexpr float kCycles = 0.5F;

    SCORIA_INLINE static void add(Float& sums, float32x2_t a, Float b) {
      asm volatile("fmla %0.4s, %2.4s, %1.s[0]" : "+w"(sums.data) : "w"(a), "w"(b.data));
    }
  };

  struct PairProduct : LaneProduct<PairProduct, int16_t, Int> {
    static constexpr float kCycles = 1.5F;

    /// Each vector gets the first elements of its four words, and then the second ones.
    SCORIA_INLINE static void arrange(uint32_t* step, size_t columns) {
      for (size_t column = 0; column < columns; column += kLanes) {
        const int16x4x2_t parts = vld2_s16(reinterpret_cast<const int16_t*>(step + column));
        storeAt(step + column, vcombine_s16(parts.val[0], parts.val[1]));
      }
    }

    SCORIA_INLINE static void add(Int& sums, float32x2_t a, Int b) {
      asm("smlal %0.4s, %2.4h, %1.h[0]\n\tsmlal2 %0.4s, %2.8h, %1.h[1]" : "+&w"(sums.data) : "x"(a), "w"(b.data));
    }
  };

  static constexpr bool kQuadsTakeUnsignedA = false;
};

}  // namespace scoria::kernels::SCORIA_ISA
