#pragma once

#include "isa/x86.hpp"

namespace scoria::kernels::SCORIA_ISA {

struct Avx2 : X86<Avx2> {
  static constexpr bool kLoadsTexels = true;

  SCORIA_INLINE static Float loadFirst(const float* address, ptrdiff_t count) {
    if (count >= static_cast<ptrdiff_t>(kLanes)) return loadAt<Float>(address);
    if (count <= 0) return {0.0F};
    return _mm256_maskload_ps(address, laneIndices() < Int(static_cast<int32_t>(count)));
  }

  /// The masked store is slow on AMD processors.
  SCORIA_INLINE static void storeFewLanes(void* address, Float value, size_t count) {
    auto* lanes = static_cast<float*>(address);
    __m128 rest = _mm256_castps256_ps128(value);
    if ((count & 4) != 0) {
      _mm_storeu_ps(lanes, rest);
      rest = _mm256_extractf128_ps(value, 1);
    }
    if ((count & 2) != 0) {
      _mm_storeu_si64(lanes + (count & 4), _mm_castps_si128(rest));
      rest = _mm_movehl_ps(rest, rest);
    }
    if ((count & 1) != 0) _mm_store_ss(lanes + (count & 6), rest);
  }

  SCORIA_INLINE static Int loadBlocks(const std::byte* address, ptrdiff_t stride) {
    return _mm256_set_m128i(loadAt<__m128i>(address + stride), loadAt<__m128i>(address));
  }
  SCORIA_INLINE static Byte broadcastBlock(const void* address) {
    return _mm256_broadcastsi128_si256(loadAt<__m128i>(address));
  }

  template <typename Element>
  SCORIA_INLINE static Int loadWidened(const void* address) {
    const auto* narrow = static_cast<const __m128i*>(address);
    if constexpr (std::is_same_v<Element, int8_t>) return _mm256_cvtepi8_epi32(_mm_loadl_epi64(narrow));
    if constexpr (std::is_same_v<Element, uint8_t>) return _mm256_cvtepu8_epi32(_mm_loadl_epi64(narrow));
    if constexpr (std::is_same_v<Element, int16_t>) return _mm256_cvtepi16_epi32(_mm_loadu_si128(narrow));
    if constexpr (std::is_same_v<Element, uint16_t>) return _mm256_cvtepu16_epi32(_mm_loadu_si128(narrow));
  }

  SCORIA_INLINE static Short loadBytesAsShorts(const void* address) {
    return _mm256_cvtepi8_epi16(loadAt<__m128i>(address));
  }

  template <typename Element>
  SCORIA_INLINE static void storeTruncated(void* address, Int value) {
    const __m128i shorts = packShorts(value & Int((1 << (8 * sizeof(Element))) - 1));
    if constexpr (sizeof(Element) == 2) storeAt(address, shorts);
    if constexpr (sizeof(Element) == 1) _mm_storeu_si64(address, _mm_packus_epi16(shorts, shorts));
  }

  /// Turns a texel at `at(lane)` for each lane into a vector of each of its words.
  template <size_t kBytes, typename At>
  SCORIA_INLINE static void loadTexels(Int* words, const At& at) {
    if constexpr (kBytes == 4) {
      const auto spread = [&](unsigned lane) { return _mm256_set1_epi32(loadAt<int32_t>(at(lane))); };
      const auto twoFrom = [&](unsigned lane) { return _mm256_blend_epi32(spread(lane), spread(lane + 1), 0xAA); };
      const auto fourFrom = [&](unsigned lane) { return _mm256_blend_epi32(twoFrom(lane), twoFrom(lane + 2), 0xCC); };
      words[0] = _mm256_blend_epi32(fourFrom(0), fourFrom(4), 0xF0);
    } else if constexpr (kBytes == 16) {
      __m256i rows[4];
      for (unsigned row = 0; row < 4; ++row)
        rows[row] = _mm256_set_m128i(loadAt<__m128i>(at(row + 4)), loadAt<__m128i>(at(row)));
      const __m256i low01 = _mm256_unpacklo_epi32(rows[0], rows[1]), low23 = _mm256_unpacklo_epi32(rows[2], rows[3]);
      const __m256i high01 = _mm256_unpackhi_epi32(rows[0], rows[1]), high23 = _mm256_unpackhi_epi32(rows[2], rows[3]);
      words[0] = _mm256_unpacklo_epi64(low01, low23);
      words[1] = _mm256_unpackhi_epi64(low01, low23);
      words[2] = _mm256_unpacklo_epi64(high01, high23);
      words[3] = _mm256_unpackhi_epi64(high01, high23);
    } else {
      const auto spread = [&](unsigned lane) { return _mm256_set1_epi64x(loadAt<int64_t>(at(lane))); };
      const auto fourFrom = [&](unsigned lane) {
        return _mm256_castsi256_ps(_mm256_blend_epi32(_mm256_blend_epi32(spread(lane), spread(lane + 1), 0x0C),
                                                      _mm256_blend_epi32(spread(lane + 4), spread(lane + 5), 0xC0),
                                                      0xF0));
      };
      const __m256 lanes0145 = fourFrom(0), lanes2367 = fourFrom(2);
      words[0] = _mm256_castps_si256(_mm256_shuffle_ps(lanes0145, lanes2367, 0x88));
      words[1] = _mm256_castps_si256(_mm256_shuffle_ps(lanes0145, lanes2367, 0xDD));
    }
  }

