#include "scoria/kernels/gemm.hpp"

#include "float_scale.hpp"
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

/// Calls `body(row, vector)` for each sum of a tile.
template <size_t kRows, size_t kVectors, typename Body>
SCORIA_INLINE void forEachSum(const Body& body) {
  SCORIA_UNROLL
  for (size_t r = 0; r < kRows; ++r) {
    SCORIA_UNROLL
    for (size_t v = 0; v < kVectors; ++v) body(r, v);
  }
}

template <size_t kRows, size_t kVectors>
SCORIA_INLINE void finishTile(Float (&sums)[kRows][kVectors], const FloatFinish& finish, size_t row, size_t column) {
  if (column < finish.residualColumns) {
    const size_t stride = finish.residualStride;
    const float* residual = finish.residual + row * stride + column;
    const auto available = static_cast<ptrdiff_t>(finish.residualColumns - column);
    if (available >= static_cast<ptrdiff_t>(kVectors * kLanes)) {
      forEachSum<kRows, kVectors>([&](size_t r, size_t v) SCORIA_LAMBDA_INLINE {
        sums[r][v] += loadAt<Float>(residual + v * kLanes);
        if (v == kVectors - 1) residual = stepped(residual, stride);
      });
    } else {
      forEachSum<kRows, kVectors>([&](size_t r, size_t v) SCORIA_LAMBDA_INLINE {
        sums[r][v] += loadFirst(residual + v * kLanes, available - static_cast<ptrdiff_t>(v * kLanes));
        if (v == kVectors - 1) residual = stepped(residual, stride);
      });
    }
  }
  if (finish.slopes != nullptr) {
    forEachSum<kRows, kVectors>([&](size_t r, size_t v) SCORIA_LAMBDA_INLINE {
      sums[r][v] = leakyRectifier(sums[r][v], loadAt<Float>(finish.slopes + column + v * kLanes));
    });
  }
  if (finish.clamps) {
    const Float min(finish.min), max(finish.max);
    forEachSum<kRows, kVectors>([&](size_t r, size_t v)
                                    SCORIA_LAMBDA_INLINE { sums[r][v] = clampKeepingNan(sums[r][v], min, max); });
  }
}

template <typename Sums, size_t kRows, size_t kVectors>
SCORIA_INLINE void storeTile(const Sums (&sums)[kRows][kVectors], uint32_t* c, size_t stride, size_t columns) {
  constexpr size_t kLast = kVectors - 1;
  if (columns >= kVectors * kLanes) [[likely]] {
    return forEachSum<kRows, kVectors>([&](size_t r, size_t v) SCORIA_LAMBDA_INLINE {
      storeAt(c + v * kLanes, sums[r][v]);
      if (v == kLast) c = stepped(c, stride);
    });
  }
  SCORIA_UNROLL
  for (size_t r = 0; r < kRows; ++r, c = stepped(c, stride)) {
    if constexpr (kVectors == 2) storeAt(c, sums[r][0]);
    storeFewLanes(c + kLast * kLanes, bitCast<Float>(sums[r][kLast]), columns - kLast * kLanes);
  }
}

#ifdef SCORIA_VECTOR_256
constexpr bool kScalesToBytes = true;

/// Stores a panel's tiles as bytes.
class ByteStore {
 public:
  SCORIA_INLINE ByteStore(const GemmArgs& args, size_t column)
      : scaling_(args.scaling), column_(column), rectified_(args.scaling.range), general_(args.scaling.range) {}

  template <size_t kRows, size_t kVectors>
  SCORIA_INLINE void operator()(Int (&sums)[kRows][kVectors], int8_t* output, size_t stride, size_t columns) const {
    const auto store = [&]<bool kRectified>(const BytePacker<kRectified>& packer) SCORIA_LAMBDA_INLINE {
      // One vector of columns at a time, whose factors fit the registers that the sums leave.
      SCORIA_UNROLL
      for (size_t v = 0; v < kVectors; ++v) {
        size_t column = column_ + v * kLanes;
        asm volatile("" : "+r"(column));
        const FloatScale<kRectified> scale(scaling_, column);
        SCORIA_UNROLL
        for (size_t r = 0; r < kRows; ++r) sums[r][v] = scale(sums[r][v]);
      }
      storeTileAsBytes(sums, packer, output, stride, columns);
    };
    if (isRectified(scaling_.range)) return store(rectified_);
    store(general_);
  }

 private:
  FloatScaling scaling_;
  size_t column_;
  BytePacker<true> rectified_;
  BytePacker<false> general_;
};
#else
constexpr bool kScalesToBytes = false;
#endif

