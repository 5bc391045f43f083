#pragma once

#include "gemm/finish.hpp"
#include "gemm/pack.hpp"
#include "tables.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

/// The part of a product that one panel of B takes part in.
struct Panel {
  const std::byte* a;
  const uint32_t* b;
  uint32_t* c;
  size_t column;
  // What is prefetched meanwhile: each step moves on by `aheadStep`.
  const std::byte* ahead;
  size_t aheadStep;
};

// Narrow tiles of single instructions leave the front end no room to prefetch. Slower ones need no help in level 1.
template <typename Product, size_t kVectors>
constexpr bool kPrefetchesSteps = Set::kPrefetchesWeights && kVectors > 2;
template <typename Product, size_t kVectors>
constexpr bool kPrefetchesPanels = Set::kPrefetchesWeights && (kVectors > 2 || Product::kCycles >= 1);

/// Multiplies `tiles` tiles of `kRows` rows, from `row` on, by one panel.
template <typename Product, size_t kRows, size_t kVectors, typename Store>
SCORIA_INLINE void sumTiles(const GemmArgs& args, Panel& panel, size_t row, size_t tiles, const Store& store) {
  using Sums = Product::Sums;
  // A large bias would cost a float's sum some bits of every product.
  constexpr bool kBiasLast = std::is_same_v<Sums, Float>;
  constexpr bool kSegmentsAreWords = std::is_same_v<Product, Set::SaturatingQuadProduct>;
  alignas(kVectorBytes) static constexpr uint32_t kNoBias[kVectors * kLanes] = {};
  const uint32_t* bias = args.bias != nullptr ? args.bias + panel.column : kNoBias;
  const size_t segmentLanes = args.segmentWords * kVectors * kLanes, aheadStep = panel.aheadStep;
  const ptrdiff_t *firstSegment = args.segmentOffsets, *lastSegment = firstSegment + args.segments;
  const ptrdiff_t* rowOffsets = args.rowOffsets + row;
  const std::byte* ahead = panel.ahead;
  for (; tiles != 0; --tiles, row += kRows, rowOffsets += kRows) {
    typename Product::template Tile<kRows, kVectors> tile;
    if (args.partial != nullptr) {
      const uint32_t* partial = args.partial + row * kVectors * kLanes;
      tile.start([&](size_t r, size_t v)
                     SCORIA_LAMBDA_INLINE { return loadAt<Sums>(partial + (r * kVectors + v) * kLanes); });
    } else {
      tile.start([&](size_t, size_t v)
                     SCORIA_LAMBDA_INLINE { return kBiasLast ? Sums(0) : loadAt<Sums>(bias + v * kLanes); });
    }
    ptrdiff_t rows[kRows];
    SCORIA_UNROLL
    for (size_t r = 0; r < kRows; ++r) rows[r] = rowOffsets[r];

    const uint32_t* b = panel.b;
    const ptrdiff_t* segment = firstSegment;
    do {
      const std::byte* a = panel.a + *segment;
      const uint32_t* end = b + segmentLanes;
      do {
        tile.add(a, rows, b);
        if constexpr (kPrefetchesSteps<Product, kVectors>) {
          SCORIA_UNROLL
          for (size_t v = 0; v < kVectors; ++v) __builtin_prefetch(b + (4 * kVectors + v) * kLanes);
        }
        if constexpr (kPrefetchesPanels<Product, kVectors>) {
          __builtin_prefetch(ahead, 0, 2);
          ahead += aheadStep;
        }
        a = stepped(a, 4 * Product::kStepWords);
        b += Product::kStepWords * kVectors * kLanes;
      } while (!kSegmentsAreWords && b != end);
    } while (++segment != lastSegment);

    Sums sums[kRows][kVectors];
    forEachOfTile<kRows, kVectors>([&](size_t r, size_t v)
                                       SCORIA_LAMBDA_INLINE { sums[r][v] = Set::pinned(tile.finish(r, v)); });
    if (kBiasLast && bias != kNoBias) {
      forEachOfTile<kRows, kVectors>([&](size_t r, size_t v)
                                         SCORIA_LAMBDA_INLINE { sums[r][v] += loadAt<Sums>(bias + v * kLanes); });
    }
    store(sums, row);
  }
  panel.ahead = ahead;
}

