#include "clipper.hpp"

#include <cmath>

namespace scoria::raster {
namespace {

using shader::VertexRecord;

double dot(const Weights& a, const Weights& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

}  // namespace

Clipper::Clipper(const shader::DrawConstants& constants, const shader::VertexLayout& layout, const Vertices& vertices,
                 uint32_t planes) {
  for (size_t vertex = 0; vertex < vertices.size(); ++vertex) {
    const std::array<float, 4>& clip = vertices[vertex]->clip;
    for (size_t axis = 0; axis < 3; ++axis) {
      framebuffer_[vertex][axis] =
          double{clip[axis]} * constants.viewportScale[axis] + double{clip[3]} * constants.viewportOffset[axis];
    }
    framebuffer_[vertex][3] = clip[3];
  }
  const auto addPlane = [&](const auto& distance) {
    distances_[planeCount_++] = {distance(0), distance(1), distance(2)};
  };
  for (size_t side = 0; side < 6; ++side) {
    if ((planes >> side & 1) == 0) continue;
    addPlane([&](size_t vertex) {
      const double coordinate = vertices[vertex]->clip[side / 2], w = vertices[vertex]->clip[3];
      return side % 2 == 1 ? w - coordinate : side == 4 ? coordinate : w + coordinate;
    });
  }
  for (size_t index = 0; index < layout.clipCount; ++index) {
    if ((planes >> (VertexRecord::kFirstDistanceBit + index) & 1) == 0) continue;
    addPlane([&](size_t vertex) { return double{vertices[vertex]->distances(layout)[index]}; });
  }
  if ((planes & VertexRecord::kGuardBandBit) == 0) return;
  for (size_t side = 0; side < 4; ++side) {
    addPlane([&](size_t vertex) {
      return shader::kGuardBand * framebuffer_[vertex][3] + (side % 2 == 0 ? 1 : -1) * framebuffer_[vertex][side / 2];
    });
  }
  // The eye itself lies on all four of those.
  constexpr double kLeastW = 1e-30;
  addPlane([&](size_t vertex) { return framebuffer_[vertex][3] - kLeastW; });
}

std::span<const Weights> Clipper::clip(size_t count) {
  const bool isLine = count == 2;
  corners_[0] = {1, 0, 0};
  corners_[1] = {0, 1, 0};
  corners_[2] = {0, 0, 1};
  for (const Weights& plane : std::span(distances_).first(planeCount_)) {
    if (!std::isfinite(plane[0] + plane[1] + plane[2])) return {};
    const decltype(corners_) before = corners_;
    size_t kept = 0;
    for (size_t index = 0; index < count && kept < kMaxCorners; ++index) {
      const Weights &from = before[index], &to = before[(index + 1) % count];
      const double here = dot(from, plane), there = dot(to, plane);
      if (here >= 0) corners_[kept++] = from;
      if ((here >= 0) == (there >= 0) || (isLine && index == 1)) continue;
      // Two triangles that share the edge both go from its inner end, and so agree.
      const Weights &inner = here >= 0 ? from : to, &outer = here >= 0 ? to : from;
      const double along = std::max(here, there) / std::abs(here - there);
      for (size_t vertex = 0; vertex < 3; ++vertex)
        corners_[kept][vertex] = inner[vertex] + along * (outer[vertex] - inner[vertex]);
      ++kept;
    }
    count = kept;
  }
  return std::span(corners_).first(count);
}

std::array<double, 4> Clipper::homogeneous(const Weights& weights) const {
  std::array<double, 4> point{};
  for (size_t axis = 0; axis < point.size(); ++axis) {
    point[axis] = dot(weights, {framebuffer_[0][axis], framebuffer_[1][axis], framebuffer_[2][axis]});
  }
  return point;
}

}  // namespace scoria::raster
