#pragma once

// Turns 32-bit sums into int8 by a FloatScaling, for the kernels that finish their sums in registers. With
// `kRectified` the lower bound is the zero point, as behind a ReLU, and it does not matter how negative sums round.

#include "isa/set.hpp"
#include "scoria/kernels/finish.hpp"

namespace scoria::kernels::SCORIA_ISA {

SCORIA_INLINE bool isRectified(const ByteRange& range) { return range.min == range.zeroPoint; }

/// One vector of columns of a FloatScaling.
template <bool kRectified, typename Primitives = Set>
class FloatScale {
 public:
  SCORIA_INLINE FloatScale(const FloatScaling& factors, size_t column)
      : high_(loadAt<Float>(factors.high + (column & factors.columnMask))),
        low_(loadAt<Float>(factors.low + (column & factors.columnMask))),
        offset_(loadAt<Float>(factors.offset + (column & factors.columnMask))),
        negativeOffset_(loadAt<Float>(factors.negativeOffset + (column & factors.columnMask))) {}

  SCORIA_INLINE explicit FloatScale(const FloatFactors& factors)
      : high_(factors.high), low_(factors.low), offset_(factors.offset), negativeOffset_(factors.negativeOffset) {}

  /// The pins keep GCC from converting all of a tile's sums first, for which it has no registers.
  SCORIA_INLINE Int operator()(Int sum) const {
    const Float value = xsimd::to_float(Set::pinned(sum));
    const Float offset = kRectified ? offset_ : Set::selectBySign(value, offset_, negativeOffset_);
    return Set::pinned(Primitives::floorToInt(xsimd::fma(value, high_, xsimd::fma(value, low_, offset))));
  }

 private:
  Float high_, low_, offset_, negativeOffset_;
};

/// Adds the zero point to four vectors, clamps them and narrows them to bytes.
template <bool kRectified>
class BytePacker {
 public:
  SCORIA_INLINE explicit BytePacker(const ByteRange& range)
      : zeroPoint_(static_cast<int16_t>(range.zeroPoint)),
        min_(static_cast<int8_t>(range.min)),
        max_(static_cast<int8_t>(kRectified ? range.max - range.min : range.max)) {}

  /// Each block of the result has that block of `a`, of `b`, of `c` and of `d`.
  SCORIA_INLINE Byte byBlocks(Int a, Int b, Int c, Int d) const {
    const Short first = Set::narrow(a, b), second = Set::narrow(c, d);
    if constexpr (kRectified) {
      return bitCast<Byte>(xsimd::min(Set::narrowUnsigned(first, second), bitCast<Ubyte>(max_))) + min_;
    }
    const Byte bytes = Set::narrow(xsimd::sadd(first, zeroPoint_), xsimd::sadd(second, zeroPoint_));
    return xsimd::min(xsimd::max(bytes, min_), max_);
  }

 private:
  Short zeroPoint_;
  Byte min_, max_;
};

/// Stores a tile of sums that are scaled already, of which `columns` count.
template <size_t kRows, size_t kVectors, bool kRectified>
SCORIA_INLINE void storeTileAsBytes(const Int (&scaled)[kRows][kVectors], const BytePacker<kRectified>& packer,
                                    int8_t* output, size_t stride, size_t columns) {
  constexpr size_t kRowVectors = kVectors == 3 ? 4 : kVectors, kRowsAtOnce = 4 / kRowVectors;
  using Row = Bytes<kRowVectors * kLanes>;
  Row rows[roundUpTo(kRows, kRowsAtOnce)];
  SCORIA_UNROLL
  for (size_t row = 0; row < kRows; row += kRowsAtOnce) {
    const auto at = [&](size_t i) SCORIA_LAMBDA_INLINE {
      return scaled[lesser(row + i / kRowVectors, kRows - 1)][lesser(i % kRowVectors, kVectors - 1)];
    };
    const Byte bytes = packer.byBlocks(at(0), at(1), at(2), at(3));
    if constexpr (kRowsAtOnce == 1) {
      rows[row] = bitCast<Row>(Set::inOrder(bytes));
    } else {
      const Halves halves = Set::halvesInOrder(bytes);
      SCORIA_UNROLL
      for (size_t i = 0; i < 2; ++i) {
        if constexpr (kRowsAtOnce == 2) {
          rows[row + i] = halves.half[i];
        } else {
          rows[row + 2 * i] = halfOf<0, kLanes>(halves.half[i]);
          rows[row + 2 * i + 1] = halfOf<1, kLanes>(halves.half[i]);
        }
      }
    }
  }
  const auto storeRows = [&](const auto& store) SCORIA_LAMBDA_INLINE {
    SCORIA_UNROLL
    for (size_t row = 0; row < kRows; ++row, output = stepped(output, stride)) store(rows[row]);
  };
  if (columns >= kVectors * kLanes && kVectors == kRowVectors) [[likely]] {
    return storeRows([&](Row row) SCORIA_LAMBDA_INLINE { storeAt(output, row); });
  }
  columns = lesser(columns, kVectors * kLanes);
  if constexpr (Set::kMasksMemory) {
    return storeRows([&](Row row) SCORIA_LAMBDA_INLINE { Set::storeFirstBytes(output, row, columns); });
  }
  Row inMemory[kRows];
  SCORIA_UNROLL
  for (size_t row = 0; row < kRows; ++row) inMemory[row] = rows[row];
#pragma GCC unroll 1
  for (size_t row = 0; row < kRows; ++row) copyFewBytes<sizeof(Row)>(output + row * stride, &inMemory[row], columns);
}

}  // namespace scoria::kernels::SCORIA_ISA