template <typename Product, size_t kRows, size_t kVectors>
[[gnu::noinline]] void multiplyTiles(const GemmArgs& args, Panel& panel, size_t firstRow, size_t tiles) {
  using Sums = Product::Sums;
  using Tile = Sums[kRows][kVectors];
  const size_t stride = args.cStride, columns = args.columns - panel.column;
  if constexpr (Set::kFusesMultiplyAdd && std::is_same_v<Sums, Int>) {
    if (args.bytes != nullptr) {
      const ByteStore store(args, panel.column);
      int8_t* output = args.bytes + firstRow * stride + panel.column;
      return sumTiles<Product, kRows, kVectors>(args, panel, firstRow, tiles,
                                                [&](Tile& sums, size_t /*row*/) SCORIA_LAMBDA_INLINE {
                                                  store(sums, output, stride, columns);
                                                  output += kRows * stride;
                                                });
    }
  }
  uint32_t* c = panel.c + firstRow * stride;
  sumTiles<Product, kRows, kVectors>(args, panel, firstRow, tiles, [&](Tile& sums, size_t row) SCORIA_LAMBDA_INLINE {
    if constexpr (std::is_same_v<Sums, Float>) {
      if (args.finish != nullptr) finishTile(sums, *args.finish, row, panel.column);
    }
    storeTile(sums, c, stride, columns);
    c += kRows * stride;
  });
}

template <typename Product, size_t kRows, size_t kVectors>
SCORIA_INLINE void multiplyTilesOfHeight(size_t height, const GemmArgs& args, Panel& panel, size_t row, size_t tiles) {
  if (height == kRows) return multiplyTiles<Product, kRows, kVectors>(args, panel, row, tiles);
  if constexpr (kRows > 1) multiplyTilesOfHeight<Product, kRows - 1, kVectors>(height, args, panel, row, tiles);
}

/// Splits the rows into tiles whose heights differ by at most one: a last tile of one row would wait on latency.
struct RowSplit {
  size_t tiles, shortHeight, tallTiles;

  SCORIA_INLINE RowSplit(uint32_t rows, uint32_t maxRows) : tiles((rows + maxRows - 1) / maxRows) {
    shortHeight = rows / static_cast<uint32_t>(tiles);
    tallTiles = rows - shortHeight * tiles;
  }
};

/// Multiplies `panels` panels of `kVectors` vectors, from `column` on.
template <typename Product, size_t kVectors>
[[gnu::noinline]] void multiplyPanels(const GemmArgs& args, size_t column, size_t panels) {
  constexpr size_t kMaxRows = Product::tileRows(kVectors), kCacheLine = 64;
  constexpr uint32_t kStepBytes = Product::kStepWords * kVectors * kVectorBytes;
  const RowSplit split(args.rows, kMaxRows);
  const size_t words = args.segments * args.segmentWords, tiles = split.tiles;
  const size_t aheadStep = lesser<size_t>(kCacheLine, (kStepBytes + tiles - 1) / static_cast<uint32_t>(tiles));
  for (; panels != 0; --panels, column += kVectors * kLanes) {
    for (size_t batch = 0; batch < args.batches; ++batch) {
      const uint32_t* b = args.panels + batch * args.panelBatchStride + column * words;
      Panel panel{
          args.a + batch * args.aBatchStride,
          b,
          args.c + batch * args.cBatchStride + column,
          column,
          args.ahead != nullptr ? args.ahead : reinterpret_cast<const std::byte*>(b + words * kVectors * kLanes),
          aheadStep};
      if (split.tallTiles != 0) {
        multiplyTilesOfHeight<Product, kMaxRows, kVectors>(split.shortHeight + 1, args, panel, 0, split.tallTiles);
      }
      multiplyTilesOfHeight<Product, kMaxRows, kVectors>(
          split.shortHeight, args, panel, split.tallTiles * (split.shortHeight + 1), tiles - split.tallTiles);
    }
  }
}

