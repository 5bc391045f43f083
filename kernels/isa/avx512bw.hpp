#pragma once

// AVX-512 as every processor since Skylake has it: F, CD, DQ, BW and VL.

#include "isa/x86.hpp"

namespace scoria::kernels::SCORIA_ISA {

struct Avx512Bw : X86<Avx512Bw> {
  static constexpr size_t kRegisters = 32;
  static constexpr bool kMasksMemory = true, kPrefetchesWeights = true;

  template <size_t kCount>
  SCORIA_INLINE static Bytes<kCount> loadFewBytes(const void* address, size_t count) {
    if constexpr (kCount == 16) {
      return bitCast<Bytes<16>>(_mm_maskz_loadu_epi8(firstBits(count), address));
    } else if constexpr (kCount == 32) {
      return bitCast<Bytes<32>>(_mm256_maskz_loadu_epi8(firstBits(count), address));
    } else {
      return bitCast<Bytes<kCount>>(_mm512_maskz_loadu_epi8(firstBits(count), address));
    }
  }

  template <typename Value>
  SCORIA_INLINE static void storeFirstBytes(void* address, const Value& value, size_t count) {
    if constexpr (sizeof(Value) == 16) {
      _mm_mask_storeu_epi8(address, firstBits(count), bitCast<__m128i>(value));
    } else if constexpr (sizeof(Value) == 32) {
      _mm256_mask_storeu_epi8(address, firstBits(count), bitCast<__m256i>(value));
    } else {
      _mm512_mask_storeu_epi8(address, firstBits(count), bitCast<__m512i>(value));
    }
  }

  SCORIA_INLINE static Float loadFirst(const float* address, ptrdiff_t count) {
    return _mm512_maskz_loadu_ps(firstBits(greater<ptrdiff_t>(count, 0)), address);
  }
  SCORIA_INLINE static void storeFewLanes(void* address, Float value, size_t count) {
    _mm512_mask_storeu_ps(address, firstBits(count), value);
  }

  SCORIA_INLINE static Int loadBlocks(const std::byte* address, ptrdiff_t stride) {
    __m512i blocks =
        _mm512_castsi256_si512(_mm256_set_m128i(loadAt<__m128i>(address + stride), loadAt<__m128i>(address)));
    blocks = _mm512_inserti32x4(blocks, loadAt<__m128i>(address + 2 * stride), 2);
    return _mm512_inserti32x4(blocks, loadAt<__m128i>(address + 3 * stride), 3);
  }
  SCORIA_INLINE static Byte broadcastBlock(const void* address) {
    return _mm512_broadcast_i32x4(loadAt<__m128i>(address));
  }

  template <typename Element>
  SCORIA_INLINE static Int loadWidened(const void* address) {
    if constexpr (std::is_same_v<Element, int8_t>) return _mm512_cvtepi8_epi32(loadAt<__m128i>(address));
    if constexpr (std::is_same_v<Element, uint8_t>) return _mm512_cvtepu8_epi32(loadAt<__m128i>(address));
    if constexpr (std::is_same_v<Element, int16_t>) return _mm512_cvtepi16_epi32(loadAt<__m256i>(address));
    if constexpr (std::is_same_v<Element, uint16_t>) return _mm512_cvtepu16_epi32(loadAt<__m256i>(address));
  }

  SCORIA_INLINE static Short loadBytesAsShorts(const void* address) {
    return _mm512_cvtepi8_epi16(loadAt<__m256i>(address));
  }

  template <typename Element>
  SCORIA_INLINE static void storeTruncated(void* address, Int value) {
    if constexpr (sizeof(Element) == 2) storeAt(address, _mm512_cvtepi32_epi16(value));
    if constexpr (sizeof(Element) == 1) storeAt(address, _mm512_cvtepi32_epi8(value));
  }

  SCORIA_INLINE static Short narrow(Int a, Int b) { return _mm512_packs_epi32(a, b); }
  SCORIA_INLINE static Byte narrow(Short a, Short b) { return _mm512_packs_epi16(a, b); }
  SCORIA_INLINE static Ubyte narrowUnsigned(Short a, Short b) { return _mm512_packus_epi16(a, b); }

