#include "plain/scalar.hpp"
#include "plain/tables.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

using plain::Fold;

constexpr size_t kPartials = 32;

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
void foldRow(T* __restrict accumulators, const T* __restrict values, size_t lanes) {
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
  for (size_t row = 0; row < fold.rows; ++row) {
    foldRow<T, kCombine>(accumulators, values + row * fold.rowStride, fold.lanes);
  }
}

/// Equality under which NaN equals NaN.
bool isSame(float a, float b) { return (int{a == b} | (int{isNan(a)} & int{isNan(b)})) != 0; }
bool isSame(int32_t a, int32_t b) { return a == b; }

template <typename T, T (*kMaximum)(T, T)>
void argmaxRow(T* __restrict best, int32_t* __restrict indices, const T* __restrict values, size_t lanes,
               int32_t index) {
  for (size_t lane = 0; lane < lanes; ++lane) {
    const T maximum = kMaximum(values[lane], best[lane]);
    const int32_t previous = indices[lane];
    indices[lane] = isSame(maximum, best[lane]) ? previous : index;
    best[lane] = maximum;
  }
}

template <typename T, T (*kMaximum)(T, T)>
void argmax(const Fold& fold) {
  auto* best = static_cast<T*>(fold.accumulators);
  const auto* values = static_cast<const T*>(fold.values);
  const auto rows = static_cast<int32_t>(fold.rows);
  if (!isLongRun(fold)) {
    for (int32_t row = 0; row < rows; ++row) {
      argmaxRow<T, kMaximum>(best, fold.indices, values + row * fold.rowStride, fold.lanes, fold.firstIndex + row);
    }
    return;
  }
  const T maximum = kMaximum(foldRun<T, kMaximum>(values, fold.rows), *best);
  if (isSame(maximum, *best)) return;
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
    .argmaxFloat = argmax<float, maximumFloat>,
    .argmaxNumber = argmax<float, maximumNumber>,
    .argmaxInt = argmax<int32_t, greater<int32_t>>,
};

}  // namespace scoria::kernels::SCORIA_ISA
