#pragma once

#include <array>
#include <span>

#include "scoria/shader/draw.hpp"

namespace scoria::raster {

using Vertices = std::array<const shader::VertexRecord*, 3>;

/// A point of a primitive, as the weights of its vertices in clip space. Clipping makes no new vertices: it only bounds
/// where the primitive is drawn, and attributes are still interpolated between the original ones.
using Weights = std::array<double, 3>;

class Clipper {
 public:
  // Each plane adds at most one corner.
  static constexpr size_t kMaxPlanes = 4 + 2 + 5 + shader::kMaxDistances, kMaxCorners = 3 + kMaxPlanes;

  /// `planes` are bits of VertexRecord::outside.
  Clipper(const shader::DrawConstants& constants, const shader::VertexLayout& layout, const Vertices& vertices,
          uint32_t planes);

  /// What is left of the polygon of the first `count` vertices, which for a line is its two ends.
  std::span<const Weights> clip(size_t count);

  /// X, Y, depth and 1 in the framebuffer, each times w.
  std::array<double, 4> homogeneous(const Weights& weights) const;

 private:
  std::array<std::array<double, 4>, 3> framebuffer_;
  std::array<Weights, kMaxPlanes> distances_;  // Of the vertices, from each plane.
  size_t planeCount_ = 0;
  std::array<Weights, kMaxCorners + 1> corners_;
};

}  // namespace scoria::raster
