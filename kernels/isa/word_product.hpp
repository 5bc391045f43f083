#pragma once

// What the matrix product asks of an instruction set. A product is a type with these members:
//   Element, Sums    what a word of B holds, and the vector that its products are added to
//   kPanelVectors    the width of a panel of B
//   tileRows(v)      the most rows of a tile of v vectors
//   kStepWords       how many words of A one step takes
//   kCycles          the time of one vector's multiply-add, roughly
//   arrange()        turns one step of a panel from [word][column] into the order that Tile reads
//   Tile<r, v>       the sums: start(), then add() for each step, then finish() as rows of vectors
// The product owns the tile's registers and the order within a step, so matrix instructions fit as well as vector ones.

#include "isa/vector.hpp"

namespace scoria::kernels::SCORIA_ISA {

/// The product that multiplies one word of A at a time by vectors of B. `Self` supplies add(sums, word, weights).
template <typename Self, typename Elements, typename Results>
struct WordProduct {  // NOLINT(bugprone-crtp-constructor-accessibility): it is never constructed.
  using Element = Elements;
  using Sums = Results;
  static constexpr size_t kStepWords = 1;
  /// With 16 registers: twelve sums, two vectors of B and one of A. With 32: twice the sums, and four of B.
  static constexpr size_t kPanelVectors = 2;
  /// A tile of one vector needs eight rows to hide the latency of its multiply-adds. More run out of address registers.
  static constexpr size_t tileRows(size_t vectors) { return 2 * vectors <= Self::kPanelVectors ? 8 : 6; }

  SCORIA_INLINE static void arrange(uint32_t* /*step*/, size_t /*columns*/) {}
  SCORIA_INLINE static Sums loadWeights(const uint32_t* b) { return loadAt<Sums>(b); }
  SCORIA_INLINE static Sums loadWord(const std::byte* a) { return Sums(loadAt<typename Sums::value_type>(a)); }

  template <size_t kVectors>
  SCORIA_INLINE static void addRow(Sums (&sums)[kVectors], const std::byte* a, const Sums (&weights)[kVectors]) {
    const auto word = Self::loadWord(a);
    SCORIA_UNROLL
    for (size_t v = 0; v < kVectors; ++v) Self::add(sums[v], word, weights[v]);
  }

  template <size_t kRows, size_t kVectors>
  struct Tile {
    Sums sums[kRows][kVectors];

    /// `first(row, vector)` gives the sums to start from.
    template <typename First>
    SCORIA_INLINE void start(const First& first) {
      forEachOfTile<kRows, kVectors>([&](size_t r, size_t v) SCORIA_LAMBDA_INLINE { sums[r][v] = first(r, v); });
    }

    SCORIA_INLINE void add(const std::byte* a, const ptrdiff_t (&rows)[kRows], const uint32_t* b) {
      Sums weights[kVectors];
      SCORIA_UNROLL
      for (size_t v = 0; v < kVectors; ++v) weights[v] = Self::loadWeights(b + v * kLanes);
      SCORIA_UNROLL
      for (size_t r = 0; r < kRows; ++r) Self::addRow(sums[r], a + rows[r], weights);
    }

    SCORIA_INLINE Sums finish(size_t row, size_t vector) const { return sums[row][vector]; }
  };
};

/// Stands for a product that a set lacks.
struct NoProduct;

template <size_t kVectors>
struct FusedProduct : WordProduct<FusedProduct<kVectors>, float, Float> {
  static constexpr size_t kPanelVectors = kVectors;
  static constexpr float kCycles = 0.5F;

  SCORIA_INLINE static void add(Float& sums, Float a, Float b) { sums = xsimd::fma(a, b, sums); }
};

}  // namespace scoria::kernels::SCORIA_ISA
