#pragma once

#include "isa/neon.hpp"

namespace scoria::kernels::SCORIA_ISA {

struct NeonI8mm : Neon {
  /// One instruction multiplies two words of two rows by two words of two columns.
  struct QuadProduct {
    using Element = int8_t;
    using Sums = Int;
    static constexpr size_t kStepWords = 2, kPanelVectors = 4;
    static constexpr float kCycles = 0.28F;
    static constexpr size_t tileRows(size_t vectors) { return vectors <= 2 ? 8 : 6; }

    /// Puts each column's two words side by side.
    SCORIA_INLINE static void arrange(uint32_t* step, size_t columns) {
      uint32_t words[2 * kPanelVectors * kLanes];
      std::memcpy(words, step, 2 * columns * sizeof(uint32_t));
      for (size_t i = 0; i < 2 * columns; ++i) step[i] = words[i % 2 * columns + i / 2];
    }

    template <size_t kRows, size_t kVectors>
    struct Tile {
      static constexpr size_t kPairs = (kRows + 1) / 2;

      /// Each holds two columns of one row, and then of the next. An odd last row is computed twice.
      int32x4_t squares[kPairs][2 * kVectors];

      template <typename First>
      SCORIA_INLINE void start(const First& first) {
        forEachOfTile<kPairs, kVectors>([&](size_t pair, size_t v) SCORIA_LAMBDA_INLINE {
          const Int upper = first(2 * pair, v), lower = 2 * pair + 1 < kRows ? first(2 * pair + 1, v) : upper;
          squares[pair][2 * v] = zip(0, upper, lower);
          squares[pair][2 * v + 1] = zip(1, upper, lower);
        });
      }

      SCORIA_INLINE void add(const std::byte* a, const ptrdiff_t (&rows)[kRows], const uint32_t* b) {
        int8x16_t words[kPairs];
        SCORIA_UNROLL
        for (size_t pair = 0; pair < kPairs; ++pair) {
          words[pair] = vcombine_s8(loadAt<int8x8_t>(a + rows[2 * pair]),
                                    loadAt<int8x8_t>(a + rows[lesser(2 * pair + 1, kRows - 1)]));
        }
        SCORIA_UNROLL
        for (size_t column = 0; column < 2 * kVectors; ++column) {
          const auto weights = loadAt<int8x16_t>(b + column * kLanes);
          SCORIA_UNROLL
          for (size_t pair = 0; pair < kPairs; ++pair) {
            asm volatile("smmla %0.4s, %1.16b, %2.16b" : "+w"(squares[pair][column]) : "w"(words[pair]), "w"(weights));
          }
        }
      }

      SCORIA_INLINE Int finish(size_t row, size_t vector) const {
        return zip(row % 2, squares[row / 2][2 * vector], squares[row / 2][2 * vector + 1]);
      }
    };

    /// The first or second halves of both.
    SCORIA_INLINE static int32x4_t zip(size_t half, int32x4_t a, int32x4_t b) {
      const int64x2_t first = vreinterpretq_s64_s32(a), second = vreinterpretq_s64_s32(b);
      return vreinterpretq_s32_s64(half == 0 ? vzip1q_s64(first, second) : vzip2q_s64(first, second));
    }
  };
};

}  // namespace scoria::kernels::SCORIA_ISA
