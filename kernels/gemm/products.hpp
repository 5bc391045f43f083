#pragma once

// The multiply-add of each kind of word: the only part of the matrix product that depends on the instruction set.

#include "vector.hpp"

namespace scoria::kernels::SCORIA_ISA {

#if defined(__AVX512F__) || defined(__aarch64__) || defined(SCORIA_EMULATED_BITS)
constexpr size_t kTileRows = 8;
#else
constexpr size_t kTileRows = 6;  // Twelve sums, two vectors of B and one of A fit 16 registers.
#endif

#if defined(__AVXVNNI__) || defined(__AVX512VNNI__) || defined(SCORIA_EMULATED_BITS)
constexpr bool kHasQuads = true, kQuadsTakeUnsignedA = true;
#elif defined(__ARM_FEATURE_DOTPROD)
constexpr bool kHasQuads = true, kQuadsTakeUnsignedA = false;
#else
constexpr bool kHasQuads = false, kQuadsTakeUnsignedA = false;
#endif

/// What the dot-product instructions compute, for where there is none.
template <typename A, typename B>
SCORIA_INLINE Int addDotProducts(Int sums, Int a, Int b) {
  constexpr size_t kGroup = 4 / sizeof(A);
  A left[kLanes * kGroup];
  B right[kLanes * kGroup];
  uint32_t results[kLanes];
  std::memcpy(left, &a, sizeof(left));
  std::memcpy(right, &b, sizeof(right));
  std::memcpy(results, &sums, sizeof(results));
  for (size_t i = 0; i < kLanes * kGroup; ++i) results[i / kGroup] += static_cast<uint32_t>(left[i] * right[i]);
  return loadAt<Int>(results);
}

struct FloatProduct {
  using Element = float;
  using Sums = Float;
  static constexpr size_t kRows = kTileRows;
  static constexpr float kCycles = 0.5F;

  SCORIA_INLINE static void add(Float& sums, Float a, Float b) { sums = xsimd::fma(a, b, sums); }
};

// The x86 forms are assembly because GCC moves the intrinsics' sums between registers, and then spills them.
struct PairProduct {
  using Element = int16_t;
  using Sums = Int;
  static constexpr size_t kRows = kTileRows;
#if defined(__aarch64__)
  static constexpr float kCycles = 2.0F;
#elif defined(__AVXVNNI__) || defined(__AVX512VNNI__)
  static constexpr float kCycles = 0.5F;
#else
  static constexpr float kCycles = 0.69F;
#endif

  SCORIA_INLINE static void add(Int& sums, Int a, Int b) {
#if defined(SCORIA_EMULATED_BITS)
    sums = addDotProducts<int16_t, int16_t>(sums, a, b);
#elif defined(__AVX512VNNI__)
    asm("vpdpwssd %2, %1, %0" : "+v"(sums.data) : "v"(a.data), "v"(b.data));
#elif defined(__AVXVNNI__)
    asm("%{vex%} vpdpwssd %2, %1, %0" : "+x"(sums.data) : "x"(a.data), "x"(b.data));
#elif defined(__AVX2__)
    asm("vpmaddwd %2, %1, %%ymm15\n\tvpaddd %%ymm15, %0, %0" : "+x"(sums.data) : "x"(a.data), "x"(b.data) : "xmm15");
#elif defined(__x86_64__)
    sums += Int(_mm_madd_epi16(a, b));
#else
    const int16x8_t left = vreinterpretq_s16_s32(a), right = vreinterpretq_s16_s32(b);
    sums += Int(vpaddq_s32(vmull_s16(vget_low_s16(left), vget_low_s16(right)), vmull_high_s16(left, right)));
#endif
  }
};

struct QuadProduct {
  using Element = int8_t;
  using Sums = Int;
  static constexpr size_t kRows = kTileRows;
  static constexpr float kCycles = 0.5F;

  SCORIA_INLINE static void add(Int& sums, Int a, Int b) {
#if defined(__AVX512VNNI__)
    asm("vpdpbusd %2, %1, %0" : "+v"(sums.data) : "v"(a.data), "v"(b.data));
#elif defined(__AVXVNNI__)
    asm("%{vex%} vpdpbusd %2, %1, %0" : "+x"(sums.data) : "x"(a.data), "x"(b.data));
#elif defined(__ARM_FEATURE_DOTPROD)
    sums = vdotq_s32(sums, vreinterpretq_s8_s32(a), vreinterpretq_s8_s32(b));
#else
    sums = addDotProducts<uint8_t, int8_t>(sums, a, b);
#endif
  }
};

#if defined(SCORIA_VECTOR_256) && !defined(__AVXVNNI__)
#define SCORIA_SATURATING_QUADS
struct SaturatingQuadProduct {
  using Element = int8_t;
  using Sums = Int;
  static constexpr size_t kRows = 5;  // The ones take a register.
  static constexpr float kCycles = 1.05F;

  SCORIA_INLINE static void add(Int& sums, Int a, Int b) {
    asm("vpmaddubsw %2, %1, %%ymm15\n\tvpmaddwd %3, %%ymm15, %%ymm15\n\tvpaddd %%ymm15, %0, %0"
        : "+x"(sums.data)
        : "x"(a.data), "x"(b.data), "x"(_mm256_set1_epi16(1))
        : "xmm15");
  }
};
#else
struct SaturatingQuadProduct;
#endif

/// Adds the products of the word at `a` with each vector of weights.
template <typename Product, typename Sums, size_t kVectors>
SCORIA_INLINE void addRow(Sums (&sums)[kVectors], const std::byte* a, const Sums (&weights)[kVectors]) {
#ifdef SCORIA_SATURATING_QUADS
  // The second product overwrites the word, which leaves registers for a sixth row. On Zen 3 the multiplies also share
  // the pipes better with the adds when they come in twos: 0.70 cycles each against 0.74.
  const auto& word = *reinterpret_cast<const std::byte(*)[4]>(a);
  if constexpr (kVectors == 2 && std::is_same_v<Product, PairProduct>) {
    asm("vpbroadcastd %2, %%ymm14\n\tvpmaddwd %3, %%ymm14, %%ymm15\n\tvpmaddwd %4, %%ymm14, %%ymm14\n\t"
        "vpaddd %%ymm15, %0, %0\n\tvpaddd %%ymm14, %1, %1"
        : "+x"(sums[0].data), "+x"(sums[1].data)
        : "m"(word), "x"(weights[0].data), "x"(weights[1].data)
        : "xmm14", "xmm15");
    return;
  }
#endif
  const Sums words(loadAt<typename Sums::value_type>(a));
  SCORIA_UNROLL
  for (size_t v = 0; v < kVectors; ++v) Product::add(sums[v], words, weights[v]);
}

}  // namespace scoria::kernels::SCORIA_ISA
