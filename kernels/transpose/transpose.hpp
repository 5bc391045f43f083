#pragma once

// Copies planes whose destination is packed along the columns, and whose source is packed along the rows.

#include <utility>

#include "common/zip.hpp"
#include "transpose/plane.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

// Inlined behind many branches, a loop looks cold to GCC, which then does not vectorise it.

template <typename T, size_t kWays>
[[gnu::noinline]] void interleave(byte* __restrict to, const byte* __restrict from, ptrdiff_t fromStride,
                                  size_t count) {
  for (size_t i = 0; i < count; ++i) {
    for (size_t way = 0; way < kWays; ++way) {
      storeAt(to + (i * kWays + way) * sizeof(T),
              loadAt<T>(from + static_cast<ptrdiff_t>(way) * fromStride + i * sizeof(T)));
    }
  }
}

template <typename T, size_t kWays>
[[gnu::noinline]] void deinterleave(byte* __restrict to, ptrdiff_t toStride, const byte* __restrict from,
                                    size_t count) {
#if !defined(__clang__)
#pragma GCC ivdep
#endif
  for (size_t i = 0; i < count; ++i) {
    for (size_t way = 0; way < kWays; ++way) {
      storeAt(to + static_cast<ptrdiff_t>(way) * toStride + i * sizeof(T),
              loadAt<T>(from + (i * kWays + way) * sizeof(T)));
    }
  }
}

template <typename T, size_t kWays>
bool transposeChannels(const Plane& plane) {
  if (plane.columns == kWays && plane.destinationRowStride == kWays * sizeof(T)) {
    interleave<T, kWays>(plane.destination, plane.source, plane.sourceColumnStride, plane.rows);
    return true;
  }
  if (plane.rows == kWays && plane.sourceColumnStride == kWays * sizeof(T)) {
    deinterleave<T, kWays>(plane.destination, plane.destinationRowStride, plane.source, plane.columns);
    return true;
  }
  return false;
}

/// Covers the plane with squares, of which those at the far edges overlap their neighbours.
template <typename T, size_t kSize>
[[gnu::noinline]] bool transposeSquares(Plane plane) {
  if (plane.rows < kSize || plane.columns < kSize) return false;
  const auto transposeAt = [&](size_t row, size_t column) {
    Raw<T, kSize> lines[kSize];
#pragma GCC unroll 16
    for (size_t i = 0; i < kSize; ++i) __builtin_memcpy(&lines[i], sourceAt(plane, row, column + i), sizeof(lines[i]));
    zipAll<kSize>(lines);
#pragma GCC unroll 16
    for (size_t i = 0; i < kSize; ++i)
      __builtin_memcpy(destinationAt(plane, row + i, column), &lines[i], sizeof(lines[i]));
  };
  // Bands keep the source lines that two passes share in the cache.
  constexpr size_t kBand = 256;
  for (size_t band = 0; band < plane.columns; band += kBand) {
    for (size_t row = 0; row < plane.rows; row += kSize) {
      for (size_t column = band; column < lesser(band + kBand, plane.columns); column += kSize) {
        transposeAt(lesser(row, plane.rows - kSize), lesser(column, plane.columns - kSize));
      }
    }
  }
  return true;
}

/// Transposes a tile in two passes, each of which follows only four lines of memory at a time. More would evict each
/// other where strides are powers of two. The first interleaves source lines into 32-bit words, and the second
/// transposes those.
template <typename T>
class TwoPassTile {
 public:
  static constexpr size_t kGrain = kVectorBytes / sizeof(T);  // Of both the rows and the columns.
  static constexpr size_t kBytes = size_t{16} << 10;

  void transpose(const Plane& tile) {
    const size_t wordStride = tile.rows * 4 + kCacheLine;
    for (size_t column = 0; column < tile.columns; column += kWays) {
      interleaveLines(words_ + column / kWays * wordStride, sourceAt(tile, 0, column), tile.sourceColumnStride,
                      tile.rows);
    }
    for (size_t word = 0; word < tile.rows; word += 4) {
      // Vectors were interleaved by halves.
      const size_t piece = word % kGrain / 4, halves = kVectorBytes / 16;
      byte* to = destinationAt(tile, word / kGrain * kGrain + piece / halves * 4 + piece % halves * kGrain / halves, 0);
      const byte* from = words_ + word * 4;
      for (size_t column = 0; column < tile.columns; column += kGrain, from += kVectorBytes / 4 * wordStride) {
        transposeWords(to + column * sizeof(T), tile.destinationRowStride, from, static_cast<ptrdiff_t>(wordStride));
      }
    }
  }

