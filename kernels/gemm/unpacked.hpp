#pragma once

#include "common/elements.hpp"
#include "gemm/finish.hpp"
#include "gemm/lanes.hpp"
#include "gemm/tiny.hpp"
#include "gemm/totals.hpp"
#include "scoria/kernels/unpacked.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

/// Loads `kCount` bytes, of which those from `available` on are zeros.
template <size_t kCount>
SCORIA_INLINE Bytes<kCount> loadUpTo(const std::byte* address, size_t available) {
  return available >= kCount ? loadAt<Bytes<kCount>>(address) : Set::loadFewBytes<kCount>(address, available);
}

/// How a product takes its operands: in words, each of `kDepth` elements along the depth. Every `count` is of the
/// elements that may be read, and `depth` of the lines. What lies beyond adds nothing to the sums that count.
template <Storage kStorage>
struct Words {
  using Sums = Float;
  static constexpr size_t kDepth = 1, kSizeInA = 4, kSizeInB = storageSize(kStorage);

  SCORIA_INLINE explicit Words(const UnpackedArgs& /*args*/) {}

  SCORIA_INLINE Float ofDepth(const std::byte* b, size_t count) const {
    if (count >= kLanes) return bitCast<Float>(loadLanes<kStorage>(b));
    const auto few = Set::loadFewBytes<kLanes * kSizeInB>(b, count * kSizeInB);
    return bitCast<Float>(loadLanes<kStorage>(reinterpret_cast<const std::byte*>(&few)));
  }
  SCORIA_INLINE Float ofColumns(const std::byte* b, size_t /*nextLine*/, size_t count) const {
    return ofDepth(b, count);
  }
  SCORIA_INLINE static Float spread(const std::byte* a, size_t /*depth*/) { return {loadAt<float>(a)}; }
  SCORIA_INLINE static void add(Float& sums, Float a, Float b) { sums = xsimd::fma(a, b, sums); }
};

template <>
struct Words<Storage::Int8> {
  using Sums = Int;
  static constexpr size_t kDepth = 2, kSizeInA = 2, kSizeInB = 1;

  SCORIA_INLINE explicit Words(const UnpackedArgs& args) : zeroPoint(static_cast<int16_t>(args.bZeroPoint)) {}

  SCORIA_INLINE Int widened(const void* bytes) const { return bitCast<Int>(Set::loadBytesAsShorts(bytes) - zeroPoint); }
  SCORIA_INLINE Int ofDepth(const std::byte* b, size_t count) const {
    if (count >= 2 * kLanes) return widened(b);
    const auto few = Set::loadFewBytes<2 * kLanes>(b, count);
    return widened(&few);
  }
  SCORIA_INLINE Int ofColumns(const std::byte* b, size_t nextLine, size_t count) const {
    // Whole registers, since GCC takes shorter vectors apart.
    using Line = std::conditional_t<kLanes == 4, uint32_t, uint64_t>;
    const auto lineAt = [&](const std::byte* address) SCORIA_LAMBDA_INLINE {
      if constexpr (kLanes == 16) {
        return loadUpTo<16>(address, count);
      } else {
        if (count < kLanes) return Set::loadFewBytes<16>(address, count);
        return bitCast<Bytes<16>>(Raw<Line, 16 / sizeof(Line)>{loadAt<Line>(address)});
      }
    };
    constexpr size_t kPairBytes = greater<size_t>(2 * kLanes, 16);
    const auto pairs = [&]<size_t... kByte>(std::index_sequence<kByte...>) SCORIA_LAMBDA_INLINE {
      return __builtin_shufflevector(lineAt(b), lineAt(b + nextLine), (kByte / 2 + kByte % 2 * 16)...);
    }(std::make_index_sequence<kPairBytes>());
    return widened(&pairs);
  }
  SCORIA_INLINE static Int spread(const std::byte* a, size_t depth) {
    return {depth > 1 ? loadAt<int32_t>(a) : loadAt<uint16_t>(a)};
  }
  SCORIA_INLINE static void add(Int& sums, Int a, Int b) { Set::addPairProducts(sums, a, b); }

  Short zeroPoint;
};

/// Where a tile starts.
struct Corner {
  size_t row, column;
};

template <typename Sums>
SCORIA_INLINE void addToSums(uint32_t* sums, Sums value, size_t count) {
  if (count >= kLanes) return storeAt(sums, loadAt<Sums>(sums) + value);
  const auto before = bitCast<Sums>(Set::loadFirst(reinterpret_cast<float*>(sums), static_cast<ptrdiff_t>(count)));
  Set::storeFewLanes(sums, bitCast<Float>(before + value), count);
}

