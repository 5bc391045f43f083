#pragma once

// Windows that start two pixels apart: every position is reduced, and every other pixel is kept.

#include "common/even_pixels.hpp"
#include "pool/fold.hpp"
#include "tables.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

struct TwoVectors {
  Float first, second;
};

/// The windows at the positions under the output from `lane` on.
template <typename Lanes, Fold kFold>
SCORIA_INLINE TwoVectors windowsUnder(const HalvingArgs& args, size_t lane, size_t pixelLanes) {
  const std::byte* input = args.input + 8 * lane;
  for (const std::byte* line : args.ahead) __builtin_prefetch(line + 8 * lane, 0, 2);
  auto first = loadAt<Lanes>(input), second = loadAt<Lanes>(input + kVectorBytes);
  for (size_t tap = 1; tap < args.taps; ++tap) {
    first = folded<kFold>(first, loadAt<Lanes>(input + 4 * pixelLanes * tap));
    second = folded<kFold>(second, loadAt<Lanes>(input + 4 * pixelLanes * tap + kVectorBytes));
  }
  return {bitCast<Float>(first), bitCast<Float>(second)};
}

/// Each step keeps as many whole pixels as a vector holds, and the next overwrites the lanes after them.
template <typename Lanes, Fold kFold, typename Primitives>
[[gnu::flatten]] void halveAnyPixels(const HalvingArgs& arguments) {
  const HalvingArgs args = arguments;  // A copy is not reloaded after each store.
  const size_t pixel = args.pixelLanes, step = kLanes / pixel * pixel;
  int32_t sources[kLanes] = {};
  for (size_t start = 0; start < step; start += pixel) {
    for (size_t lane = start; lane < start + pixel; ++lane) sources[lane] = static_cast<int32_t>(start + lane);
  }
  const auto index = loadAt<Int>(sources);
  const auto keptFrom = [&](size_t lane) {
    const auto [first, second] = windowsUnder<Lanes, kFold>(args, lane, pixel);
    return bitCast<Float>(xsimd::select(index < Int(kLanes), Primitives::pickLanes(bitCast<Int>(first), index),
                                        Primitives::pickLanes(bitCast<Int>(second), index)));
  };
  size_t lane = 0;
  for (; lane + kLanes <= args.outputLanes; lane += step) storeAt(args.output + 4 * lane, keptFrom(lane));
  if (lane != args.outputLanes) Set::storeFewLanes(args.output + 4 * lane, keptFrom(lane), args.outputLanes - lane);
}

template <typename Lanes, Fold kFold, size_t kPixel = 1, typename Primitives = Set>
[[gnu::flatten]] void halve(const HalvingArgs& arguments) {
  if constexpr (kPixel < 4) {
    if (arguments.pixelLanes != kPixel) return halve<Lanes, kFold, 2 * kPixel>(arguments);
  } else if constexpr (Primitives::kPicksLanes) {
    if (arguments.pixelLanes != kPixel) return halveAnyPixels<Lanes, kFold, Primitives>(arguments);
  }
  const HalvingArgs args = arguments;
  forEachGroup<kLanes>(args.outputLanes, [&](size_t lane) {
    const auto [first, second] = windowsUnder<Lanes, kFold>(args, lane, kPixel);
    storeAt(args.output + 4 * lane, evenPixels<kPixel>(first, second));
  });
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
