#pragma once

// The kernels whose results are int8.

#include "common/byte_combiner.hpp"
#include "common/float_scale.hpp"
#include "common/scale_down.hpp"
#include "scoria/kernels/convert.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

/// Scales one vector of columns. Without `kGeneral` there is no left shift, and negative sums may round upwards.
template <bool kGeneral>
class ColumnScale {
 public:
  SCORIA_INLINE ColumnScale(const IntegerScaling& args, size_t column)
      : leftShift_(kGeneral && args.leftShifts != nullptr ? loadAt<Int>(args.leftShifts + column) : Int(0)),
        // A shift that was below 32 rounds once in either mode.
        doubleRound_(xsimd::select(leftShift_ == Int(0), Int(args.doubleRound ? -1 : 0), Int(0))),
        scale_(loadAt<Int>(args.multipliers + column), loadAt<Int>(args.rightShifts + column), doubleRound_) {}

  SCORIA_INLINE Int operator()(Int sums) const {
    if constexpr (kGeneral) return scale_.exact(sums << leftShift_, doubleRound_ << 31);
    return scale_.roundingUp(sums);
  }

 private:
  Int leftShift_, doubleRound_;
  ScaleDown scale_;
};

class Averager {
 public:
  SCORIA_INLINE Averager(const ByteAverage& average, size_t /*column*/)
      : excess_(average.count * average.inputZeroPoint), factor_((1 + 0x1p-21F) / static_cast<float>(average.count)) {}

  SCORIA_INLINE Int operator()(Int sums) const {
    return xsimd::nearbyint_as_int(xsimd::to_float(sums - excess_) * factor_);
  }

 private:
  Int excess_;
  Float factor_;
};

/// `Scale` is made from `scaling` and a column, and scales a vector of sums from there on.
template <typename Scale, bool kRectified, typename Scaling>
void requantizeColumns(const SumsToBytes& arguments, const Scaling& scaling) {
  const SumsToBytes args = arguments;  // A copy stays in registers across the stores.
  const BytePacker<kRectified> packer(scaling.range);
  for (size_t column = 0; column < args.columns; column += 2 * kLanes) {
    const Scale scales[] = {{scaling, column}, {scaling, column + kLanes}};
    size_t row = 0;
    const auto storeTiles = [&]<size_t kRows, size_t kVectors>() SCORIA_LAMBDA_INLINE {
      for (; row + kRows <= args.rows; row += kRows) {
        Int sums[kRows][kVectors];
        forEachOfTile<kRows, kVectors>([&](size_t r, size_t v) SCORIA_LAMBDA_INLINE {
          sums[r][v] = scales[v](loadAt<Int>(args.sums + (row + r) * args.sumStride + column + v * kLanes));
        });
        storeTileAsBytes(sums, packer, args.output + row * args.outputStride + column, args.outputStride,
                         args.columns - column);
      }
    };
    if (args.columns - column <= kLanes) storeTiles.template operator()<4, 1>();
    storeTiles.template operator()<2, 2>();
    storeTiles.template operator()<1, 2>();
  }
}

inline void requantize(const SumsToBytes& args, const IntegerScaling& scaling) {
  // Behind a ReLU it does not matter how negative sums round.
  const bool signMatters = scaling.doubleRound && scaling.range.min < scaling.range.zeroPoint;
  if (signMatters || scaling.leftShifts != nullptr) return requantizeColumns<ColumnScale<true>, false>(args, scaling);
  requantizeColumns<ColumnScale<false>, false>(args, scaling);
}

inline void averageToBytes(const SumsToBytes& args, const ByteAverage& average) {
  // Tiles of several rows fill a vector of bytes, so one long row is folded.
  constexpr size_t kRow = 2 * kLanes;
  const size_t folded = args.rows == 1 ? args.columns / kRow * kRow : 0;
  if (folded != 0)
    requantizeColumns<Averager, false>({args.sums, kRow, folded / kRow, kRow, args.output, kRow}, average);
  requantizeColumns<Averager, false>(
      {args.sums + folded, args.sumStride, args.rows, args.columns - folded, args.output + folded, args.outputStride},
      average);
}

template <typename Primitives>
void requantizeByFloats(const SumsToBytes& args, const FloatScaling& scaling) {
  if (isRectified(scaling.range)) return requantizeColumns<FloatScale<true, Primitives>, true>(args, scaling);
  requantizeColumns<FloatScale<false, Primitives>, false>(args, scaling);
}

template <typename Primitives = Set>
constexpr decltype(ConvertKernels::requantizeByFloats) requantizeByFloatsIfExact() {
  if constexpr (Primitives::kFusesMultiplyAdd) return requantizeByFloats<Primitives>;
  return nullptr;
}

template <typename Primitives>
void lookupBytes(const int8_t* input, int8_t* output, size_t count, const int8_t* table) {
  size_t done = 0;
  if constexpr (Primitives::kShufflesBytes) {
    // Setting the table up takes as long as this many single bytes.
    constexpr size_t kWorthwhile = 48;
    if (count >= kWorthwhile) {
      const typename Primitives::ByteTable lookUp(table);
      for (; done + Byte::size <= count; done += Byte::size) storeAt(output + done, lookUp(loadAt<Byte>(input + done)));
      if (Set::kMasksMemory && done != count) {
        const auto rest = bitCast<Byte>(Set::loadFewBytes<kVectorBytes>(input + done, count - done));
        return Set::storeFirstBytes(output + done, lookUp(rest), count - done);
      }
    }
  }
  for (; done < count; ++done) output[done] = table[input[done] + 128];
}

inline void clampBytes(const int8_t* input, int8_t* output, size_t count, int8_t min, int8_t max) {
  for (size_t i = 0; i < count; ++i) output[i] = input[i] < min ? min : lesser(input[i], max);
}

inline void combineBytes(const int8_t* first, const int8_t* second, int8_t* output, size_t count,
                         const ByteCombination& combination) {
  constexpr size_t kGroup = 4 * kLanes;
  const BytePacker<false> packer({0, combination.min, combination.max});
  const ByteCombiner combiner(combination);
  const auto combine = [&](const int8_t* a, const int8_t* b) SCORIA_LAMBDA_INLINE {
    const auto at = [&](size_t i) SCORIA_LAMBDA_INLINE {
      return combiner(Set::loadWidened<int8_t>(a + i * kLanes), Set::loadWidened<int8_t>(b + i * kLanes));
    };
    return Set::inOrder(packer.byBlocks(at(0), at(1), at(2), at(3)));
  };
  if (count >= kGroup) {
    return forEachGroup<kGroup>(
        count, [&](size_t i) SCORIA_LAMBDA_INLINE { storeAt(output + i, combine(first + i, second + i)); });
  }
  const Bytes<kGroup> a = Set::loadFewBytes<kGroup>(first, count), b = Set::loadFewBytes<kGroup>(second, count);
  Set::storeFirstBytes(output, combine(reinterpret_cast<const int8_t*>(&a), reinterpret_cast<const int8_t*>(&b)),
                       count);
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
