#include <utility>

#include "plain/scalar.hpp"
#include "plain/tables.hpp"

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

[[gnu::noinline]] void copyUnits(Plane plane) {
  withMover(plane.unit, [plane](auto move) {
    for (size_t row = 0; row < plane.rows; ++row) {
#pragma GCC unroll 4
      for (size_t column = 0; column < plane.columns; ++column) {
        move(destinationAt(plane, row, column), sourceAt(plane, row, column));
      }
    }
  });
}

/// Runs the inner loop down the columns, in bands that stay in the cache, where rows are too short to pay for a loop.
void copyShortRows(const Plane& plane) {
  constexpr size_t kBand = 128;
  for (size_t row = 0; row < plane.rows; row += kBand) {
    copyUnits({destinationAt(plane, row, 0), sourceAt(plane, row, 0), plane.unit, plane.columns,
               lesser(kBand, plane.rows - row), plane.destinationColumnStride, plane.destinationRowStride,
               plane.sourceColumnStride, plane.sourceRowStride});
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

/// Covers the plane with squares, of which those at the far edges overlap their neighbours.
template <typename T, size_t kSize>
bool transposeSquares(Plane plane) {
  if (plane.rows < kSize || plane.columns < kSize) return false;
  constexpr size_t kBlock = 64;
  for (size_t firstRow = 0; firstRow < plane.rows; firstRow += kBlock) {
    for (size_t firstColumn = 0; firstColumn < plane.columns; firstColumn += kBlock) {
      for (size_t r = firstRow; r < lesser(firstRow + kBlock, plane.rows); r += kSize) {
        const size_t row = lesser(r, plane.rows - kSize);
        for (size_t c = firstColumn; c < lesser(firstColumn + kBlock, plane.columns); c += kSize) {
          const size_t column = lesser(c, plane.columns - kSize);
          transposeSquare<T>(destinationAt(plane, row, column), plane.destinationRowStride,
                             sourceAt(plane, row, column), plane.sourceColumnStride, std::make_index_sequence<kSize>());
        }
      }
    }
  }
  return true;
}

/// Handles the planes whose destination rows are packed and whose source can be read as vectors.
template <typename T>
bool copyAsVectors(const Plane& plane) {
  constexpr auto kSize = static_cast<ptrdiff_t>(sizeof(T));
  if (plane.destinationColumnStride != kSize) return false;
  if (plane.columns >= 8) {
    if (plane.sourceColumnStride == 0) return copyRows<T, 0>(plane), true;
    if (plane.sourceColumnStride == -kSize) return copyRows<T, -1>(plane), true;
  }
  if (plane.sourceRowStride != kSize) return false;
  if (transposeChannels<T, 2>(plane) || transposeChannels<T, 3>(plane) || transposeChannels<T, 4>(plane)) return true;
  if (transposeSquares<T, 16 / sizeof(T)>(plane)) return true;
  if constexpr (sizeof(T) < 4) return transposeSquares<T, 8 / sizeof(T)>(plane);
  return false;
}

void copyPlane(const Plane& plane) {
  if (plane.unit == 1 && copyAsVectors<uint8_t>(plane)) return;
  if (plane.unit == 2 && copyAsVectors<uint16_t>(plane)) return;
  if (plane.unit == 4 && copyAsVectors<uint32_t>(plane)) return;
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