/// Calls `body.operator()<height>(row)` for tiles of at most `kMost` rows.
template <size_t kMost, typename Body>
SCORIA_INLINE void forEachTileOfRows(size_t row, size_t rows, const Body& body) {
  for (; row + kMost <= rows; row += kMost) body.template operator()<kMost>(row);
  if constexpr (kMost > 1) forEachTileOfRows<kMost - 1>(row, rows, body);
}

// The processor prefetches along only so many lines at once.
constexpr size_t kLinesAtOnce = 8;

/// Adds `depth` lines of B, from line `k` on, to a tile whose vectors each have `count` columns.
template <Storage kStorage, size_t kRows, size_t kVectors>
SCORIA_INLINE void addLines(const UnpackedArgs& args, Corner corner, size_t k, size_t depth, size_t count) {
  using Word = Words<kStorage>;
  using Sums = Word::Sums;
  const Word words(args);
  Sums sums[kRows][kVectors];
  forEachOfTile<kRows, kVectors>([&](size_t r, size_t v) SCORIA_LAMBDA_INLINE { sums[r][v] = Sums(0); });
  const std::byte* b = args.b + k * args.bStride + corner.column * Word::kSizeInB;
#pragma GCC unroll 8
  for (size_t line = 0; line < depth; line += Word::kDepth, b = stepped(b, Word::kDepth * args.bStride)) {
    Sums weights[kVectors];
    SCORIA_UNROLL
    for (size_t v = 0; v < kVectors; ++v)
      weights[v] = words.ofColumns(b + v * kLanes * Word::kSizeInB, line + 1 < depth ? args.bStride : 0, count);
    SCORIA_UNROLL
    for (size_t i = 0; i < Word::kDepth; ++i) __builtin_prefetch(b + (kLinesAtOnce + i) * args.bStride, 0, 2);
    SCORIA_UNROLL
    for (size_t r = 0; r < kRows; ++r) {
      const Sums a = Word::spread(args.a + args.rowOffsets[corner.row + r] + (k + line) * Word::kSizeInA, depth - line);
      SCORIA_UNROLL
      for (size_t v = 0; v < kVectors; ++v) Word::add(sums[r][v], a, weights[v]);
    }
  }
  forEachOfTile<kRows, kVectors>([&](size_t r, size_t v) SCORIA_LAMBDA_INLINE {
    addToSums(args.sums + (corner.row + r) * args.sumStride + corner.column + v * kLanes, sums[r][v], count);
  });
}

/// What whole tiles leave: one row, and up to a vector of columns.
template <Storage kStorage>
[[gnu::noinline]] void addEdge(const UnpackedArgs& args, size_t firstColumn, size_t k, size_t depth) {
  for (size_t row = 0; row < args.rows; ++row) {
    for (size_t column = firstColumn; column < args.columns; column += kLanes)
      addLines<kStorage, 1, 1>(args, {row, column}, k, depth, args.columns - column);
  }
}

template <Storage kStorage>
void addByAdjacentColumns(const UnpackedArgs& arguments) {
  const UnpackedArgs args = arguments;  // A copy is not reloaded after each store.
  constexpr size_t kVectors = 2, kMostRows = Set::kRegisters == 32 ? 6 : 4;
  const size_t whole = args.columns / (kVectors * kLanes) * kVectors * kLanes;
  size_t k = 0;
  for (; k + kLinesAtOnce <= args.depth; k += kLinesAtOnce) {
    forEachTileOfRows<kMostRows>(0, args.rows, [&]<size_t kRows>(size_t row) SCORIA_LAMBDA_INLINE {
      for (size_t column = 0; column < whole; column += kVectors * kLanes)
        addLines<kStorage, kRows, kVectors>(args, {row, column}, k, kLinesAtOnce, kLanes);
    });
    if (whole != args.columns) addEdge<kStorage>(arguments, whole, k, kLinesAtOnce);
  }
  if (k != args.depth) addEdge<kStorage>(arguments, 0, k, args.depth - k);
}

// Enough to hide the latency of a multiply-add, while B is still read nearly in order.
constexpr size_t kColumnsAtOnce = kTotalsAtOnce;

