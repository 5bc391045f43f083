// RESCALE is floor((sum * multiplier + rounding) / 2^shift). Two fused multiply-adds that round down give exactly that:
//
// Split the multiplier into `high`, a multiple of a grain g, and `low`, of at most g / 2. The result reaches k when
// sum * low + rounding reaches k * 2^shift - sum * high, which is a multiple of g. Rounding down never takes a number
// below a float that it has reached, and multiples of g up to 2^24 * g are floats. With g >= 2^(shift - 23) and a sum
// of at most 2^24, sum * low + rounding stays within that. The outer multiply-add is then compared with integers alone.

#include "lowering/requantization.hpp"

#include <algorithm>
#include <cmath>

#include "scoria/base/float_mode.hpp"

namespace scoria::graph {
namespace {

constexpr int64_t kLargestExactSum = int64_t{1} << 24;
constexpr int kMinGrainBits = 7;  // Leaves `high` 24 of the multiplier's 31 bits.
constexpr int kMaxShift = 48;     // Leaves `low` 24 bits.

int64_t roundingOf(int shift, bool doubleRound, bool negative) {
  const int64_t nudge = doubleRound && shift > 31 ? 1 << 30 : 0;
  return (int64_t{1} << (shift - 1)) + (negative ? -nudge : nudge);
}

FloatFactors split(int32_t multiplier, int shift, bool doubleRound) {
  const int64_t grain = int64_t{1} << std::max(kMinGrainBits, shift - 23);
  const int64_t high = (multiplier + grain / 2) / grain * grain;
  const auto scaled = [&](int64_t value) { return std::ldexp(static_cast<float>(value), -shift); };
  return {scaled(high), scaled(multiplier - high), scaled(roundingOf(shift, doubleRound, false)),
          scaled(roundingOf(shift, doubleRound, true))};
}

}  // namespace

std::vector<FloatFactors> exactFloatFactors(const Requantization& scaling, size_t channels,
                                            FunctionRef<SumRange(size_t channel)> sumsOf) {
  if (!FloorFloatMode::works()) return {};
  std::vector<FloatFactors> factors;
  for (size_t channel = 0; channel < channels; ++channel) {
    const int32_t multiplier = scaling.multipliers[channel % scaling.multipliers.size()];
    const int shift = scaling.shifts[channel % scaling.shifts.size()];
    const bool splits = shift >= kMinGrainBits && shift <= kMaxShift;
    // A larger sum loses bits as a float, which is harmless if it is far beyond the bounds of a byte.
    if (splits && (kLargestExactSum * multiplier >> shift) >= 512) {
      if (scaling.shifts.size() == 1) return {split(multiplier, shift, scaling.doubleRound)};
      factors.push_back(split(multiplier, shift, scaling.doubleRound));
      continue;
    }
    const SumRange sums = sumsOf(channel);
    if (sums.min < INT32_MIN || sums.max > INT32_MAX) return {};
    if (splits && sums.min >= -kLargestExactSum && sums.max <= kLargestExactSum) {
      factors.push_back(split(multiplier, shift, scaling.doubleRound));
      continue;
    }
    // Training leaves some channels dead, with tiny weights and a scale to match.
    const auto result = [&](int64_t sum) {
      const kernels::ByteRange& range = scaling.range;
      return std::clamp<int64_t>((sum * multiplier + roundingOf(shift, scaling.doubleRound, sum < 0)) >> shift,
                                 range.min - range.zeroPoint, range.max - range.zeroPoint);
    };
    if (result(sums.min) != result(sums.max)) return {};
    const auto constant = static_cast<float>(result(sums.min));
    factors.push_back({0, 0, constant, constant});
  }
  return factors;
}

}  // namespace scoria::graph