  SCORIA_INLINE static Byte inOrder(Byte bytes) {
    return _mm512_permutexvar_epi32(_mm512_setr_epi32(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15), bytes);
  }
  SCORIA_INLINE static Halves halvesInOrder(Byte bytes) { return halvesOf(inOrder(bytes)); }

  SCORIA_INLINE static Byte shuffleBytes(Byte bytes, Byte order) { return _mm512_shuffle_epi8(bytes, order); }
  SCORIA_INLINE static Byte selectBytesBySign(Byte value, Byte ifPositive, Byte ifNegative) {
    return _mm512_mask_blend_epi8(_mm512_movepi8_mask(value), ifPositive, ifNegative);
  }

  SCORIA_INLINE static Int pickLanes(Int values, Int index) { return _mm512_permutexvar_epi32(index, values); }
  SCORIA_INLINE static Float pickOfFour(const float* four, Int index) {
    return _mm512_permutevar_ps(bitCast<Float>(broadcastBlock(four)), index);
  }

  static constexpr bool kLoadsTexels = true;

  /// A broadcast from memory under a mask takes no shuffle.
  template <unsigned kBytes, typename At>
  SCORIA_INLINE static void loadTexels(Int* words, const At& at) {
    if constexpr (kBytes == 16) {
      loadTexels<8>(words, at);
      loadTexels<8>(words + 2, [&](unsigned lane) { return at(lane) + 8; });
    } else if constexpr (kBytes == 8) {
      __m512i halves[2]{};
#pragma GCC unroll 16
      for (unsigned lane = 0; lane < 16; ++lane)
        halves[lane / 8] = _mm512_mask_set1_epi64(halves[lane / 8], 1U << lane % 8, loadAt<int64_t>(at(lane)));
      const __m512i even = _mm512_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30);
      words[0] = _mm512_permutex2var_epi32(halves[0], even, halves[1]);
      words[1] = _mm512_permutex2var_epi32(halves[0], Int(even) + 1, halves[1]);
    } else {
      __m512i quarters[4]{};
#pragma GCC unroll 16
      for (unsigned lane = 0; lane < 16; ++lane)
        quarters[lane / 4] = _mm512_mask_set1_epi32(quarters[lane / 4], 0x1111 << lane % 4, loadAt<int32_t>(at(lane)));
      words[0] = _mm512_mask_blend_epi64(0xF0, _mm512_mask_blend_epi64(0xCC, quarters[0], quarters[1]),
                                         _mm512_mask_blend_epi64(0xCC, quarters[2], quarters[3]));
    }
  }

  SCORIA_INLINE static Float fromFloat16Bits(Int bits) { return _mm512_cvtph_ps(_mm512_cvtepi32_epi16(bits)); }
  SCORIA_INLINE static Int toFloat16Bits(Float value) { return _mm512_cvtepu16_epi32(toFloat16(value)); }
  SCORIA_INLINE static Float loadFloat16(const void* address) { return _mm512_cvtph_ps(loadAt<__m256i>(address)); }
  SCORIA_INLINE static void storeFloat16(void* address, Float value) { storeAt(address, toFloat16(value)); }
  SCORIA_INLINE static Float roundToFloat16(Float value) { return _mm512_cvtph_ps(toFloat16(value)); }

  // These instructions return their second operand when either is a NaN.
  SCORIA_INLINE static Float maxKeepingNan(Float value, Float bound) { return _mm512_max_ps(bound, value); }
  SCORIA_INLINE static Float minKeepingNan(Float value, Float bound) { return _mm512_min_ps(bound, value); }
  SCORIA_INLINE static Float clampKeepingNan(Float value, Float min, Float max) {
    return _mm512_min_ps(max, _mm512_max_ps(min, value));
  }
  SCORIA_INLINE static Float maxOrNan(Float a, Float b) { return _mm512_mask_max_ps(b, isNumber(b), b, a); }
  SCORIA_INLINE static Float minOrNan(Float a, Float b) { return _mm512_mask_min_ps(b, isNumber(b), b, a); }

  SCORIA_INLINE static Int floorToInt(Float value) { return _mm512_cvtps_epi32(value); }

