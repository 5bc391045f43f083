#pragma once

#include "isa/set.hpp"

namespace scoria::kernels::SCORIA_ISA {

/// Every other pixel of `a` followed by `b`, where a pixel has 1, 2 or 4 lanes.
template <size_t kPixel>
SCORIA_INLINE Float evenPixels(Float a, Float b) {
  if constexpr (kPixel == 4 || kBlocks != 2) {
    return shuffled<[](size_t lane) { return lane + lane / kPixel * kPixel; }>(a, b);
  } else {
    // Within the blocks first: GCC would move single lanes across them, which is slow on AMD processors.
    const Float pairs = Set::pinned(
        shuffled<[](size_t lane) { return lane / 4 * 4 + lane % 2 * (3 - kPixel) + lane / 2 % 2 * kLanes; }>(a, b));
    const auto wide = bitCast<Raw<double, kLanes / 2>>(pairs);
    return [&]<size_t... kPair>(std::index_sequence<kPair...>) SCORIA_LAMBDA_INLINE {
      return bitCast<Float>(__builtin_shufflevector(wide, wide, (kPair % 2 * 2 + kPair / 2)...));
    }(std::make_index_sequence<kLanes / 2>());
  }
}

}  // namespace scoria::kernels::SCORIA_ISA
