#pragma once

#include "gemm/totals.hpp"
#include "isa/set.hpp"
#include "scoria/kernels/unpacked.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

/// The tile's last vector ends with the columns, or spills into the next row if they are fewer than a vector.
template <size_t kRows, size_t kVectors>
SCORIA_INLINE void multiplyTinyTile(const TinyProductArgs& args, const float* a, const float* b, uint32_t* output,
                                    size_t vectorStep) {
  Float sums[kRows][kVectors];
  forEachOfTile<kRows, kVectors>([&](size_t r, size_t v) SCORIA_LAMBDA_INLINE { sums[r][v] = Float(0.0F); });
  const float* const end = a + args.depth;
  do {
    Float weights[kVectors];
    SCORIA_UNROLL
    for (size_t v = 0; v < kVectors; ++v) weights[v] = loadAt<Float>(b + v * vectorStep);
    forEachOfTile<kRows, kVectors>([&](size_t r, size_t v) SCORIA_LAMBDA_INLINE {
      sums[r][v] = xsimd::fma(Float(a[r * args.depth]), weights[v], sums[r][v]);
    });
    b += args.columns;
  } while (++a != end);
  if (args.integerOutput) {
    forEachOfTile<kRows, kVectors>(
        [&](size_t r, size_t v) SCORIA_LAMBDA_INLINE { sums[r][v] = bitCast<Float>(xsimd::to_int(sums[r][v])); });
  }
  forEachOfTile<kRows, kVectors>([&](size_t r, size_t v) SCORIA_LAMBDA_INLINE {
    storeAt(output + r * args.columns + v * vectorStep, sums[r][v]);
  });
}

/// Rows are stored in order, so each overwrites what the one before spilled.
template <size_t kRows, size_t kVectors>
[[gnu::noinline]] void multiplyTinyInTiles(const TinyProductArgs& arguments) {
  const TinyProductArgs args = arguments;  // A copy is not reloaded after each store.
  const size_t vectorStep = kVectors > 1 ? lesser(kLanes, args.columns - kLanes) : 0;
  const float *a = args.a, *b = args.b;
  uint32_t* output = args.output;
  const auto forEachMatrix = [&](const auto& body) SCORIA_LAMBDA_INLINE {
    for (size_t left = args.count; left != 0; --left) {
      body();
      a += args.rows * args.depth;
      b += args.depth * args.columns;
      output += args.rows * args.columns;
    }
  };
  if (args.rows == kRows && args.columns <= kVectors * kLanes)
    return forEachMatrix(
        [&]() SCORIA_LAMBDA_INLINE { multiplyTinyTile<kRows, kVectors>(args, a, b, output, vectorStep); });
  forEachMatrix([&]() SCORIA_LAMBDA_INLINE {
    forEachGroup<kRows>(args.rows, [&](size_t row) SCORIA_LAMBDA_INLINE {
      forEachGroup<kVectors * kLanes>(
          greater(args.columns, kVectors * kLanes), [&](size_t column) SCORIA_LAMBDA_INLINE {
            multiplyTinyTile<kRows, kVectors>(args, a + row * args.depth, b + column,
                                              output + row * args.columns + column, vectorStep);
          });
    });
  });
}

constexpr size_t kMostTinyRows = 6;

template <size_t kRows = kMostTinyRows>
void multiplyTinyByRows(const TinyProductArgs& args) {
  if constexpr (kRows > 1) {
    // The lowest tiles that are no more in number overlap the least.
    const size_t tiles = (args.rows + kMostTinyRows - 1) / kMostTinyRows;
    if (tiles * (kRows - 1) >= args.rows) return multiplyTinyByRows<kRows - 1>(args);
  }
  args.columns > kLanes ? multiplyTinyInTiles<kRows, 2>(args) : multiplyTinyInTiles<kRows, 1>(args);
}

/// For one column: each output is a dot product, whose lanes lie along the depth.
inline void multiplyTinyByDepth(const TinyProductArgs& arguments) {
  const TinyProductArgs args = arguments;
  const size_t count = args.count * args.rows, whole = args.depth / kLanes * kLanes;
  const auto rest = static_cast<ptrdiff_t>(args.depth - whole);
  const float *a = args.a, *b = args.b;
  for (size_t first = 0, row = 0; first < count; first += kTotalsAtOnce) {
    Float sums[kTotalsAtOnce];
    SCORIA_UNROLL
    for (size_t i = 0; i < kTotalsAtOnce; ++i) {
      sums[i] = Float(0.0F);
      if (first + i >= count) continue;
      if (rest != 0) sums[i] = Set::loadFirst(a + whole, rest) * Set::loadFirst(b + whole, rest);
      for (size_t k = 0; k < whole; k += kLanes)
        sums[i] = xsimd::fma(loadAt<Float>(a + k), loadAt<Float>(b + k), sums[i]);
      a += args.depth;
      if (++row != args.rows) continue;
      row = 0;
      b += args.depth;
    }
    const auto totals = totalsOf(sums);
    args.integerOutput ? storeAt(args.output + first, __builtin_convertvector(totals, Raw<int32_t, kTotalsAtOnce>))
                       : storeAt(args.output + first, totals);
  }
}

inline void multiplyTiny(const TinyProductArgs& args) {
  tinyRunsAlongDepth(args.depth, args.columns) ? multiplyTinyByDepth(args) : multiplyTinyByRows(args);
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
