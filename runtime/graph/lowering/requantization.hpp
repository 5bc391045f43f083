#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "scoria/base/function_ref.hpp"
#include "scoria/kernels/finish.hpp"

namespace scoria::graph {

using kernels::FloatFactors;

/// A RESCALE from int32 to int8, with a CLAMP and a TABLE after it.
struct Requantization {
  std::vector<int32_t> multipliers, shifts;  // One of each, or one per channel. They repeat if there are more columns.
  bool doubleRound = false;
  kernels::ByteRange range;
  std::vector<int8_t> table;         // Empty for none.
  std::vector<FloatFactors> floats;  // They repeat too. Empty where floats would not be exact.
};

struct SumRange {
  int64_t min, max;
};

/// The factors that give the same bytes as the integer arithmetic, or nothing if some channel has none. `sumsOf` bounds
/// a channel's sums, and is asked only where the scale is too small for the factors to be exact for every sum.
std::vector<FloatFactors> exactFloatFactors(const Requantization& scaling, size_t channels,
                                            FunctionRef<SumRange(size_t channel)> sumsOf);

}  // namespace scoria::graph