 private:
  static constexpr size_t kWays = 4 / sizeof(T), kCacheLine = 64;

  static void interleaveLines(byte* to, const byte* from, ptrdiff_t stride, size_t count) {
    for (size_t done = 0; done < count * sizeof(T); done += kVectorBytes, to += kWays * kVectorBytes) {
      Raw<T, kGrain> lines[kWays];
#pragma GCC unroll 4
      for (ptrdiff_t i = 0; i < ptrdiff_t{kWays}; ++i) {
        __builtin_memcpy(&lines[i], from + i * stride + done, kVectorBytes);
        if (done % kCacheLine == 0) __builtin_prefetch(from + (i + 4 * ptrdiff_t{kWays}) * stride + done);
      }
      zipAll<16 / sizeof(T)>(lines);
#pragma GCC unroll 4
      for (size_t i = 0; i < kWays; ++i) __builtin_memcpy(to + i * kVectorBytes, &lines[i], kVectorBytes);
    }
  }

  // A tile has at most 128 lines of words, and each is padded.
  alignas(kCacheLine) byte words_[kBytes + 128 * kCacheLine];
};

/// Lines that lie this far apart share a few sets of the cache, and evict each other before they have been used up.
inline bool sharesCacheSets(ptrdiff_t stride) { return stride % 512 == 0; }

template <typename T>
bool transposeTiles(const Plane& plane) {
  using Tile = TwoPassTile<T>;
  if (plane.rows < Tile::kGrain || plane.columns < Tile::kGrain) return false;
  // The side whose lines are further apart gets the longer runs.
  const bool sourceIsScattered = plane.sourceColumnStride > plane.destinationRowStride;
  const size_t runBytes = sourceIsScattered ? lesser<size_t>(64 * sizeof(T), 256) : sizeof(T) == 4 ? 512 : 256;
  const size_t maxColumns = lesser(runBytes / sizeof(T), plane.columns / Tile::kGrain * Tile::kGrain);
  const size_t maxRows = Tile::kBytes / sizeof(T) / maxColumns / Tile::kGrain * Tile::kGrain;
  // The last part of an axis moves back until it is whole grains.
  const auto forParts = [](size_t extent, size_t largest, const auto& body) {
    largest = lesser(largest, extent / Tile::kGrain * Tile::kGrain);
    for (size_t first = 0; first < extent; first += largest) {
      const size_t count = lesser(largest, (extent - first + Tile::kGrain - 1) / Tile::kGrain * Tile::kGrain);
      body(lesser(first, extent - count), count);
    }
  };
  Tile twoPass;
  const auto transposeAt = [&](size_t row, size_t rows, size_t column, size_t columns) {
    Plane tile = plane;
    tile.destination = destinationAt(plane, row, column);
    tile.source = sourceAt(plane, row, column);
    tile.rows = rows;
    tile.columns = columns;
    if (sizeof(T) < 4 || sharesCacheSets(plane.sourceColumnStride)) return twoPass.transpose(tile);
    for (size_t r = 0; r < rows; r += 4) {
      for (size_t c = 0; c < columns; c += Tile::kGrain) {
        transposeWords(destinationAt(tile, r, c), tile.destinationRowStride, sourceAt(tile, r, c),
                       tile.sourceColumnStride);
      }
    }
  };
  if (sourceIsScattered) {
    forParts(plane.rows, maxRows, [&](size_t row, size_t rows) {
      forParts(plane.columns, maxColumns,
               [&](size_t column, size_t columns) { transposeAt(row, rows, column, columns); });
    });
  } else {
    forParts(plane.columns, maxColumns, [&](size_t column, size_t columns) {
      forParts(plane.rows, maxRows, [&](size_t row, size_t rows) { transposeAt(row, rows, column, columns); });
    });
  }
  return true;
}

/// Returns false, having done nothing, for a plane that is too narrow.
template <typename T>
bool transposeAsVectors(const Plane& plane) {
  if (transposeChannels<T, 2>(plane) || transposeChannels<T, 3>(plane) || transposeChannels<T, 4>(plane)) return true;
  if (transposeTiles<T>(plane) || transposeSquares<T, 16 / sizeof(T)>(plane)) return true;
  if constexpr (sizeof(T) < 4) {
    if (transposeSquares<T, 8 / sizeof(T)>(plane)) return true;
  }
  if constexpr (sizeof(T) == 1) return transposeSquares<T, 4>(plane);
  return false;
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