  SCORIA_INLINE static Short narrow(Int a, Int b) { return _mm256_packs_epi32(a, b); }
  SCORIA_INLINE static Byte narrow(Short a, Short b) { return _mm256_packs_epi16(a, b); }
  SCORIA_INLINE static Ubyte narrowUnsigned(Short a, Short b) { return _mm256_packus_epi16(a, b); }

  SCORIA_INLINE static Byte inOrder(Byte bytes) {
    return _mm256_permutevar8x32_epi32(bytes, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
  }
  SCORIA_INLINE static Halves halvesInOrder(Byte bytes) {
    const __m128i low = _mm256_castsi256_si128(bytes), high = _mm256_extracti128_si256(bytes, 1);
    return {{bitCast<Bytes<16>>(_mm_unpacklo_epi32(low, high)), bitCast<Bytes<16>>(_mm_unpackhi_epi32(low, high))}};
  }

  SCORIA_INLINE static Byte shuffleBytes(Byte bytes, Byte order) { return _mm256_shuffle_epi8(bytes, order); }
  SCORIA_INLINE static Byte selectBytesBySign(Byte value, Byte ifPositive, Byte ifNegative) {
    return _mm256_blendv_epi8(ifPositive, ifNegative, value);
  }

  /// Only the bits of an index that name a lane count.
  SCORIA_INLINE static Int pickLanes(Int values, Int index) { return _mm256_permutevar8x32_epi32(values, index); }
  /// The low two bits of each index count.
  SCORIA_INLINE static Float pickOfFour(const float* four, Int index) {
    return _mm256_permutevar_ps(bitCast<Float>(broadcastBlock(four)), index);
  }

  SCORIA_INLINE static Float fromFloat16Bits(Int bits) { return _mm256_cvtph_ps(packShorts(bits)); }
  SCORIA_INLINE static Int toFloat16Bits(Float value) { return _mm256_cvtepu16_epi32(toFloat16(value)); }
  SCORIA_INLINE static Float loadFloat16(const void* address) { return _mm256_cvtph_ps(loadAt<__m128i>(address)); }
  SCORIA_INLINE static void storeFloat16(void* address, Float value) { storeAt(address, toFloat16(value)); }
  SCORIA_INLINE static Float roundToFloat16(Float value) { return _mm256_cvtph_ps(toFloat16(value)); }

  // These instructions return their second operand when either is a NaN.
  SCORIA_INLINE static Float maxKeepingNan(Float value, Float bound) { return _mm256_max_ps(bound, value); }
  SCORIA_INLINE static Float minKeepingNan(Float value, Float bound) { return _mm256_min_ps(bound, value); }
  SCORIA_INLINE static Float clampKeepingNan(Float value, Float min, Float max) {
    return _mm256_min_ps(max, _mm256_max_ps(min, value));
  }
  SCORIA_INLINE static Float maxOrNan(Float a, Float b) { return Float(_mm256_max_ps(b, a)) | nanMask(b); }
  SCORIA_INLINE static Float minOrNan(Float a, Float b) { return Float(_mm256_min_ps(b, a)) | nanMask(b); }

  SCORIA_INLINE static Float selectBySign(Float value, Float ifPositive, Float ifNegative) {
    return _mm256_blendv_ps(ifPositive, ifNegative, value);
  }
  SCORIA_INLINE static Int floorToInt(Float value) { return _mm256_cvtps_epi32(value); }

  SCORIA_INLINE static uint16_t least(Ushort values) {
    return _mm_cvtsi128_si32(
        _mm_minpos_epu16(_mm_min_epu16(_mm256_castsi256_si128(values), _mm256_extracti128_si256(values, 1))));
  }

  SCORIA_INLINE static Wide multiplyEvenLanes(Int a, Int b) { return _mm256_mul_epi32(a, b); }
  /// Free as part of a load.
  SCORIA_INLINE static Int oddLanes(Int value) {
    return bitCast<Int>(Float(_mm256_movehdup_ps(bitCast<Float>(value))));
  }
  SCORIA_INLINE static Int mergeHighHalves(Wide even, Wide odd) {
    return _mm256_blend_epi32(oddLanes(bitCast<Int>(even)), odd, 0xAA);
  }

  SCORIA_INLINE static constexpr size_t laneOfTap(size_t channel) {
    return (channel & 3) | (channel & 4) << 1 | (channel & 8) >> 1;
  }
  SCORIA_INLINE static TapPairs loadTapPairs(const uint8_t* first, const uint8_t* second) {
    const auto twice = [](const uint8_t* address) SCORIA_LAMBDA_INLINE {
      return _mm256_broadcast_pd(reinterpret_cast<const __m128d*>(address));
    };
    return widenTaps(_mm256_castpd_si256(_mm256_shuffle_pd(twice(first), twice(second), 0xC)));
  }
  /// Puts the sums of two pixels, narrowed twice, into the order of their channels.
  SCORIA_INLINE static Halves pixelsOfTaps(Byte bytes) {
    const __m128i low = _mm256_castsi256_si128(bytes), high = _mm256_extracti128_si256(bytes, 1);
    return {{bitCast<Bytes<16>>(_mm_unpacklo_epi64(low, high)), bitCast<Bytes<16>>(_mm_unpackhi_epi64(low, high))}};
  }

  struct PairProduct : WordProduct<PairProduct, int16_t, Int> {
    static constexpr float kCycles = 0.69F;

    SCORIA_INLINE static void add(Int& sums, Int a, Int b) {
      asm("vpmaddwd %2, %1, %%ymm15\n\tvpaddd %%ymm15, %0, %0" : "+x"(sums.data) : "x"(a.data), "x"(b.data) : "xmm15");
    }

    using WordProduct::addRow;

    /// The second product overwrites the word, which leaves registers for a sixth row. On Zen 3 the multiplies also
    /// share the pipes better with the adds when they come in twos: 0.70 cycles each against 0.74.
    SCORIA_INLINE static void addRow(Int (&sums)[2], const std::byte* a, const Int (&weights)[2]) {
      asm("vpbroadcastd %2, %%ymm14\n\tvpmaddwd %3, %%ymm14, %%ymm15\n\tvpmaddwd %4, %%ymm14, %%ymm14\n\t"
          "vpaddd %%ymm15, %0, %0\n\tvpaddd %%ymm14, %1, %1"
          : "+x"(sums[0].data), "+x"(sums[1].data)
          : "m"(*reinterpret_cast<const std::byte(*)[4]>(a)), "x"(weights[0].data), "x"(weights[1].data)
          : "xmm14", "xmm15");
    }
  };

  struct SaturatingQuadProduct : WordProduct<SaturatingQuadProduct, int8_t, Int> {
    static constexpr float kCycles = 1.05F;
    /// The ones take a register.
    static constexpr size_t tileRows(size_t vectors) { return vectors == 1 ? 8 : 5; }

    SCORIA_INLINE static void add(Int& sums, Int a, Int b) {
      asm("vpmaddubsw %2, %1, %%ymm15\n\tvpmaddwd %3, %%ymm15, %%ymm15\n\tvpaddd %%ymm15, %0, %0"
          : "+x"(sums.data)
          : "x"(a.data), "x"(b.data), "x"(_mm256_set1_epi16(1))
          : "xmm15");
    }
  };

 private:
  SCORIA_INLINE static __m128i packShorts(Int value) {
    return _mm_packus_epi32(_mm256_castsi256_si128(value), _mm256_extracti128_si256(value, 1));
  }
  SCORIA_INLINE static __m128i toFloat16(Float value) { return _mm256_cvtps_ph(value, _MM_FROUND_TO_NEAREST_INT); }
};

}  // namespace scoria::kernels::SCORIA_ISA
