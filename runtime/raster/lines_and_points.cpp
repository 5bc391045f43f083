#include <cmath>

#include "setup.hpp"

namespace scoria::raster {
namespace {

using shader::Plane, shader::VertexRecord;

float boundedWidth(float width) { return width > 1 ? std::min(width, kMaxPrimitiveWidth) : 1; }

int32_t rounded(double value) { return static_cast<int32_t>(std::lrint(value)); }

}  // namespace

void Setup::addPoint(const VertexRecord& vertex) { addPoint(vertex, {&vertex}); }

void Setup::addPoint(const VertexRecord& vertex, const Face& face) {
  const Vertices vertices{&vertex, &vertex, &vertex};
  if (planesCutting(vertices, VertexRecord::kSides) != 0) return;
  const float size = boundedWidth(vertex.pointSize);
  batch_.interpolants.push_back(
      {.vertices = vertices,
       .provoking = face.provoking,
       .origin = {static_cast<float>(vertex.x) / kSubpixels, static_cast<float>(vertex.y) / kSubpixels},
       .inverseW = {vertex.inverseW},
       .depth = {vertex.depth},
       .depthBias = face.bias,
       .inversePointSize = 1 / size,
       .isFrontFacing = face.isFront ? 1U : 0U});
  const int32_t half = rounded(size * kSubpixels / 2), x = vertex.x, y = vertex.y;
  const std::array corners{Point{x - half, y - half}, Point{x + half, y - half}, Point{x + half, y + half},
                           Point{x - half, y + half}};
  addShape(corners, boxOf(corners, box_));
}

void Setup::addLine(const VertexRecord& first, const VertexRecord& second) { addLine(first, second, {&first}); }

void Setup::addLine(const VertexRecord& first, const VertexRecord& second, const Face& face) {
  const Vertices vertices{&first, &second, &first};
  const uint32_t planes = planesCutting(vertices, VertexRecord::kSides);
  if (planes == kNothingLeft) return;
  Clipper clipper(state_.constants, layout_, vertices, planes);
  const std::span<const Weights> ends = clipper.clip(2);
  Point from{}, to{};
  if (ends.size() != 2 || !project(clipper, vertices, ends[0], from) || !project(clipper, vertices, ends[1], to))
    return;
  const double dx = to.x - from.x, dy = to.y - from.y, squaredLength = dx * dx + dy * dy;
  if (squaredLength == 0) return;

  const auto along = [&](double start, double end) {
    const double slope = (end - start) * kSubpixels / squaredLength;
    return Plane{static_cast<float>(start), static_cast<float>(slope * dx), static_cast<float>(slope * dy)};
  };
  const std::array<double, 4> start = clipper.homogeneous(ends[0]), end = clipper.homogeneous(ends[1]);
  batch_.interpolants.push_back(
      {.vertices = vertices,
       .provoking = face.provoking,
       .origin = {static_cast<float>(from.x) / kSubpixels, static_cast<float>(from.y) / kSubpixels},
       .weights = {along(ends[0][1] / start[3], ends[1][1] / end[3])},
       .inverseW = along(1 / start[3], 1 / end[3]),
       .depth = along(start[2] / start[3], end[2] / end[3]),
       .depthBias = face.bias,
       .isFrontFacing = face.isFront ? 1U : 0U});
  const float width = boundedWidth(state_.lineWidth);
  if (pipeline_.hasBresenhamLines) return addBresenhamLine(from, to, width);
  const double scale = width * kSubpixels / 2 / std::sqrt(squaredLength);
  const Point side{rounded(-dy * scale), rounded(dx * scale)};
  const std::array corners{Point{from.x + side.x, from.y + side.y}, Point{to.x + side.x, to.y + side.y},
                           Point{to.x - side.x, to.y - side.y}, Point{from.x - side.x, from.y - side.y}};
  addShape(corners, boxOf(corners, box_));
}

/// The diamond-exit rule gives one run of pixels across each column that the line passes, or each row if it is steep.
/// Those are the pixels of a parallelogram, whose ends the rule moves to the borders of pixels.
void Setup::addBresenhamLine(Point from, Point to, float width) {
  const bool isSteep = std::abs(to.y - from.y) > std::abs(to.x - from.x);
  if (isSteep) {
    std::swap(from.x, from.y);
    std::swap(to.x, to.y);
  }
  const int32_t direction = to.x > from.x ? 1 : -1, pixels = rounded(width), half = kSubpixels / 2;
  const double slope = static_cast<double>(to.y - from.y) / (to.x - from.x);
  const auto border = [&](Point end) {
    const int32_t across = (end.x & (kSubpixels - 1)) - half,
                  down = ((end.y - (pixels - 1) * half) & (kSubpixels - 1)) - half;
    const bool hasLeftPixel = across * direction > 0 && std::abs(across) + std::abs(down) >= half;
    const int32_t x = end.x - across + (hasLeftPixel ? direction : -direction) * half;
    return Point{x, end.y + rounded((x - end.x) * slope)};
  };
  const Point start = border(from), end = border(to);
  if ((end.x - start.x) * direction <= 0) return;
  const int32_t reach = pixels * half;
  std::array corners{Point{start.x, start.y - reach}, Point{end.x, end.y - reach}, Point{end.x, end.y + reach},
                     Point{start.x, start.y + reach}};
  for (Point& corner : corners) {
    if (isSteep) std::swap(corner.x, corner.y);
  }
  addShape(corners, boxOf(corners, box_), true);
}

}  // namespace scoria::raster
