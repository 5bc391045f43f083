#pragma once

#include "isa/set.hpp"
#include "scoria/kernels/flow.hpp"

namespace scoria::kernels::SCORIA_ISA {

constexpr int32_t kStep = kLanes;

SCORIA_INLINE Float at(const float* address) { return loadAt<Float>(address); }

/// The nearest row that exists.
SCORIA_INLINE float* rowOf(const FlowPlane& plane, int32_t y) {
  return plane.values + ptrdiff_t{greater(0, lesser(y, plane.height - 1))} * plane.stride;
}

SCORIA_INLINE float* scratchRow(const FlowRows& rows, const FlowPlane& like, int32_t index) {
  return rows.scratch + ptrdiff_t{index} * like.stride + kFlowMargin;
}

SCORIA_INLINE void fillMargins(float* row, int32_t width) {
  const Float first(row[0]), last(row[width - 1]);
  for (int32_t x = 0; x < kFlowMargin; x += kStep) storeAt(row - kFlowMargin + x, first);
  for (int32_t x = 0; x < 2 * kFlowMargin; x += kStep) storeAt(row + width + x, last);
}

template <typename Value>
SCORIA_INLINE void fillRow(float* row, int32_t width, const Value& valueAt) {
  for (int32_t x = 0; x < width; x += kStep) storeAt(row + x, valueAt(x));
  fillMargins(row, width);
}

/// A NaN becomes `low`.
SCORIA_INLINE Float within(Float value, float low, float high) {
  return xsimd::select(value > Float(low), xsimd::min(value, Float(high)), Float(low));
}

SCORIA_INLINE Float sumOfThree(const float* middle) { return at(middle - 1) + at(middle) + at(middle + 1); }
SCORIA_INLINE Float sumOfFive(const float* middle, float rim) {
  return sumOfThree(middle) + rim * (at(middle - 2) + at(middle + 2));
}

}  // namespace scoria::kernels::SCORIA_ISA
