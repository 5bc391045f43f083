#pragma once

// Products with an output in each lane.

#include "common/elements.hpp"
#include "tables.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

/// `add(sums, a, b, isLast)` takes a vector of one plane of each operand.
template <typename Sums, size_t kLaneBytes, typename Add>
SCORIA_INLINE void addPlanes(const LaneProductArgs& arguments, size_t planes, const Add& add) {
  const LaneProductArgs args = arguments;  // A copy is not reloaded after each store.
  constexpr size_t kVectors = LaneProductArgs::kGrain / kMaxLanes;
  for (size_t first = 0; first < args.count; first += kVectors * kLanes) {
    Sums sums[kVectors];
    SCORIA_UNROLL
    for (Sums& sum : sums) sum = Sums(0);
    for (size_t left = planes, offset = first * kLaneBytes; left != 0; --left, offset += args.planeBytes) {
      SCORIA_UNROLL
      for (size_t v = 0; v < kVectors; ++v)
        add(sums[v], args.a + offset + v * kLanes * kLaneBytes, args.b + offset + v * kLanes * kLaneBytes, left == 1);
    }
    SCORIA_UNROLL
    for (size_t v = 0; v < kVectors; ++v) {
      if (args.bias != nullptr) sums[v] += loadAt<Sums>(args.bias + first + v * kLanes);
      storeAt(args.output + first + v * kLanes, sums[v]);
    }
  }
}

template <Storage kStorage>
[[gnu::flatten]] void multiplyLanes(const LaneProductArgs& args) {
  if constexpr (kStorage == Storage::Int8) {
    const Short aZero(static_cast<int16_t>(args.aZeroPoint)), bZero(static_cast<int16_t>(args.bZeroPoint));
    const Int lastPair(args.depth % 2 == 0 ? -1 : 0xFFFF);
    addPlanes<Int, 2>(args, (args.depth + 1) / 2, [&](Int& sums, const std::byte* a, const std::byte* b, bool isLast) {
      const auto pairs = bitCast<Int>(Set::loadBytesAsShorts(a) - aZero);
      Set::addPairProducts(sums, isLast ? pairs & lastPair : pairs, bitCast<Int>(Set::loadBytesAsShorts(b) - bZero));
    });
  } else {
    addPlanes<Float, storageSize(kStorage)>(
        args, args.depth, [](Float& sums, const std::byte* a, const std::byte* b, bool) {
          sums = xsimd::fma(bitCast<Float>(loadLanes<kStorage>(a)), bitCast<Float>(loadLanes<kStorage>(b)), sums);
        });
  }
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