template <typename Product, size_t kVectors>
SCORIA_INLINE void multiplyLastPanel(const GemmArgs& args, size_t column, size_t vectors) {
  if (vectors == kVectors) return multiplyPanels<Product, kVectors>(args, column, 1);
  if constexpr (kVectors > 1) multiplyLastPanel<Product, kVectors - 1>(args, column, vectors);
}

template <typename Product, size_t kVectors>
void multiply(const GemmArgs& args) {
  assert(args.rows != 0 && args.rows <= UINT32_MAX && args.segments != 0);
  assert(args.segmentWords != 0 && args.segmentWords % Product::kStepWords == 0);
  assert(args.partial == nullptr || (args.columns <= kVectors * kLanes && args.batches == 1));
  const size_t vectors = (args.columns + kLanes - 1) / kLanes, whole = vectors / kVectors;
  if (whole != 0) multiplyPanels<Product, kVectors>(args, 0, whole);
  multiplyLastPanel<Product, kVectors>(args, whole * kVectors * kLanes, vectors % kVectors);
}

/// Runs the inner loop of the largest tile on operands that stay in the level 1 cache.
template <typename Product>
size_t spin(size_t steps) {
  constexpr size_t kVectors = Product::kPanelVectors, kRows = Product::tileRows(kVectors);
  alignas(kVectorBytes) uint32_t operands[Product::kStepWords * (kVectors * kLanes + kRows)] = {};
  // Constant offsets need no registers, and different ones keep the rows' products apart.
  ptrdiff_t rows[kRows] = {};
  SCORIA_UNROLL
  for (size_t r = 0; r < kRows; ++r) rows[r] = static_cast<ptrdiff_t>(r * Product::kStepWords * sizeof(uint32_t));
  typename Product::template Tile<kRows, kVectors> tile;
  tile.start([](size_t, size_t) SCORIA_LAMBDA_INLINE { return Set::pinned(typename Product::Sums(0)); });
  for (size_t step = 0; step < steps; ++step) {
    // Loads that moved out of the loop would take the registers of the sums.
    keepInMemory(operands);
    tile.add(reinterpret_cast<const std::byte*>(operands), rows, operands);
  }
  forEachOfTile<kRows, kVectors>([&](size_t r, size_t v) SCORIA_LAMBDA_INLINE { Set::pinned(tile.finish(r, v)); });
  return steps * Product::kStepWords * kRows * kVectors;
}

template <typename Kind, Product kProduct, size_t kVectors = Kind::kPanelVectors>
constexpr GemmKernel kernelFor();

template <typename Kind, Product kProduct, size_t kVectors>
constexpr GemmKernel kNarrowKernel = kernelFor<Kind, kProduct, kVectors>();

template <typename Kind, Product kProduct, size_t kVectors>
constexpr GemmKernel kernelFor() {
  GemmKernel kernel{.product = kProduct,
                    .multiply = multiply<Kind, kVectors>,
                    .pack = pack<Kind, kVectors>,
                    .spin = spin<Kind>,
                    .lanes = kLanes,
                    .panelColumns = kVectors * kLanes,
                    .tileRows = Kind::tileRows(kVectors),
                    .stepWords = Kind::kStepWords,
                    .cyclesPerVector = Kind::kCycles,
                    .scalesToBytes = Set::kFusesMultiplyAdd,
                    .takesUnsignedA = elementsPerWord(kProduct) == 4 && Set::kQuadsTakeUnsignedA};
  // A panel of floats is at least a cache line wide.
  if constexpr (kVectors % 2 == 0 && kVectors * kVectorBytes >= 128)
    kernel.narrower = &kNarrowKernel<Kind, kProduct, kVectors / 2>;
  return kernel;
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