/// Columns beyond the last repeat it.
template <Storage kStorage, size_t kRows>
SCORIA_INLINE void addDotProducts(const UnpackedArgs& args, Corner corner, size_t ahead) {
  using Word = Words<kStorage>;
  using Sums = Word::Sums;
  constexpr size_t kStep = kLanes * Word::kDepth;
  const Word words(args);
  const size_t columns = lesser(kColumnsAtOnce, args.columns - corner.column);
  const std::byte* b[kColumnsAtOnce];
  SCORIA_UNROLL
  for (size_t i = 0; i < kColumnsAtOnce; ++i) b[i] = args.b + (corner.column + lesser(i, columns - 1)) * args.bStride;
  Sums sums[kRows][kColumnsAtOnce];
  forEachOfTile<kRows, kColumnsAtOnce>([&](size_t r, size_t i) SCORIA_LAMBDA_INLINE { sums[r][i] = Sums(0); });
  const auto addStep = [&](size_t k, size_t count) SCORIA_LAMBDA_INLINE {
    Sums a[kRows];
    SCORIA_UNROLL
    for (size_t r = 0; r < kRows; ++r) {
      const std::byte* address = args.a + args.rowOffsets[corner.row + r] + k * Word::kSizeInA;
      a[r] = count == kStep ? loadAt<Sums>(address)
                            : bitCast<Sums>(Set::loadFewBytes<kVectorBytes>(address, count * Word::kSizeInA));
    }
    SCORIA_UNROLL
    for (size_t i = 0; i < kColumnsAtOnce; ++i) {
      const Sums weights = Set::pinned(words.ofDepth(b[i] + k * Word::kSizeInB, count));
      SCORIA_UNROLL
      for (size_t r = 0; r < kRows; ++r) Word::add(sums[r][i], a[r], weights);
    }
    // As many bytes as the step reads, in the order in which they lie if the columns follow each other.
    SCORIA_UNROLL
    for (size_t byte = 0; byte < kColumnsAtOnce * kStep * Word::kSizeInB; byte += 64)
      __builtin_prefetch(b[0] + ahead + k * kColumnsAtOnce * Word::kSizeInB + byte, 0, 2);
  };
  size_t k = 0;
  for (; k + kStep <= args.depth; k += kStep) addStep(k, kStep);
  if (k != args.depth) addStep(k, args.depth % kStep);
  SCORIA_UNROLL
  for (size_t r = 0; r < kRows; ++r) {
    uint32_t* output = args.sums + (corner.row + r) * args.sumStride + corner.column;
    auto totals = totalsOf(sums[r]);
    totals += bitCast<decltype(totals)>(loadUpTo<16>(reinterpret_cast<std::byte*>(output), 4 * columns));
    Set::storeFirstBytes(output, bitCast<Bytes<16>>(totals), 4 * columns);
  }
}

template <Storage kStorage>
void addByAdjacentDepth(const UnpackedArgs& arguments) {
  const UnpackedArgs args = arguments;
  // Integers need registers for the zero point and a product. For NEON, GCC 12 crashes on more than three rows.
  constexpr size_t kFitting = Set::kRegisters / 5 - (kStorage == Storage::Int8 ? 1 : 0), kLeastAhead = 4096;
  constexpr size_t kMostRows = kLanes == 4 ? lesser<size_t>(kFitting, 3) : kFitting;
  const size_t ahead = roundUpTo(kLeastAhead, kColumnsAtOnce * args.bStride);
  for (size_t column = 0; column < args.columns; column += kColumnsAtOnce) {
    forEachTileOfRows<kMostRows>(0, args.rows, [&]<size_t kRows>(size_t row) SCORIA_LAMBDA_INLINE {
      addDotProducts<kStorage, kRows>(args, {row, column}, ahead);
    });
  }
}

template <typename Sums>
void finishSums(const GemmArgs& args, const uint32_t* sums, size_t sumStride) {
  for (size_t row = 0; row < args.rows; ++row) {
    for (size_t column = 0; column < args.columns; column += kLanes) {
      Sums tile[1][1] = {{loadAt<Sums>(sums + row * sumStride + column)}};
      if (args.bias != nullptr) tile[0][0] += loadAt<Sums>(args.bias + column);
      if constexpr (std::is_same_v<Sums, Float>) {
        if (args.finish != nullptr) finishTile(tile, *args.finish, row, column);
      }
      storeTile(tile, args.c + row * args.cStride + column, 0, args.columns - column);
    }
  }
}

template <Storage... kStorages>
constexpr UnpackedKernels unpackedKernelsFor() {
  UnpackedKernels table{{}, {}, finishSums<Float>, finishSums<Int>, multiplyTiny, {}};
  ((table.multiplyLanes[static_cast<size_t>(kStorages)] = multiplyLanes<kStorages>), ...);
  ((table.adjacentColumns[static_cast<size_t>(kStorages)] = addByAdjacentColumns<kStorages>), ...);
  ((table.adjacentDepth[static_cast<size_t>(kStorages)] = addByAdjacentDepth<kStorages>), ...);
  return table;
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