  SCORIA_INLINE static uint16_t least(Ushort values) {
    const __m256i half = _mm256_min_epu16(_mm512_castsi512_si256(values), _mm512_extracti64x4_epi64(values, 1));
    return _mm_cvtsi128_si32(
        _mm_minpos_epu16(_mm_min_epu16(_mm256_castsi256_si128(half), _mm256_extracti128_si256(half, 1))));
  }

  SCORIA_INLINE static Wide multiplyEvenLanes(Int a, Int b) { return _mm512_mul_epi32(a, b); }
  SCORIA_INLINE static Int oddLanes(Int value) {
    return bitCast<Int>(Float(_mm512_movehdup_ps(bitCast<Float>(value))));
  }
  SCORIA_INLINE static Int mergeHighHalves(Wide even, Wide odd) {
    return _mm512_mask_shuffle_epi32(odd, 0x5555, even, _MM_PERM_DDBB);
  }

  /// The blocks hold the channels from 0, 16, 8 and 24 on.
  SCORIA_INLINE static constexpr size_t laneOfTap(size_t channel) {
    return (channel & 3) | (channel & 4) << 2 | (channel & 8) | (channel & 16) >> 2;
  }
  SCORIA_INLINE static TapPairs loadTapPairs(const uint8_t* first, const uint8_t* second) {
    const auto twice = [](const uint8_t* address) SCORIA_LAMBDA_INLINE {
      return _mm512_broadcast_f64x4(_mm256_loadu_pd(reinterpret_cast<const double*>(address)));
    };
    return widenTaps(_mm512_castpd_si512(_mm512_shuffle_pd(twice(first), twice(second), 0xF0)));
  }
  SCORIA_INLINE static Halves pixelsOfTaps(Byte bytes) {
    return halvesOf(_mm512_permutexvar_epi64(_mm512_setr_epi64(0, 4, 2, 6, 1, 5, 3, 7), bytes));
  }

  using FloatProduct = FusedProduct<4>;

  /// Two ports run the multiply and the add, so the loads of a narrow panel hide behind them.
  struct PairProduct : WordProduct<PairProduct, int16_t, Int> {
    static constexpr float kCycles = 1.0F;
    static constexpr size_t tileRows(size_t /*vectors*/) { return 8; }

    SCORIA_INLINE static void add(Int& sums, Int a, Int b) {
      Int products;
      asm("vpmaddwd %3, %2, %1\n\tvpaddd %1, %0, %0"
          : "+v"(sums.data), "=&v"(products.data)
          : "v"(a.data), "v"(b.data));
    }
  };

  /// The fewer columns a panel has, the likelier it is that none of them saturates.
  struct SaturatingQuadProduct : WordProduct<SaturatingQuadProduct, int8_t, Int> {
    static constexpr size_t kPanelVectors = 1;
    static constexpr float kCycles = 1.52F;
    static constexpr size_t tileRows(size_t /*vectors*/) { return 8; }

    SCORIA_INLINE static void add(Int& sums, Int a, Int b) {
      Int products;
      asm("vpmaddubsw %3, %2, %1\n\tvpmaddwd %4, %1, %1\n\tvpaddd %1, %0, %0"
          : "+v"(sums.data), "=&v"(products.data)
          : "v"(a.data), "v"(b.data), "v"(_mm512_set1_epi16(1)));
    }
  };

 private:
  SCORIA_INLINE static uint64_t firstBits(size_t count) {
    return _bzhi_u64(~uint64_t{0}, static_cast<unsigned>(lesser<size_t>(count, 64)));
  }
  SCORIA_INLINE static __mmask16 isNumber(Float value) { return _mm512_cmp_ps_mask(value, value, _CMP_ORD_Q); }
  SCORIA_INLINE static __m256i toFloat16(Float value) { return _mm512_cvtps_ph(value, _MM_FROUND_TO_NEAREST_INT); }
  SCORIA_INLINE static Halves halvesOf(__m512i bytes) {
    return {
        {bitCast<Bytes<32>>(_mm512_castsi512_si256(bytes)), bitCast<Bytes<32>>(_mm512_extracti64x4_epi64(bytes, 1))}};
  }
};

}  // namespace scoria::kernels::SCORIA_ISA
