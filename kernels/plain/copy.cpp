#include <utility>

#include "plain/scalar.hpp"
#include "plain/tables.hpp"

#if defined(__SSSE3__)
#include <tmmintrin.h>
#endif

namespace scoria::kernels::SCORIA_ISA {
namespace {

using plain::IndexedRows;
using plain::Plane;
using std::byte;

template <typename T>
T load(const byte* address) {
  T value;
  __builtin_memcpy(&value, address, sizeof value);
  return value;
}

template <typename T>
void store(byte* address, T value) {
  __builtin_memcpy(address, &value, sizeof value);
}

template <size_t kBytes>
struct MoveExactly {
  void operator()(byte* to, const byte* from) const { __builtin_memcpy(to, from, kBytes); }
};

/// Moves from kBytes to twice as many as two pieces that overlap.
template <size_t kBytes>
struct MoveEnds {
  size_t bytes;
  void operator()(byte* to, const byte* from) const {
    __builtin_memcpy(to, from, kBytes);
    __builtin_memcpy(to + bytes - kBytes, from + bytes - kBytes, kBytes);
  }
};

/// Calls `body` with the cheapest way to move `bytes` bytes: for short rows, a call of memcpy costs more than the row.
template <typename Body>
void withMover(size_t bytes, Body body) {
  if (bytes == 1) return body(MoveExactly<1>{});
  if (bytes == 2) return body(MoveExactly<2>{});
  if (bytes == 3) return body(MoveExactly<3>{});
  if (bytes == 4) return body(MoveExactly<4>{});
  if (bytes <= 8) return body(MoveEnds<4>{bytes});
  if (bytes <= 16) return body(MoveEnds<8>{bytes});
  if (bytes <= 32) return body(MoveEnds<16>{bytes});
  if (bytes <= 64) return body(MoveEnds<32>{bytes});
  if (bytes <= 128) return body(MoveEnds<64>{bytes});
  body([bytes](byte* to, const byte* from) { __builtin_memcpy(to, from, bytes); });
}

byte* destinationAt(const Plane& plane, size_t row, size_t column) {
  return plane.destination + static_cast<ptrdiff_t>(row) * plane.destinationRowStride +
         static_cast<ptrdiff_t>(column) * plane.destinationColumnStride;
}

const byte* sourceAt(const Plane& plane, size_t row, size_t column) {
  return plane.source + static_cast<ptrdiff_t>(row) * plane.sourceRowStride +
         static_cast<ptrdiff_t>(column) * plane.sourceColumnStride;
}

/// The same copy with rows and columns exchanged.
Plane transposed(const Plane& plane) {
  return {plane.destination,
          plane.source,
          plane.unit,
          plane.columns,
          plane.rows,
          plane.destinationColumnStride,
          plane.destinationRowStride,
          plane.sourceColumnStride,
          plane.sourceRowStride};
}

[[gnu::noinline]] void copyUnits(const Plane& plane) {
  withMover(plane.unit, [&plane](auto move) {
    // Copies in locals, which the stores cannot change.
    const auto columns = static_cast<ptrdiff_t>(plane.columns);
    const ptrdiff_t toStride = plane.destinationColumnStride;
    const ptrdiff_t fromStride = plane.sourceColumnStride;
    for (size_t row = 0; row < plane.rows; ++row) {
      byte* to = destinationAt(plane, row, 0);
      const byte* from = sourceAt(plane, row, 0);
#pragma GCC unroll 4
      for (ptrdiff_t column = 0; column < columns; ++column) move(to + column * toStride, from + column * fromStride);
    }
  });
}

/// Runs the inner loop down the columns, in bands that stay in the cache, where rows are too short to pay for a loop.
void copyShortRows(const Plane& plane) {
  constexpr size_t kBand = 128;
  for (size_t row = 0; row < plane.rows; row += kBand) {
    Plane band = plane;
    band.destination = destinationAt(plane, row, 0);
    band.source = sourceAt(plane, row, 0);
    band.rows = lesser(kBand, plane.rows - row);
    copyUnits(transposed(band));
  }
}

/// A packed destination row from a source whose elements are `kStep` apart.
template <typename T, ptrdiff_t kStep>
void copyRow(byte* __restrict to, const byte* __restrict from, ptrdiff_t count) {
  constexpr auto kSize = static_cast<ptrdiff_t>(sizeof(T));
  for (ptrdiff_t i = 0; i < count; ++i) store(to + i * kSize, load<T>(from + i * kStep * kSize));
}

template <typename T, ptrdiff_t kStep>
void copyRows(Plane plane) {
  for (size_t row = 0; row < plane.rows; ++row) {
    copyRow<T, kStep>(destinationAt(plane, row, 0), sourceAt(plane, row, 0), static_cast<ptrdiff_t>(plane.columns));
  }
}

/// Short rows of one value are copied from a row that is filled once.
template <typename T>
void fillRows(const Plane& plane) {
  byte row[128];
  const size_t bytes = plane.columns * sizeof(T);
  if (plane.sourceRowStride != 0 || bytes > sizeof row) return copyRows<T, 0>(plane);
  copyRow<T, 0>(row, plane.source, static_cast<ptrdiff_t>(plane.columns));
  copyUnits({plane.destination, row, bytes, 1, plane.rows, 0, plane.destinationRowStride, 0, 0});
}

template <typename T, size_t kWays>
void interleave(byte* __restrict to, const byte* __restrict from, ptrdiff_t fromStride, size_t count) {
  for (size_t i = 0; i < count; ++i) {
    for (size_t way = 0; way < kWays; ++way) {
      store(to + (i * kWays + way) * sizeof(T),
            load<T>(from + static_cast<ptrdiff_t>(way) * fromStride + i * sizeof(T)));
    }
  }
}

template <typename T, size_t kWays>
void deinterleave(byte* __restrict to, ptrdiff_t toStride, const byte* __restrict from, size_t count) {
#if !defined(__clang__)
#pragma GCC ivdep
#endif
  for (size_t i = 0; i < count; ++i) {
    for (size_t way = 0; way < kWays; ++way) {
      store(to + static_cast<ptrdiff_t>(way) * toStride + i * sizeof(T), load<T>(from + (i * kWays + way) * sizeof(T)));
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

/// Zipping the first half of the vectors with the second, log2(size) times over, transposes a square.
template <typename T, size_t... kLane>
void transposeSquare(byte* to, ptrdiff_t toStride, const byte* from, ptrdiff_t fromStride,
                     std::index_sequence<kLane...> /*lanes*/) {
  constexpr size_t kSize = sizeof...(kLane);
  using Vector [[gnu::vector_size(kSize * sizeof(T))]] = T;
  Vector rows[kSize];
  (__builtin_memcpy(&rows[kLane], from + static_cast<ptrdiff_t>(kLane) * fromStride, sizeof(Vector)), ...);
#pragma GCC unroll 4
  for (size_t round = 1; round < kSize; round *= 2) {
    Vector zipped[kSize];
#pragma GCC unroll 8
    for (size_t i = 0; i < kSize / 2; ++i) {
      const Vector a = rows[i];
      const Vector b = rows[i + kSize / 2];
      zipped[2 * i] = __builtin_shufflevector(a, b, (kLane / 2 + kLane % 2 * kSize)...);
      zipped[2 * i + 1] = __builtin_shufflevector(a, b, (kSize / 2 + kLane / 2 + kLane % 2 * kSize)...);
    }
    ((rows[kLane] = zipped[kLane]), ...);
  }
  (__builtin_memcpy(to + static_cast<ptrdiff_t>(kLane) * toStride, &rows[kLane], sizeof(Vector)), ...);
}

/// Covers a block with squares, of which those at the far edges overlap their neighbours.
template <typename T, size_t kSize>
void transposeBlock(byte* to, ptrdiff_t toStride, const byte* from, ptrdiff_t fromStride, size_t rows, size_t columns) {
  for (size_t r = 0; r < rows; r += kSize) {
    const auto row = static_cast<ptrdiff_t>(lesser(r, rows - kSize));
    for (size_t c = 0; c < columns; c += kSize) {
      const auto column = static_cast<ptrdiff_t>(lesser(c, columns - kSize));
      transposeSquare<T>(to + row * toStride + column * ptrdiff_t{sizeof(T)}, toStride,
                         from + column * fromStride + row * ptrdiff_t{sizeof(T)}, fromStride,
                         std::make_index_sequence<kSize>());
    }
  }
}

/// Lines that lie this far apart share a few sets of the cache, and evict each other before they have been used up.
bool sharesCacheSets(ptrdiff_t stride) { return stride != 0 && stride % 1024 == 0; }

/// A side whose lines share cache sets passes through a buffer, so that each of its lines is touched only once.
template <typename T, size_t kSize>
bool transposeSquares(const Plane& plane) {
  if (plane.rows < kSize || plane.columns < kSize) return false;
  constexpr size_t kRows = 64;
  constexpr size_t kColumns = 256 / sizeof(T);
  constexpr ptrdiff_t kInputStride = kRows * sizeof(T);
  constexpr ptrdiff_t kOutputStride = kColumns * sizeof(T);
  alignas(64) byte input[kColumns * kInputStride];
  alignas(64) byte output[kRows * kOutputStride];
  const bool buffersInput = sharesCacheSets(plane.sourceColumnStride);
  const bool buffersOutput = kSize > 4 && sharesCacheSets(plane.destinationRowStride);  // A set holds four lines.
  const auto transposeAt = [&](size_t firstRow, size_t firstColumn) {
    const size_t row = lesser(firstRow, plane.rows - kSize);
    const size_t column = lesser(firstColumn, plane.columns - kSize);
    const size_t rows = lesser(kRows, plane.rows - row);
    const size_t columns = lesser(kColumns, plane.columns - column);
    byte* to = destinationAt(plane, row, column);
    const byte* from = sourceAt(plane, row, column);
    if (buffersInput)
      copyUnits({input, from, rows * sizeof(T), 1, columns, 0, kInputStride, 0, plane.sourceColumnStride});
    transposeBlock<T, kSize>(buffersOutput ? output : to, buffersOutput ? kOutputStride : plane.destinationRowStride,
                             buffersInput ? input : from, buffersInput ? kInputStride : plane.sourceColumnStride, rows,
                             columns);
    if (buffersOutput)
      copyUnits({to, output, columns * sizeof(T), 1, rows, 0, plane.destinationRowStride, 0, kOutputStride});
  };
  // Bands keep the lines that two passes share in the second-level cache.
  constexpr size_t kBand = 1024;
  for (size_t band = 0; band < plane.columns; band += kBand) {
    for (size_t row = 0; row < plane.rows; row += kRows) {
      for (size_t column = band; column < lesser(band + kBand, plane.columns); column += kColumns)
        transposeAt(row, column);
    }
  }
  return true;
}

/// Handles the planes whose destination rows are packed and whose source can be read as vectors.
template <typename T>
bool copyAsVectors(const Plane& plane) {
  constexpr auto kSize = static_cast<ptrdiff_t>(sizeof(T));
  if (plane.destinationColumnStride != kSize) return false;
  if (plane.sourceColumnStride == 0 && (plane.columns >= 8 || plane.sourceRowStride == 0)) {
    fillRows<T>(plane);
    return true;
  }
  if (plane.sourceColumnStride == -kSize && plane.columns >= 8) {
    copyRows<T, -1>(plane);
    return true;
  }
  if (plane.sourceRowStride != kSize) return false;
  if (transposeChannels<T, 2>(plane) || transposeChannels<T, 3>(plane) || transposeChannels<T, 4>(plane)) return true;
  if (transposeSquares<T, 16 / sizeof(T)>(plane)) return true;
  if constexpr (sizeof(T) < 4) {
    if (transposeSquares<T, 8 / sizeof(T)>(plane)) return true;
  }
  if constexpr (sizeof(T) == 1) return transposeSquares<T, 4>(plane);
  return false;
}

#if defined(__SSSE3__)
/// Where one vector of the source holds whole rows of a packed destination, one shuffle moves them all. Leaves in
/// `plane` the last rows, for which a whole vector would reach beyond it.
void shuffleShortRows(Plane& plane) {
  constexpr ptrdiff_t kVector = 16;
  const auto unit = static_cast<ptrdiff_t>(plane.unit);
  const auto columns = static_cast<ptrdiff_t>(plane.columns);
  const ptrdiff_t toStride = plane.destinationRowStride;
  const ptrdiff_t fromStride = plane.sourceRowStride;
  const ptrdiff_t reach = (columns - 1) * plane.sourceColumnStride;
  const ptrdiff_t before = greater<ptrdiff_t>(-reach, 0);
  const ptrdiff_t width = before + greater<ptrdiff_t>(reach, 0) + unit;
  const bool packed = toStride == columns * unit && (columns == 1 || plane.destinationColumnStride == unit);
  if (!packed || toStride > kVector || width > kVector || fromStride <= 0 || plane.rows < 64) return;

  const ptrdiff_t group = lesser(kVector / toStride, (kVector - width) / fromStride + 1);
  int8_t order[kVector] = {};
  for (ptrdiff_t i = 0; i < group * toStride; ++i) {
    const ptrdiff_t column = i % toStride / unit;
    order[i] = static_cast<int8_t>(before + i / toStride * fromStride + column * plane.sourceColumnStride + i % unit);
  }
  const auto mask = load<__m128i>(reinterpret_cast<const byte*>(order));
  byte* to = plane.destination;
  const byte* from = plane.source;
  size_t rows = plane.rows;
  for (; rows > kVector; rows -= group, to += group * toStride, from += group * fromStride) {
    store(to, _mm_shuffle_epi8(load<__m128i>(from - before), mask));
  }
  plane.destination = to;
  plane.source = from;
  plane.rows = rows;
}
#endif

void copyPlane(const Plane& whole) {
  Plane plane = whole;
  if (plane.unit == 1 && copyAsVectors<uint8_t>(plane)) return;
  if (plane.unit == 2 && copyAsVectors<uint16_t>(plane)) return;
  if (plane.unit == 4 && copyAsVectors<uint32_t>(plane)) return;
  if (plane.rows == 1) plane = transposed(plane);
#if defined(__SSSE3__)
  shuffleShortRows(plane);
#endif
  if (plane.columns == 1) return copyUnits(transposed(plane));
  if (plane.columns < 8 && plane.rows > plane.columns && plane.unit < 64) return copyShortRows(plane);
  copyUnits(plane);
}

void gather(const IndexedRows& operands) {
  withMover(operands.rowBytes, [rows = operands](auto move) {
    for (size_t i = 0; i < rows.count; ++i) {
      const auto index = static_cast<uint32_t>(rows.indices[i]);
      if (index < rows.limit) [[likely]] {
        move(rows.destination + i * rows.rowBytes, rows.source + index * rows.rowBytes);
      } else {
        __builtin_memset(rows.destination + i * rows.rowBytes, 0, rows.rowBytes);
      }
    }
  });
}

void scatter(const IndexedRows& operands) {
  withMover(operands.rowBytes, [rows = operands](auto move) {
    for (size_t i = 0; i < rows.count; ++i) {
      const auto index = static_cast<uint32_t>(rows.indices[i]);
      if (index < rows.limit) move(rows.destination + index * rows.rowBytes, rows.source + i * rows.rowBytes);
    }
  });
}

}  // namespace

constinit const plain::CopyKernels kPlainCopy{.copyPlane = copyPlane, .gather = gather, .scatter = scatter};

}  // namespace scoria::kernels::SCORIA_ISA
