#pragma once

// Takes a tile of sums from the registers to the output.

#include "common/float_scale.hpp"
#include "scoria/kernels/gemm.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

template <size_t kRows, size_t kVectors>
SCORIA_INLINE void finishTile(Float (&sums)[kRows][kVectors], const FloatFinish& finish, size_t row, size_t column) {
  if (column < finish.residualColumns) {
    const size_t stride = finish.residualStride;
    const float* residual = finish.residual + row * stride + column;
    const auto available = static_cast<ptrdiff_t>(finish.residualColumns - column);
    const auto addResidual = [&](const auto& load) SCORIA_LAMBDA_INLINE {
      forEachOfTile<kRows, kVectors>([&](size_t r, size_t v) SCORIA_LAMBDA_INLINE {
        sums[r][v] += load(residual + v * kLanes, available - static_cast<ptrdiff_t>(v * kLanes));
        if (v == kVectors - 1) residual = stepped(residual, stride);
      });
    };
    if (available >= static_cast<ptrdiff_t>(kVectors * kLanes)) {
      addResidual([](const float* address, ptrdiff_t) SCORIA_LAMBDA_INLINE { return loadAt<Float>(address); });
    } else {
      addResidual([](const float* address, ptrdiff_t count)
                      SCORIA_LAMBDA_INLINE { return Set::loadFirst(address, count); });
    }
  }
  if (finish.slopes != nullptr) {
    forEachOfTile<kRows, kVectors>([&](size_t r, size_t v) SCORIA_LAMBDA_INLINE {
      sums[r][v] = leakyRectifier(sums[r][v], loadAt<Float>(finish.slopes + column + v * kLanes));
    });
  }
  if (finish.clamps) {
    const Float min(finish.min), max(finish.max);
    forEachOfTile<kRows, kVectors>(
        [&](size_t r, size_t v) SCORIA_LAMBDA_INLINE { sums[r][v] = Set::clampKeepingNan(sums[r][v], min, max); });
  }
}

template <typename Sums, size_t kRows, size_t kVectors>
SCORIA_INLINE void storeTile(const Sums (&sums)[kRows][kVectors], uint32_t* c, size_t stride, size_t columns) {
  constexpr size_t kLast = kVectors - 1;
  const auto storeRows = [&](const auto& storeLast) SCORIA_LAMBDA_INLINE {
    forEachOfTile<kRows, kVectors>([&](size_t r, size_t v) SCORIA_LAMBDA_INLINE {
      if (v != kLast) return storeAt(c + v * kLanes, sums[r][v]);
      storeLast(c + v * kLanes, bitCast<Float>(sums[r][v]));
      c = stepped(c, stride);
    });
  };
  if (columns >= kVectors * kLanes) [[likely]] {
    return storeRows([](uint32_t* address, Float value) SCORIA_LAMBDA_INLINE { storeAt(address, value); });
  }
  storeRows([&](uint32_t* address, Float value)
                SCORIA_LAMBDA_INLINE { Set::storeFewLanes(address, value, columns - kLast * kLanes); });
}

/// Stores a panel's tiles as bytes.
class ByteStore {
 public:
  SCORIA_INLINE ByteStore(const GemmArgs& args, size_t column)
      : scaling_(args.scaling), column_(column), rectified_(args.scaling.range), general_(args.scaling.range) {}

  template <size_t kRows, size_t kVectors>
  SCORIA_INLINE void operator()(Int (&sums)[kRows][kVectors], int8_t* output, size_t stride, size_t columns) const {
    const auto store = [&]<bool kRectified>(const BytePacker<kRectified>& packer) SCORIA_LAMBDA_INLINE {
      // One vector of columns at a time, whose factors fit the registers that the sums leave.
      SCORIA_UNROLL
      for (size_t v = 0; v < kVectors; ++v) {
        const FloatScale<kRectified> scale(scaling_, opaque(column_ + v * kLanes));
        SCORIA_UNROLL
        for (size_t r = 0; r < kRows; ++r) sums[r][v] = scale(sums[r][v]);
      }
      storeTileAsBytes(sums, packer, output, stride, columns);
    };
    if (isRectified(scaling_.range)) return store(rectified_);
    store(general_);
  }

 private:
  FloatScaling scaling_;
  size_t column_;
  BytePacker<true> rectified_;
  BytePacker<false> general_;
};

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
