#include <type_traits>

#include "isa/set.hpp"
#include "reference/scalar.hpp"
#include "tables.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

using reference::Fold;
using FloatVector [[gnu::vector_size(kVectorBytes)]] = float;
using IntVector [[gnu::vector_size(kVectorBytes)]] = int32_t;

constexpr size_t kPartials = 32;
constexpr size_t kNarrowLanes = 8;

bool isLongRun(const Fold& fold) { return fold.lanes == 1 && fold.rowStride == 1 && fold.rows >= kPartials; }

/// Folds at least kPartials adjacent values.
template <typename T, T (*kCombine)(T, T)>
T foldRun(const T* values, size_t count) {
  T partials[kPartials];
  for (size_t lane = 0; lane < kPartials; ++lane) partials[lane] = values[lane];
  size_t i = kPartials;
  for (; i + kPartials <= count; i += kPartials) {
    for (size_t lane = 0; lane < kPartials; ++lane) partials[lane] = kCombine(partials[lane], values[i + lane]);
  }
  for (size_t lane = 0; lane < count - i; ++lane) partials[lane] = kCombine(partials[lane], values[i + lane]);
#pragma GCC unroll 5
  for (size_t half = kPartials / 2; half > 0; half /= 2) {
    for (size_t lane = 0; lane < half; ++lane) partials[lane] = kCombine(partials[lane], partials[lane + half]);
  }
  return partials[0];
}

template <typename T, T (*kCombine)(T, T)>
[[gnu::noinline]] void foldRow(T* __restrict accumulators, const T* __restrict values, size_t lanes) {
  for (size_t lane = 0; lane < lanes; ++lane) accumulators[lane] = kCombine(accumulators[lane], values[lane]);
}

template <typename T, T (*kCombine)(T, T)>
void reduce(const Fold& fold) {
  auto* accumulators = static_cast<T*>(fold.accumulators);
  const auto* values = static_cast<const T*>(fold.values);
  if (isLongRun(fold)) {
    *accumulators = kCombine(*accumulators, foldRun<T, kCombine>(values, fold.rows));
    return;
  }
  size_t row = 0;
  if (fold.lanes < kNarrowLanes && fold.rowStride == fold.lanes && fold.rows >= 4 * kPartials) {
    // Rows too short for a vector are folded kPartials at a time.
    T partials[kPartials * kNarrowLanes];
    __builtin_memcpy(partials, values, kPartials * fold.lanes * sizeof(T));
    for (row = kPartials; row + kPartials <= fold.rows; row += kPartials) {
      foldRow<T, kCombine>(partials, values + row * fold.lanes, kPartials * fold.lanes);
    }
    for (size_t half = kPartials / 2; half > 0; half /= 2) {
      foldRow<T, kCombine>(partials, partials + half * fold.lanes, half * fold.lanes);
    }
    foldRow<T, kCombine>(accumulators, partials, fold.lanes);
  }
  for (; row < fold.rows; ++row) foldRow<T, kCombine>(accumulators, values + row * fold.rowStride, fold.lanes);
}

/// Equality under which NaN equals NaN.
bool isSame(float a, float b) { return (int{a == b} | (int{isNan(a)} & int{isNan(b)})) != 0; }
bool isSame(int32_t a, int32_t b) { return a == b; }

// Whether `value` takes the place of an earlier `best`: a truth value for scalars, and a mask for vectors.
// NOLINTBEGIN(misc-redundant-expression): comparing with itself is the NaN test that vectors have too.
constexpr auto kBeatsFloat = [](auto value, auto best) { return ((value <= best) == 0) & (best == best); };
constexpr auto kBeatsNumber = [](auto value, auto best) { return ((value <= best) == 0) & (value == value); };
// NOLINTEND(misc-redundant-expression)
constexpr auto kBeatsInt = [](auto value, auto best) { return value > best; };

/// Takes `kCount` values from `lane` on through all rows in registers. `Values` and `Indices` are vectors or scalars.
template <typename T, const auto& kBeats, typename Values, typename Indices, size_t kCount>
size_t argmaxLanes(const Fold& fold, size_t lane) {
  constexpr size_t kLanes = kCount * (std::is_scalar_v<Values> ? 1 : kVectorBytes / sizeof(T));
  for (; lane + kLanes <= fold.lanes; lane += kLanes) {
    Values best[kCount];
    Indices indices[kCount];
    __builtin_memcpy(best, static_cast<T*>(fold.accumulators) + lane, sizeof best);
    __builtin_memcpy(indices, fold.indices + lane, sizeof indices);
    for (size_t row = 0; row < fold.rows; ++row) {
      const Indices index = Indices{} + (fold.firstIndex + static_cast<int32_t>(row));
      for (size_t i = 0; i < kCount; ++i) {
        Values value;
        __builtin_memcpy(&value,
                         static_cast<const T*>(fold.values) + row * fold.rowStride + lane + i * (kLanes / kCount),
                         sizeof value);
        const auto beats = kBeats(value, best[i]);
        indices[i] = beats ? index : indices[i];
        best[i] = beats ? value : best[i];
      }
    }
    __builtin_memcpy(static_cast<T*>(fold.accumulators) + lane, best, sizeof best);
    __builtin_memcpy(fold.indices + lane, indices, sizeof indices);
  }
  return lane;
}

template <typename T, T (*kMaximum)(T, T), const auto& kBeats>
void argmax(const Fold& fold) {
  if (!isLongRun(fold)) {
    using Values = std::conditional_t<std::is_same_v<T, float>, FloatVector, IntVector>;
    size_t lane = argmaxLanes<T, kBeats, Values, IntVector, 4>(fold, 0);
    lane = argmaxLanes<T, kBeats, Values, IntVector, 1>(fold, lane);
    argmaxLanes<T, kBeats, T, int32_t, 1>(fold, lane);
    return;
  }
  auto* best = static_cast<T*>(fold.accumulators);
  const auto* values = static_cast<const T*>(fold.values);
  const auto rows = static_cast<int32_t>(fold.rows);
  const T maximum = foldRun<T, kMaximum>(values, fold.rows);
  if (!kBeats(maximum, *best)) return;
  int32_t distanceFromEnd = 0;
  for (int32_t row = 0; row < rows; ++row) {
    distanceFromEnd = greater(distanceFromEnd, (rows - row) & -int32_t{isSame(values[row], maximum)});
  }
  *best = maximum;
  *fold.indices = fold.firstIndex + (rows - distanceFromEnd);
}

}  // namespace

constinit const reference::FoldKernels kReferenceFold{
    .sumFloat = reduce<float, addFloat>,
    .productFloat = reduce<float, multiplyFloat>,
    .maximumFloat = reduce<float, maximumFloat>,
    .minimumFloat = reduce<float, minimumFloat>,
    .maximumNumber = reduce<float, maximumNumber>,
    .minimumNumber = reduce<float, minimumNumber>,
    .sumInt = reduce<uint32_t, addInt>,
    .maximumInt = reduce<int32_t, greater<int32_t>>,
    .minimumInt = reduce<int32_t, lesser<int32_t>>,
    .argmaxFloat = argmax<float, maximumFloat, kBeatsFloat>,
    .argmaxNumber = argmax<float, maximumNumber, kBeatsNumber>,
    .argmaxInt = argmax<int32_t, greater<int32_t>, kBeatsInt>,
};

}  // namespace scoria::kernels::SCORIA_ISA
