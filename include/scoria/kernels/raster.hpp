#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "scoria/kernels/isa.hpp"

namespace scoria::kernels {

inline constexpr unsigned kMaxSamples = 4;
inline constexpr unsigned kMaxStampLanes = 32;

/// The pixels that one subgroup shades.
struct Stamp {
  const void* primitive;
  uint32_t x, y;
  /// For each sample, a bit for each lane.
  uint32_t coverage[kMaxSamples];
};

/// Which pixel of a stamp each lane has.
struct StampShape {
  alignas(64) int32_t x[kMaxStampLanes];
  alignas(64) int32_t y[kMaxStampLanes];
  int32_t width, height;
  /// The lanes from each column on, and from each row on.
  uint32_t fromColumn[kMaxStampLanes + 1], fromRow[kMaxStampLanes + 1];
};

/// A convex shape within a box of pixels that is small enough for the edges' values to fit 32 bits.
struct Coverage {
  /// A sample is inside where the value is not negative.
  struct Edge {
    int32_t perColumn, perRow;
    int32_t atCorner[kMaxSamples];  // In the pixel (left, top).
  };

  int32_t left, top, right, bottom;
  uint32_t sampleCount, edgeCount;
  Edge edges[4];
  const void* primitive;
};

struct RasterKernels {
  /// Appends the stamps that have any coverage, and returns their end. A stamp has at least a vector's lanes.
  Stamp* (*cover)(const StampShape& shape, const Coverage& coverage, Stamp* stamps);
};

const RasterKernels& rasterKernels(Isa isa);

}  // namespace scoria::kernels
