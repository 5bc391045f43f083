#pragma once

// The first place of the largest element. A NaN is larger than any number.

#include "common/elements.hpp"
#include "pool/fold.hpp"
#include "tables.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

SCORIA_INLINE auto beats(Int value, Int best) { return value > best; }
SCORIA_INLINE auto beats(Float value, Float best) { return !(value <= best || xsimd::isnan(best)); }

template <Storage kStorage, size_t kVectors>
SCORIA_INLINE void searchColumns(const ArgmaxArgs& args) {
  using Lanes = LanesOf<kStorage>;
  constexpr size_t kSize = storageSize(kStorage);
  forEachGroup<kVectors * kLanes>(args.count, [&](size_t column) SCORIA_LAMBDA_INLINE {
    const std::byte* input = args.input + column * kSize;
    const auto load = [&](size_t v) SCORIA_LAMBDA_INLINE {
      return bitCast<Lanes>(loadLanes<kStorage>(input + v * kLanes * kSize));
    };
    Lanes best[kVectors], places[kVectors];
    SCORIA_UNROLL
    for (size_t v = 0; v < kVectors; ++v) {
      best[v] = load(v);
      places[v] = Lanes(0);
    }
    for (size_t row = 1; row < args.length; ++row) {
      input += args.stride;
      const auto place = bitCast<Lanes>(Int(static_cast<int32_t>(row)));
      SCORIA_UNROLL
      for (size_t v = 0; v < kVectors; ++v) {
        const Lanes value = load(v);
        const auto wins = beats(value, best[v]);
        places[v] = xsimd::select(wins, place, places[v]);
        best[v] = xsimd::select(wins, value, best[v]);
      }
    }
    SCORIA_UNROLL
    for (size_t v = 0; v < kVectors; ++v) storeAt(args.output + column + v * kLanes, places[v]);
  });
}

template <Storage kStorage>
[[gnu::flatten]] void argmaxOfColumns(const ArgmaxArgs& arguments) {
  const ArgmaxArgs args = arguments;  // A copy is not reloaded after each store.
  args.count >= 4 * kLanes ? searchColumns<kStorage, 4>(args) : searchColumns<kStorage, 1>(args);
}

/// Every lane gets the combination of all.
template <size_t kDistance = kLanes / 2, typename Lanes, typename Combine>
SCORIA_INLINE Lanes acrossLanes(Lanes lanes, const Combine& combine) {
  const auto bits = bitCast<Float>(lanes);
  lanes = combine(lanes, bitCast<Lanes>(shuffled<[](size_t lane) { return lane ^ kDistance; }>(bits, bits)));
  if constexpr (kDistance > 1) return acrossLanes<kDistance / 2>(lanes, combine);
  return lanes;
}

/// Finds the largest first, and then the first element that it does not beat.
template <Storage kStorage>
[[gnu::flatten]] void argmaxOfRows(const ArgmaxArgs& arguments) {
  using Lanes = LanesOf<kStorage>;
  const ArgmaxArgs args = arguments;
  assert(args.length >= kLanes);
  const size_t last = args.length - kLanes;
  for (size_t row = 0; row < args.count; ++row) {
    const auto load = [input = args.input + row * args.stride](size_t first) SCORIA_LAMBDA_INLINE {
      return bitCast<Lanes>(loadLanes<kStorage>(input + first * storageSize(kStorage)));
    };
    Lanes best = load(last);
    size_t first = 0;
    for (; first + 3 * kLanes < last; first += 4 * kLanes) {
      best = folded<Fold::Max>(
          best, folded<Fold::Max>(folded<Fold::Max>(load(first), load(first + kLanes)),
                                  folded<Fold::Max>(load(first + 2 * kLanes), load(first + 3 * kLanes))));
    }
    for (; first < last; first += kLanes) best = folded<Fold::Max>(best, load(first));
    best = acrossLanes(best, [](Lanes a, Lanes b) { return folded<Fold::Max>(a, b); });
    const auto placesFrom = [&](size_t start) SCORIA_LAMBDA_INLINE {
      return xsimd::select(xsimd::batch_bool_cast<int32_t>(beats(best, load(start))), Int(INT32_MAX),
                           laneIndices() + Int(static_cast<int32_t>(start)));
    };
    Int places = placesFrom(last);
    for (first = 0; first < last; first += kLanes) places = xsimd::min(places, placesFrom(first));
    args.output[row] = acrossLanes(places, [](Int a, Int b) { return xsimd::min(a, b); }).first();
  }
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