/// Multiplies `tiles` tiles of `kRows` rows, from `row` on, by one panel.
template <typename Product, size_t kRows, size_t kVectors, typename Store>
SCORIA_INLINE void sumTiles(const GemmArgs& args, const Panel& panel, size_t row, size_t tiles, const Store& store) {
  using Sums = Product::Sums;
  // A large bias would cost a float's sum some bits of every product.
  constexpr bool kBiasLast = std::is_same_v<Sums, Float>;
  alignas(kVectorBytes) static constexpr uint32_t kNoBias[kPanelColumns] = {};
  const uint32_t* bias = args.bias != nullptr ? args.bias + panel.column : kNoBias;
  const size_t segmentLanes = args.segmentWords * kVectors * kLanes;
  const ptrdiff_t *firstSegment = args.segmentOffsets, *lastSegment = firstSegment + args.segments;
  const ptrdiff_t* rowOffsets = args.rowOffsets + row;
  for (; tiles != 0; --tiles, row += kRows, rowOffsets += kRows) {
    Sums sums[kRows][kVectors];
    forEachSum<kRows, kVectors>([&](size_t r, size_t v) SCORIA_LAMBDA_INLINE {
      sums[r][v] = kBiasLast ? Sums(0) : loadAt<Sums>(bias + v * kLanes);
    });
    ptrdiff_t rows[kRows];
    SCORIA_UNROLL
    for (size_t r = 0; r < kRows; ++r) rows[r] = rowOffsets[r];

    const uint32_t* b = panel.b;
    const ptrdiff_t* segment = firstSegment;
    do {
      const std::byte* a = panel.a + *segment;
      const uint32_t* end = b + segmentLanes;
      do {
        Sums weights[kVectors];
        SCORIA_UNROLL
        for (size_t v = 0; v < kVectors; ++v) weights[v] = loadAt<Sums>(b + v * kLanes);
        SCORIA_UNROLL
        for (size_t r = 0; r < kRows; ++r) addRow<Product>(sums[r], a + rows[r], weights);
        a = stepped(a, 4);
        b += kVectors * kLanes;
      } while (!std::is_same_v<Product, SaturatingQuadProduct> && b != end);
    } while (++segment != lastSegment);

    forEachSum<kRows, kVectors>([&](size_t r, size_t v) SCORIA_LAMBDA_INLINE { sums[r][v] = pinned(sums[r][v]); });
    if (kBiasLast && bias != kNoBias) {
      forEachSum<kRows, kVectors>([&](size_t r, size_t v)
                                      SCORIA_LAMBDA_INLINE { sums[r][v] += loadAt<Sums>(bias + v * kLanes); });
    }
    store(sums, row);
  }
}

template <typename Product, size_t kRows, size_t kVectors>
[[gnu::noinline]] void multiplyTiles(const GemmArgs& args, const Panel& panel, size_t firstRow, size_t tiles) {
  using Sums = Product::Sums;
  using Tile = Sums[kRows][kVectors];
  const size_t stride = args.cStride, columns = args.columns - panel.column;
#ifdef SCORIA_VECTOR_256
  if constexpr (std::is_same_v<Sums, Int>) {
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
#endif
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
  const RowSplit<Product, Product::kRows, 2> wide(args.rows);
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

template <typename Product>
void spin(size_t vectors) {
  using Sums = Product::Sums;
  volatile typename Sums::value_type opaque = 0;
  const Sums a(+opaque), b(+opaque);
  Sums sums[2 * Product::kRows];
  SCORIA_UNROLL
  for (Sums& sum : sums) sum = Sums(+opaque);
  for (size_t done = 0; done < vectors; done += 2 * Product::kRows) {
    SCORIA_UNROLL
    for (Sums& sum : sums) Product::add(sum, a, b);
  }
  SCORIA_UNROLL
  for (const Sums& sum : sums) opaque = xsimd::reduce_add(pinned(sum));
}

#ifdef SCORIA_SATURATING_QUADS
constexpr bool kHasSaturatingQuads = true;

void addPairings(std::byte* words, size_t bytes, size_t stride) {
  const auto order = [](const uint8_t (&pairing)[4]) {
    return loadAt<int32_t>(pairing) + (laneIndices() & Int(3)) * Int(0x04040404);
  };
  const Int second = order(kQuadPairings[1]), third = order(kQuadPairings[2]);
  for (const std::byte* end = words + bytes; words < end; words += kVectorBytes) {
    const auto first = loadAt<Int>(words);
    storeAt(words + stride, Int(_mm256_shuffle_epi8(first, second)));
    storeAt(words + 2 * stride, Int(_mm256_shuffle_epi8(first, third)));
  }
}
#else
constexpr bool kHasSaturatingQuads = false;
constexpr std::nullptr_t addPairings = nullptr;
#endif

template <typename Product, bool kAvailable = true>
constexpr GemmKernel kernelFor() {
  if constexpr (kAvailable)
    return {multiply<Product>, pack<typename Product::Element>, spin<Product>, Product::kRows, Product::kCycles};
  return {};
}

}  // namespace

extern const GemmKernels kGemmKernels;
constinit const GemmKernels kGemmKernels{
    kLanes,
    kPanelColumns,
    kQuadsTakeUnsignedA,
    kScalesToBytes,
    {kernelFor<FloatProduct>(), kernelFor<PairProduct>(), kernelFor<QuadProduct, kHasQuads>(),
     kernelFor<SaturatingQuadProduct, kHasSaturatingQuads>()},
    addPairings};

}  // namespace scoria::kernels::SCORIA_ISA
