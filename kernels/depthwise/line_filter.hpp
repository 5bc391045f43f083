#pragma once

#include "isa/set.hpp"
#include "scoria/kernels/depthwise.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

/// Computes vectors that are a period apart, which share their weights.
template <size_t kPeriod, size_t kCount>
SCORIA_INLINE void filterVectors(const LineFilterArgs& args, size_t first, size_t phase) {
  const auto bias = loadAt<Float>(args.bias + phase);
  Float sums[kCount];
  SCORIA_UNROLL
  for (Float& sum : sums) sum = args.integerOutput ? Float(0.0F) : bias;
  const float *weights = args.weights + phase, *line = args.input + first + phase;
  for (size_t lines = args.kernelHeight; lines != 0; --lines, line += args.lineStride) {
    for (size_t tap = 0; tap < args.kernelWidth; ++tap, weights += kPeriod) {
      const float* input = stepped(line, static_cast<ptrdiff_t>(args.tapOffsets[tap]));
      const auto weight = loadAt<Float>(weights);
      SCORIA_UNROLL
      for (size_t i = 0; i < kCount; ++i) sums[i] = xsimd::fma(loadAt<Float>(input + i * kPeriod), weight, sums[i]);
    }
  }
  if (args.integerOutput) {
    SCORIA_UNROLL
    for (Float& sum : sums) sum = bitCast<Float>(xsimd::to_int(sum) + bitCast<Int>(bias));
  }
  SCORIA_UNROLL
  for (size_t i = 0; i < kCount; ++i) storeAt(args.output + first + phase + i * kPeriod, sums[i]);
}

template <size_t kPeriod, size_t kCount = LineFilterArgs::kBlockPeriods>
SCORIA_INLINE void filterPeriods(const LineFilterArgs& args) {
  if constexpr (kCount > LineFilterArgs::kMinPeriods) {
    if (args.periods < kCount) return filterPeriods<kPeriod, kCount / 2>(args);
  }
  forEachGroup<kCount>(args.periods, [&](size_t first) SCORIA_LAMBDA_INLINE {
    for (size_t phase = 0; phase < kPeriod; phase += kLanes)
      filterVectors<kPeriod, kCount>(args, first * kPeriod, phase);
  });
}

template <size_t kPeriod = kLanes>
void filterLine(const LineFilterArgs& arguments) {
  if constexpr (kPeriod < 7 * kLanes) {
    if (arguments.period != kPeriod) return filterLine<kPeriod + 2 * kLanes>(arguments);
  }
  const LineFilterArgs args = arguments;  // A copy is not reloaded after each store.
  assert(args.period == kPeriod && args.kernelHeight != 0 && args.kernelWidth != 0);
  filterPeriods<kPeriod>(args);
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
