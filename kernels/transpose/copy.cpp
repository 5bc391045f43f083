#include "common/even_pixels.hpp"
#include "tables.hpp"
#include "transpose/plane.hpp"
#include "transpose/shuffle.hpp"
#include "transpose/transpose.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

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

/// Where the destination lies a few bytes further into its page than the source, the string instruction that memcpy
/// uses is twenty times slower on Zen 3. That is common, as in a slice or a padding by one element.
void copyBytes(byte* to, const byte* from, size_t bytes) {
  constexpr size_t kPageBytes = 4096, kNear = 64;
  const size_t distance = (reinterpret_cast<uintptr_t>(to) - reinterpret_cast<uintptr_t>(from)) % kPageBytes;
  if (distance == 0 || distance >= kNear || bytes < 4 * kNear) {
    __builtin_memcpy(to, from, bytes);
    return;
  }
  // Backwards, so that no load seems to depend on the store before it.
  for (; bytes > kVectorBytes; bytes -= kVectorBytes)
    storeAt(to + bytes - kVectorBytes, Set::pinned(loadAt<Float>(from + bytes - kVectorBytes)));
  storeAt(to, loadAt<Float>(from));
}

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
  body([bytes](byte* to, const byte* from) { copyBytes(to, from, bytes); });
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
  for (ptrdiff_t i = 0; i < count; ++i) storeAt(to + i * kSize, loadAt<T>(from + i * kStep * kSize));
}

template <typename T, ptrdiff_t kStep>
[[gnu::noinline]] void copyRows(Plane plane) {
  for (size_t row = 0; row < plane.rows; ++row) {
    copyRow<T, kStep>(destinationAt(plane, row, 0), sourceAt(plane, row, 0), static_cast<ptrdiff_t>(plane.columns));
  }
}

/// Where rows follow each other, each is filled by whole vectors, whose excess the next ones overwrite.
template <typename T>
[[gnu::noinline]] void spreadOverShortRows(Plane plane) {
  const size_t bytes = plane.columns * sizeof(T), spilled = (roundUpTo(bytes, kBlockBytes) - 1) / bytes;
  const bool packed = plane.destinationRowStride == static_cast<ptrdiff_t>(bytes);
  for (; packed && plane.rows > spilled;
       --plane.rows, plane.destination += bytes, plane.source += plane.sourceRowStride) {
    const auto spread = Raw<T, kBlockBytes / sizeof(T)>{} + loadAt<T>(plane.source);
    for (size_t done = 0; done < bytes; done += kBlockBytes) storeAt(plane.destination + done, spread);
  }
  copyRows<T, 0>(plane);
}

/// Short rows of one value are copied from a row that is filled once.
template <typename T>
void fillRows(const Plane& plane) {
  byte row[128];
  const size_t bytes = plane.columns * sizeof(T);
  if (bytes > sizeof row) return copyRows<T, 0>(plane);
  if (plane.sourceRowStride != 0) return spreadOverShortRows<T>(plane);
  copyRow<T, 0>(row, plane.source, static_cast<ptrdiff_t>(plane.columns));
  copyUnits({plane.destination, row, bytes, 1, plane.rows, 0, plane.destinationRowStride, 0, 0});
}

/// Handles one long row whose units, of `kUnitLanes` words, are every other one of the source.
template <size_t kUnitLanes>
bool copyEveryOther(const Plane& plane) {
  constexpr ptrdiff_t kUnit = 4 * kUnitLanes;
  if (plane.unit != kUnit || plane.destinationColumnStride != kUnit || plane.sourceColumnStride != 2 * kUnit ||
      plane.rows != 1 || plane.columns <= kLanes) {
    return false;
  }
  byte* to = plane.destination;
  const byte* from = plane.source;
  // The source ends with the last unit.
  const size_t last = (plane.columns - 1) * kUnit;
  forEachGroup<kVectorBytes>(last, [=](size_t done) {
    storeAt(to + done,
            evenPixels<kUnitLanes>(loadAt<Float>(from + 2 * done), loadAt<Float>(from + 2 * done + kVectorBytes)));
  });
  __builtin_memcpy(to + last, from + 2 * last, kUnit);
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
  if (plane.sourceColumnStride == 2 * kSize && plane.columns >= 32 && plane.sourceRowStride != kSize) {
    copyRows<T, 2>(plane);
    return true;
  }
  return plane.sourceRowStride == kSize && transposeAsVectors<T>(plane);
}

/// Where one vector of the source holds whole rows of a packed destination, one shuffle moves them all. Leaves in
/// `plane` the last rows, for which a whole vector would reach beyond it.
template <typename Primitives>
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
  if (!packed || toStride > kVector || width > kVector || fromStride <= 0 || plane.rows < 32) return;

  const ptrdiff_t group = lesser(kVector / toStride, (kVector - width) / fromStride + 1);
  int8_t order[kVector] = {};
  for (ptrdiff_t row = 0, i = 0; row < group; ++row) {
    for (ptrdiff_t column = 0; column < columns; ++column) {
      for (ptrdiff_t offset = 0; offset < unit; ++offset)
        order[i++] = static_cast<int8_t>(before + row * fromStride + column * plane.sourceColumnStride + offset);
    }
  }
  const auto mask = loadAt<Bytes<16>>(order);
  byte* to = plane.destination;
  const byte* from = plane.source;
  const size_t fewest = greater((kVector - 1) / toStride + 1, (kVector - width + fromStride - 1) / fromStride + 1);
  const size_t shuffles = (plane.rows - fewest) / group + 1;
#pragma GCC unroll 4
  for (size_t left = shuffles; left != 0; --left, to += group * toStride, from += group * fromStride) {
    storeAt(to, Primitives::shuffleBlock(loadAt<Bytes<16>>(from - before), mask));
  }
  plane.destination = to;
  plane.source = from;
  plane.rows -= shuffles * group;
}

template <typename Primitives>
void copyPlane(const Plane& whole) {
  Plane plane = whole;
  if (copyEveryOther<1>(plane) || copyEveryOther<2>(plane) || copyEveryOther<4>(plane)) return;
  if (plane.unit == 1 && copyAsVectors<uint8_t>(plane)) return;
  if (plane.unit == 2 && copyAsVectors<uint16_t>(plane)) return;
  if (plane.unit == 4 && copyAsVectors<uint32_t>(plane)) return;
  if (plane.rows == 1) plane = transposed(plane);
  if constexpr (Primitives::kShufflesBytes) shuffleShortRows<Primitives>(plane);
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

template <typename Primitives>
constexpr CopyKernels makeTable() {
  CopyKernels table{.copyBytes = copyBytes, .copyPlane = copyPlane<Primitives>, .gather = gather, .scatter = scatter};
  if constexpr (Primitives::kShufflesBytes) {
    table.shuffleBlocks = shuffleBlocks<Primitives>;
    table.shufflers[2] = {1, kShuffledBytes, shufflePeriods<ByteTerm<Primitives>>};
  }
  if constexpr (Primitives::kPicksLanes) table.shufflers[0] = {4, kVectorBytes, shufflePeriods<WordTerm<Primitives>>};
  if constexpr (Primitives::kPicksBytes)
    table.shufflers[1] = {1, kVectorBytes, shufflePeriods<WideByteTerm<Primitives>>};
  return table;
}

}  // namespace

constinit const CopyKernels kCopy = makeTable<Set>();

}  // namespace scoria::kernels::SCORIA_ISA
