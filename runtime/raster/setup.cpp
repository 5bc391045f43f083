// What all primitives share, and triangles.

#include "setup.hpp"

#include <algorithm>
#include <cmath>

namespace scoria::raster {
namespace {

using shader::Interpolants, shader::Plane, shader::VertexRecord;

/// The pixels whose centres lie in the viewport. It stands in for clipping triangles at its sides.
Box viewportBox(const shader::DrawConstants& constants) {
  const auto edge = [&](size_t axis, float side) {
    const float place =
        std::ceil(constants.viewportOffset[axis] + side * std::abs(constants.viewportScale[axis]) - 0.5F);
    return static_cast<int32_t>(place > 0 ? std::min(place, shader::kGuardBand) : 0);
  };
  return {edge(0, -1), edge(1, -1), edge(0, 1), edge(1, 1)};
}

}  // namespace

Setup::Setup(const QueuedDraw& draw, Batch& batch)
    : state_(*draw.draw.state),
      pipeline_(*draw.draw.pipeline),
      layout_(pipeline_.vertex->traits().vertexLayout),
      batch_(batch),
      box_(draw.box),
      viewportBox_(box_ & viewportBox(state_.constants)),
      depthPlanes_(pipeline_.output.clampsDepth ? 0 : VertexRecord::kNearAndFar),
      clipDistances_(((1U << layout_.clipCount) - 1) << VertexRecord::kFirstDistanceBit),
      sampleReach_(pipeline_.output.sampleCount > 1 ? kSubpixels * 3 / 8 : 0) {}

int64_t Setup::doubleArea(std::span<const Point> corners) {
  int64_t area = 0;
  for (size_t index = 2; index < corners.size(); ++index) {
    const Point origin = corners[0], a = corners[index - 1], b = corners[index];
    area += int64_t{a.x - origin.x} * (b.y - origin.y) - int64_t{b.x - origin.x} * (a.y - origin.y);
  }
  return area;
}

uint32_t Setup::planesCutting(const Vertices& vertices, uint32_t sides) const {
  const uint32_t all = vertices[0]->outside & vertices[1]->outside & vertices[2]->outside;
  const uint32_t any = vertices[0]->outside | vertices[1]->outside | vertices[2]->outside;
  if ((all & (~(VertexRecord::kGuardBandBit | VertexRecord::kNearAndFar) | depthPlanes_)) != 0) return kNothingLeft;
  return any & (sides | depthPlanes_ | clipDistances_ | VertexRecord::kGuardBandBit);
}

bool Setup::project(const Clipper& clipper, const Vertices& vertices, const Weights& weights, Point& point) {
  for (size_t index = 0; index < vertices.size(); ++index) {
    // A neighbour that is not clipped has the vertex at exactly this place.
    if (weights[index] != 1 || (vertices[index]->outside & VertexRecord::kGuardBandBit) != 0) continue;
    point = {vertices[index]->x, vertices[index]->y};
    return true;
  }
  const auto [x, y, depth, w] = clipper.homogeneous(weights);
  if (!(w > 0) || !std::isfinite(x / w + y / w)) return false;
  const auto snap = [](double place) {
    return static_cast<int32_t>(
        std::lrint(std::clamp<double>(place, -shader::kGuardBand, shader::kGuardBand) * kSubpixels));
  };
  point = {snap(x / w), snap(y / w)};
  return true;
}

Box Setup::boxOf(std::span<const Point> corners, const Box& limit) const {
  Box extent{corners[0].x, corners[0].y, corners[0].x, corners[0].y};
  for (const Point corner : corners.subspan(1)) {
    extent = {std::min(extent.left, corner.x), std::min(extent.top, corner.y), std::max(extent.right, corner.x),
              std::max(extent.bottom, corner.y)};
  }
  const auto firstFrom = [](int32_t place) { return (place + kSubpixels / 2 - 1) >> shader::kSubpixelBits; };
  return limit & Box{firstFrom(extent.left - sampleReach_), firstFrom(extent.top - sampleReach_),
                     firstFrom(extent.right + sampleReach_), firstFrom(extent.bottom + sampleReach_)};
}

void Setup::addShape(std::span<const Point> corners, const Box& box, bool coversWholePixels) {
  const int64_t area = doubleArea(corners);
  if (box.empty() || area == 0) return;
  Shape& shape = batch_.shapes.emplace_back();
  shape.interpolants = batch_.interpolants.size() - 1;
  shape.edgeCount = corners.size();
  shape.coversWholePixels = coversWholePixels;
  const int32_t sign = area > 0 ? 1 : -1;
  Point from = corners.back();
  for (size_t index = 0; index < corners.size(); from = corners[index++]) {
    const int32_t perX = sign * (from.y - corners[index].y), perY = sign * (corners[index].x - from.x);
    // A sample on an edge belongs to the shape to its right, or below it.
    const bool ownsEdge = perX > 0 || (perX == 0 && perY >= 0);
    shape.edges[index] = {perX, perY, -int64_t{perX} * from.x - int64_t{perY} * from.y - (ownsEdge ? 0 : 1)};
  }
  batch_.pixelCount += static_cast<uint64_t>(box.right - box.left) * (box.bottom - box.top);
  Box& bounds = batch_.bounds;
  bounds = bounds.empty() ? box
                          : Box{std::min(bounds.left, box.left), std::min(bounds.top, box.top),
                                std::max(bounds.right, box.right), std::max(bounds.bottom, box.bottom)};
  batch_.boxes.push_back(box);
}

bool Setup::isCulled(int64_t area) const {
  return (area == 0 && pipeline_.polygonMode == PolygonMode::Fill) ||
         (isFront(area) ? state_.cullsFront : state_.cullsBack);
}

float Setup::depthBias(const Interpolants& triangle) const {
  const image::TexelFormat& format = pipeline_.output.depth;
  if (!state_.biasesDepth || format.bytes == 0) return 0;
  // Two codes, the most that Vulkan allows: one would be lost to rounding here and there.
  int exponent = 1 - format.bitCount[0];
  if (format.numeric == image::Numeric::Sfloat) {
    float deepest = 0;
    for (const VertexRecord* vertex : triangle.vertices)
      deepest = std::max(deepest, std::min(std::abs(vertex->depth), 1.0F));
    exponent =
        std::ilogb(std::max(deepest, std::numeric_limits<float>::min())) - (std::numeric_limits<float>::digits - 1);
  }
  const float slope = std::max(std::abs(triangle.depth.perColumn), std::abs(triangle.depth.perRow));
  const float bias = (std::isfinite(slope) ? slope : 0) * state_.biasSlope + std::ldexp(state_.biasConstant, exponent);
  return state_.biasClamp > 0   ? std::min(bias, state_.biasClamp)
         : state_.biasClamp < 0 ? std::max(bias, state_.biasClamp)
                                : bias;
}

void Setup::addPolygon(std::span<const Point> corners, int64_t area, Interpolants& interpolants) {
  const Face face{interpolants.provoking, isFront(area), depthBias(interpolants)};
  if (pipeline_.polygonMode != PolygonMode::Fill) {
    for (size_t index = 0; index < 3; ++index) {
      const VertexRecord &vertex = *interpolants.vertices[index], &next = *interpolants.vertices[(index + 1) % 3];
      pipeline_.polygonMode == PolygonMode::Lines ? addLine(vertex, next, face) : addPoint(vertex, face);
    }
    return;
  }
  interpolants.isFrontFacing = face.isFront ? 1 : 0;
  interpolants.depthBias = face.bias;
  batch_.interpolants.push_back(interpolants);
  for (size_t index = 2; index < corners.size(); ++index) {
    const std::array part{corners[0], corners[index - 1], corners[index]};
    // Snapping may have folded a sliver over its neighbour.
    if (corners.size() == 3 || (doubleArea(part) > 0) == (area > 0)) addShape(part, boxOf(part, viewportBox_));
  }
}

void Setup::addTriangle(const Vertices& vertices) {
  const uint32_t planes = planesCutting(vertices, 0);
  if (planes == kNothingLeft) return;
  if (planes != 0) return addClippedTriangle(vertices, planes);
  const VertexRecord &a = *vertices[0], &b = *vertices[1], &c = *vertices[2];
  const std::array corners{Point{a.x, a.y}, Point{b.x, b.y}, Point{c.x, c.y}};
  const int64_t area = doubleArea(corners);
  if (isCulled(area) || (pipeline_.polygonMode == PolygonMode::Fill && boxOf(corners, viewportBox_).empty())) return;

  const double scale = kSubpixels / static_cast<double>(area);
  const double secondPerX = (c.y - a.y) * scale, secondPerY = (a.x - c.x) * scale;
  const double thirdPerX = (a.y - b.y) * scale, thirdPerY = (b.x - a.x) * scale;
  const auto through = [&](double first, double second, double third) {
    return Plane{static_cast<float>(first),
                 static_cast<float>((second - first) * secondPerX + (third - first) * thirdPerX),
                 static_cast<float>((second - first) * secondPerY + (third - first) * thirdPerY)};
  };
  Interpolants interpolants{.vertices = vertices,
                            .provoking = &a,
                            .origin = {static_cast<float>(a.x) / kSubpixels, static_cast<float>(a.y) / kSubpixels},
                            .weights = {through(0, b.inverseW, 0), through(0, 0, c.inverseW)},
                            .inverseW = through(a.inverseW, b.inverseW, c.inverseW),
                            .depth = through(a.depth, b.depth, c.depth)};
  addPolygon(corners, area, interpolants);
}

void Setup::addClippedTriangle(const Vertices& vertices, uint32_t planes) {
  Clipper clipper(state_.constants, layout_, vertices, planes);
  std::array<Point, Clipper::kMaxCorners + 1> points{};
  size_t count = 0;
  for (const Weights& corner : clipper.clip(3)) {
    if (!project(clipper, vertices, corner, points[count++])) return;
  }
  const std::span<const Point> corners(points.data(), count);
  const int64_t area = doubleArea(corners);
  if (count < 3 || isCulled(area)) return;

  // The weights over w are the rows of the inverse of the matrix of the vertices' homogeneous coordinates.
  const Box near = boxOf(corners, viewportBox_);
  Interpolants interpolants{vertices, vertices[0], {static_cast<float>(near.left), static_cast<float>(near.top)}};
  std::array at{clipper.homogeneous({1, 0, 0}), clipper.homogeneous({0, 1, 0}), clipper.homogeneous({0, 0, 1})};
  for (auto& [x, y, depth, w] : at) {
    x -= near.left * w;
    y -= near.top * w;
  }
  const auto cofactors = [&](size_t first, size_t second) {
    const auto minor = [&](const auto& a, const auto& b) { return a[first] * b[second] - a[second] * b[first]; };
    return Weights{minor(at[1], at[2]), minor(at[2], at[0]), minor(at[0], at[1])};
  };
  const auto dot = [](const Weights& a, const Weights& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; };
  const Weights atOrigin = cofactors(0, 1), perColumn = cofactors(1, 3), perRow = cofactors(3, 0);
  const double determinant = dot(atOrigin, {at[0][3], at[1][3], at[2][3]});
  const auto through = [&](const Weights& values) {
    const auto term = [&](const Weights& row) { return static_cast<float>(dot(row, values) / determinant); };
    return Plane{term(atOrigin), term(perColumn), term(perRow)};
  };
  interpolants.weights = {through({0, 1, 0}), through({0, 0, 1})};
  interpolants.inverseW = through({1, 1, 1});
  interpolants.depth = through({at[0][2], at[1][2], at[2][2]});
  addPolygon(corners, area, interpolants);
}

}  // namespace scoria::raster
