#include "plain/scalar.hpp"
#include "plain/tables.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

using plain::Fold;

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

/// Whether `value` takes the place of an earlier `best`.
bool beatsFloat(float value, float best) { return (int{!(value <= best)} & int{!isNan(best)}) != 0; }
bool beatsNumber(float value, float best) { return (int{!(value <= best)} & int{!isNan(value)}) != 0; }
bool beatsInt(int32_t value, int32_t best) { return value > best; }

/// Blends by masks, because a conditional store would keep the loop scalar.
template <typename T, bool (*kBeats)(T, T)>
void argmaxRow(T* __restrict best, int32_t* __restrict indices, const T* __restrict values, size_t lanes,
               int32_t index) {
  for (size_t lane = 0; lane < lanes; ++lane) {
    const int32_t take = -int32_t{kBeats(values[lane], best[lane])};
    const auto blend = [take](int32_t taken, int32_t kept) { return (taken & take) | (kept & ~take); };
    indices[lane] = blend(index, indices[lane]);
    best[lane] = __builtin_bit_cast(
        T, blend(__builtin_bit_cast(int32_t, values[lane]), __builtin_bit_cast(int32_t, best[lane])));
  }
}

template <typename T, T (*kMaximum)(T, T), bool (*kBeats)(T, T)>
void argmax(const Fold& fold) {
  auto* best = static_cast<T*>(fold.accumulators);
  const auto* values = static_cast<const T*>(fold.values);
  const auto rows = static_cast<int32_t>(fold.rows);
  if (!isLongRun(fold)) {
    for (int32_t row = 0; row < rows; ++row) {
      argmaxRow<T, kBeats>(best, fold.indices, values + row * fold.rowStride, fold.lanes, fold.firstIndex + row);
    }
    return;
  }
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

constinit const plain::FoldKernels kPlainFold{
    .sumFloat = reduce<float, addFloat>,
    .productFloat = reduce<float, multiplyFloat>,
    .maximumFloat = reduce<float, maximumFloat>,
    .minimumFloat = reduce<float, minimumFloat>,
    .maximumNumber = reduce<float, maximumNumber>,
    .minimumNumber = reduce<float, minimumNumber>,
    .sumInt = reduce<uint32_t, addInt>,
    .maximumInt = reduce<int32_t, greater<int32_t>>,
    .minimumInt = reduce<int32_t, lesser<int32_t>>,
    .argmaxFloat = argmax<float, maximumFloat, beatsFloat>,
    .argmaxNumber = argmax<float, maximumNumber, beatsNumber>,
    .argmaxInt = argmax<int32_t, greater<int32_t>, beatsInt>,
};

}  // namespace scoria::kernels::SCORIA_ISA
