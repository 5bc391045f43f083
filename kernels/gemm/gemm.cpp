#include "scoria/kernels/gemm.hpp"

#include "gemm/pack.hpp"
#include "gemm/products.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

// A panel of one vector needs this many rows to hide the latency of its multiply-adds.
constexpr size_t kNarrowTileRows = 8;

/// The part of a product that one panel of B takes part in.
struct Panel {
  const std::byte* a;
  const uint32_t* b;
  uint32_t* c;
  size_t column;
};

template <size_t kRows, size_t kVectors>
SCORIA_INLINE void finishTile(Float (&sums)[kRows][kVectors], const FloatFinish& finish, size_t row, size_t column) {
  if (column < finish.residualColumns) {
    const float* residual = finish.residual + row * finish.residualStride + column;
    const auto available = static_cast<ptrdiff_t>(finish.residualColumns - column);
    SCORIA_UNROLL
    for (size_t v = 0; v < kVectors; ++v) {
      SCORIA_UNROLL
      for (size_t r = 0; r < kRows; ++r) {
        sums[r][v] += loadFirst(residual + r * finish.residualStride + v * kLanes,
                                available - static_cast<ptrdiff_t>(v * kLanes));
      }
    }
  }
  const Float min(finish.min), max(finish.max);
  SCORIA_UNROLL
  for (size_t r = 0; r < kRows; ++r) {
    SCORIA_UNROLL
    for (size_t v = 0; v < kVectors; ++v) sums[r][v] = clampKeepingNan(sums[r][v], min, max);
  }
}

template <typename Sums, size_t kRows, size_t kVectors>
SCORIA_INLINE void storeTile(const Sums (&sums)[kRows][kVectors], uint32_t* c, size_t stride, size_t columns) {
  constexpr size_t kLast = kVectors - 1;
  if (columns >= kVectors * kLanes) {
    SCORIA_UNROLL
    for (size_t r = 0; r < kRows; ++r) {
      SCORIA_UNROLL
      for (size_t v = 0; v < kVectors; ++v) storeAt(c + r * stride + v * kLanes, sums[r][v]);
    }
    return;
  }
  Sums tails[kRows];
  SCORIA_UNROLL
  for (size_t r = 0; r < kRows; ++r) {
    if constexpr (kVectors == 2) storeAt(c + r * stride, sums[r][0]);
    tails[r] = sums[r][kLast];
  }
  for (size_t r = 0; r < kRows; ++r) {
    copyFewBytes<kVectorBytes>(c + r * stride + kLast * kLanes, tails + r, (columns - kLast * kLanes) * 4);
  }
}

/// Multiplies `tiles` tiles of `kRows` rows, from `row` on, by one panel.
template <typename Product, size_t kRows, size_t kVectors>
[[gnu::noinline]] void multiplyTiles(const GemmArgs& args, const Panel& panel, size_t row, size_t tiles) {
  using Sums = Product::Sums;
  using Word = Sums::value_type;
  for (; tiles != 0; --tiles, row += kRows) {
    const std::byte* rows[kRows];
    Sums sums[kRows][kVectors];
    SCORIA_UNROLL
    for (size_t v = 0; v < kVectors; ++v) {
      const Sums bias = args.bias != nullptr ? loadAt<Sums>(args.bias + panel.column + v * kLanes) : Sums(0);
      SCORIA_UNROLL
      for (size_t r = 0; r < kRows; ++r) sums[r][v] = bias;
    }
    SCORIA_UNROLL
    for (size_t r = 0; r < kRows; ++r) rows[r] = panel.a + args.rowOffsets[row + r];

    const uint32_t* b = panel.b;
    size_t segment = 0;
    do {
      ptrdiff_t offset = args.segmentOffsets[segment];
      const uint32_t* end = b + args.segmentWords * kVectors * kLanes;
      do {
        Sums weights[kVectors];
        SCORIA_UNROLL
        for (size_t v = 0; v < kVectors; ++v) weights[v] = loadAt<Sums>(b + v * kLanes);
        SCORIA_UNROLL
        for (size_t r = 0; r < kRows; ++r) {
          const Sums a(loadAt<Word>(rows[r] + offset));
          SCORIA_UNROLL
          for (size_t v = 0; v < kVectors; ++v) Product::add(sums[r][v], a, weights[v]);
        }
        offset += 4;
        b += kVectors * kLanes;
      } while (b != end);
    } while (++segment != args.segments);

    if constexpr (std::is_same_v<Sums, Float>) {
      if (args.finish != nullptr) finishTile(sums, *args.finish, row, panel.column);
    }
    storeTile(sums, panel.c + row * args.cStride, args.cStride, args.columns - panel.column);
  }
}

template <typename Product, size_t kRows, size_t kVectors>
SCORIA_INLINE void multiplyTilesOfHeight(size_t height, const GemmArgs& args, const Panel& panel, size_t row,
                                         size_t tiles) {
  if (height == kRows) return multiplyTiles<Product, kRows, kVectors>(args, panel, row, tiles);
  if constexpr (kRows > 1) multiplyTilesOfHeight<Product, kRows - 1, kVectors>(height, args, panel, row, tiles);
}

/// Splits the rows into tiles whose heights differ by at most one: a last tile of one row would wait on latency.
template <typename Product, size_t kMaxRows, size_t kVectors>
struct RowSplit {
  size_t shortHeight, tallTiles, shortTiles;

  explicit RowSplit(size_t rows) {
    const size_t tiles = (rows + kMaxRows - 1) / kMaxRows;
    shortHeight = rows / tiles;
    tallTiles = rows % tiles;
    shortTiles = tiles - tallTiles;
  }

  SCORIA_INLINE void multiply(const GemmArgs& args, const Panel& panel) const {
    if (tallTiles != 0) multiplyTilesOfHeight<Product, kMaxRows, kVectors>(shortHeight + 1, args, panel, 0, tallTiles);
    multiplyTilesOfHeight<Product, kMaxRows, kVectors>(shortHeight, args, panel, tallTiles * (shortHeight + 1),
                                                       shortTiles);
  }
};

template <typename Product>
void multiply(const GemmArgs& args) {
  const RowSplit<Product, kTileRows, 2> wide(args.rows);
  const RowSplit<Product, kNarrowTileRows, 1> narrow(args.rows);
  const size_t words = args.segments * args.segmentWords;
  for (size_t batch = 0; batch < args.batches; ++batch) {
    for (size_t column = 0; column < args.columns; column += kPanelColumns) {
      const Panel panel{args.a + batch * args.aBatchStride,
                        args.panels + batch * args.panelBatchStride + column * words,
                        args.c + batch * args.cBatchStride + column, column};
      if (args.columns - column > kLanes) {
        wide.multiply(args, panel);
      } else {
        narrow.multiply(args, panel);
      }
    }
  }
}

template <typename Product, bool kAvailable = true>
constexpr GemmKernel kernelFor() {
  if constexpr (kAvailable) return {multiply<Product>, pack<typename Product::Element>, Product::kCycles};
  return {};
}

}  // namespace

extern const GemmKernels kGemmKernels;
constinit const GemmKernels kGemmKernels{
    kLanes,
    kTileRows,
    kPanelColumns,
    kQuadsTakeUnsignedA,
    {kernelFor<FloatProduct>(), kernelFor<PairProduct>(), kernelFor<QuadProduct, kHasQuads>()}};

}  // namespace scoria::kernels::SCORIA_ISA
