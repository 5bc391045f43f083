#pragma once

#include "isa/set.hpp"
#include "scoria/kernels/depthwise.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

/// Adds `kTaps` taps of each column of the kernel, from the line `tap` on, that are sharingTaps apart. Those read the
/// same lines of input for different lines of output, so each load, which is seldom aligned, serves several.
template <size_t kTaps, size_t kLines, size_t kCount>
SCORIA_INLINE void addSharingTaps(Float (&sums)[kLines][kCount], const LineFilterArgs& args, size_t offset,
                                  size_t phase, size_t tap) {
  const float* top = args.input + tap * args.tapStride + offset;
  const size_t lineWeights = args.kernelWidth * args.period, sharingWeights = args.sharingTaps * lineWeights;
  const float* weights = args.weights + tap * lineWeights + phase;
  for (size_t column = 0; column < args.kernelWidth; ++column, weights += args.period) {
    Float taps[kTaps];
    SCORIA_UNROLL
    for (size_t t = 0; t < kTaps; ++t) taps[t] = loadAt<Float>(weights + t * sharingWeights);
    const float* input = stepped(top, static_cast<ptrdiff_t>(args.tapOffsets[column]));
    forEachOfTile<kLines + kTaps - 1, kCount>([&](size_t line, size_t i) SCORIA_LAMBDA_INLINE {
      const Float value = Set::pinned(loadAt<Float>(input + i * args.period));
      SCORIA_UNROLL
      for (size_t t = 0; t < kTaps; ++t) {
        if (line - t < kLines) sums[(line - t) % kLines][i] = xsimd::fma(value, taps[t], sums[(line - t) % kLines][i]);
      }
      if (i + 1 == kCount) input = stepped(input, static_cast<ptrdiff_t>(args.inputStride));
    });
  }
}

/// Goes down the kernel from the line `tap`, with as many taps at a time as the registers hold.
template <size_t kTaps, size_t kLines, size_t kCount>
SCORIA_INLINE void addTapsFrom(Float (&sums)[kLines][kCount], const LineFilterArgs& args, size_t offset, size_t phase,
                               size_t tap) {
  for (; tap + (kTaps - 1) * args.sharingTaps < args.kernelHeight; tap += kTaps * args.sharingTaps)
    addSharingTaps<kTaps>(sums, args, offset, phase, tap);
  if constexpr (kTaps > 1) {
    if (tap < args.kernelHeight) addTapsFrom<kTaps == 5 ? 3 : kTaps - 1>(sums, args, offset, phase, tap);
  }
}

/// Computes `kCount` vectors that are a period apart, and so share their weights, in each of `kLines` lines.
template <size_t kLines, size_t kCount>
SCORIA_INLINE void filterTile(const LineFilterArgs& args, size_t first, size_t phase) {
  const auto bias = loadAt<Float>(args.bias + phase);
  Float sums[kLines][kCount];
  forEachOfTile<kLines, kCount>([&](size_t line, size_t i)
                                    SCORIA_LAMBDA_INLINE { sums[line][i] = args.integerOutput ? Float(0.0F) : bias; });
  for (size_t tap = 0; tap < args.sharingTaps; ++tap)
    addTapsFrom<kLines == 1 ? 1 : 5>(sums, args, first + phase, phase, tap);
  if (args.integerOutput) {
    forEachOfTile<kLines, kCount>([&](size_t line, size_t i) SCORIA_LAMBDA_INLINE {
      sums[line][i] = bitCast<Float>(xsimd::to_int(sums[line][i]) + bitCast<Int>(bias));
    });
  }
  uint32_t* output = args.output + first + phase;
  const float* ahead =
      args.input + first + phase + (args.kernelHeight - 1) * args.tapStride + kLines * args.inputStride;
  forEachOfTile<kLines, kCount>([&](size_t line, size_t i) SCORIA_LAMBDA_INLINE {
    storeAt(output + i * args.period, sums[line][i]);
    if constexpr (kLines > 1) {
      // The processor does not foresee so many short runs.
      __builtin_prefetch(ahead + i * args.period, 0, 2);
      if (args.sharingTaps > 1) __builtin_prefetch(ahead - args.tapStride + i * args.period, 0, 2);
      __builtin_prefetch(output + kLines * args.outputStride + i * args.period, 1, 2);
    }
    if (i + 1 != kCount) return;
    output = stepped(output, static_cast<ptrdiff_t>(args.outputStride));
    ahead = stepped(ahead, static_cast<ptrdiff_t>(args.inputStride));
  });
}

/// The taps of a kernel, where they are known beforehand.
struct KnownTaps {
  size_t height = 0, width = 0, sharing = 0;
};

template <size_t kLines, size_t kCount, KnownTaps kTaps = KnownTaps{}>
[[gnu::noinline]] void filterPeriods(const LineFilterArgs& arguments) {
  if constexpr (kCount > LineFilterArgs::kMinPeriods) {
    if (arguments.periods < kCount) return filterPeriods<kLines, kCount / 2>(arguments);
  }
  LineFilterArgs args = arguments;  // A copy is not reloaded after each store.
  if constexpr (kTaps.height != 0) {
    args.kernelHeight = kTaps.height;
    args.kernelWidth = kTaps.width;
    args.sharingTaps = kTaps.sharing;
    args.integerOutput = false;
  }
  forEachGroup<kCount>(args.periods, [&](size_t first) SCORIA_LAMBDA_INLINE {
    for (size_t phase = 0; phase < args.period; phase += kLanes)
      filterTile<kLines, kCount>(args, first * args.period, phase);
  });
}

template <KnownTaps kTaps>
SCORIA_INLINE bool filterIfKnown(const LineFilterArgs& args) {
  if (args.kernelHeight != kTaps.height || args.kernelWidth != kTaps.width || args.sharingTaps != kTaps.sharing ||
      args.integerOutput) {
    return false;
  }
  filterPeriods<LineFilterArgs::kLinesAtOnce, LineFilterArgs::kMinPeriods, kTaps>(args);
  return true;
}

inline void filterLines(const LineFilterArgs& args) {
  assert(args.period % kLanes == 0 && args.sharingTaps != 0 && args.sharingTaps <= args.kernelHeight);
  if (args.lines == 1) return filterPeriods<1, LineFilterArgs::kBlockPeriods>(args);
  assert(args.lines == LineFilterArgs::kLinesAtOnce);
  // The loops over so few taps would cost as much as their multiplies. At a stride of two, taps are paired.
  if (filterIfKnown<KnownTaps{2, 1, 2}>(args) || filterIfKnown<KnownTaps{3, 2, 2}>(args) ||
      filterIfKnown<KnownTaps{3, 3, 1}>(args))
    return;
  filterPeriods<LineFilterArgs::kLinesAtOnce, LineFilterArgs::kMinPeriods>(args);
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
