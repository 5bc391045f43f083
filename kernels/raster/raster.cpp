#include "scoria/kernels/raster.hpp"

#include "isa/set.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

using Ints = xsimd::batch<int32_t>;

/// The lanes from `first` up to `end`, in a stamp of `size` columns or rows.
[[gnu::always_inline]] inline uint32_t lanesBetween(const uint32_t* from, int32_t first, int32_t end, int32_t size) {
  return from[first > 0 ? first : 0] & ~from[end < size ? end : size];
}

template <unsigned kEdges, unsigned kSamples>
Stamp* coverWith(const StampShape& shape, const Coverage& coverage, Stamp* stamps) {
  const int32_t width = shape.width, height = shape.height;
  const unsigned vectors = width * height / kLanes;
  const Coverage::Edge* edges = coverage.edges;
  Ints steps[kMaxStampLanes / kLanes][kEdges + 1];
  for (unsigned vector = 0; vector < vectors; ++vector) {
    const Ints x = Ints::load_aligned(shape.x + vector * kLanes), y = Ints::load_aligned(shape.y + vector * kLanes);
    for (unsigned edge = 0; edge != kEdges; ++edge)
      steps[vector][edge] = x * edges[edge].perColumn + y * edges[edge].perRow;
  }

  for (int32_t y = coverage.top & -height; y < coverage.bottom; y += height) {
    const uint32_t rows = lanesBetween(shape.fromRow, coverage.top - y, coverage.bottom - y, height);
    for (int32_t x = coverage.left & -width; x < coverage.right; x += width) {
      const uint32_t inBox = rows & lanesBetween(shape.fromColumn, coverage.left - x, coverage.right - x, width);
      uint32_t any = 0;
      for (unsigned sample = 0; sample < kSamples; ++sample) {
        uint32_t outside = 0;
        for (unsigned vector = 0; kEdges != 0 && vector < vectors; ++vector) {
          Ints signs(0);
          for (unsigned edge = 0; edge != kEdges; ++edge) {
            const Coverage::Edge& line = edges[edge];
            signs |= steps[vector][edge] +
                     (line.atCorner[sample] + (x - coverage.left) * line.perColumn + (y - coverage.top) * line.perRow);
          }
          outside |= static_cast<uint32_t>((signs < 0).mask()) << vector * kLanes;
        }
        any |= stamps->coverage[sample] = inBox & ~outside;
      }
      stamps->primitive = coverage.primitive;
      stamps->x = x;
      stamps->y = y;
      stamps += any != 0 ? 1 : 0;
    }
  }
  return stamps;
}

template <unsigned kSamples>
Stamp* coverSamples(const StampShape& shape, const Coverage& coverage, Stamp* stamps) {
  switch (coverage.edgeCount) {
    case 0: return coverWith<0, kSamples>(shape, coverage, stamps);
    case 1: return coverWith<1, kSamples>(shape, coverage, stamps);
    case 2: return coverWith<2, kSamples>(shape, coverage, stamps);
    case 3: return coverWith<3, kSamples>(shape, coverage, stamps);
    default: return coverWith<4, kSamples>(shape, coverage, stamps);
  }
}

Stamp* cover(const StampShape& shape, const Coverage& coverage, Stamp* stamps) {
  assert(shape.width * shape.height >= static_cast<int32_t>(kLanes));
  return (coverage.sampleCount == 1 ? coverSamples<1> : coverSamples<kMaxSamples>)(shape, coverage, stamps);
}

}  // namespace

extern const RasterKernels kRaster{cover};

}  // namespace scoria::kernels::SCORIA_ISA
