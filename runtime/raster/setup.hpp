#pragma once

#include "batch.hpp"
#include "clipper.hpp"

namespace scoria::raster {

/// Clips and culls primitives, and adds what is left to a batch as shapes with their interpolants.
class Setup {
 public:
  Setup(const QueuedDraw& draw, Batch& batch);

  /// The first vertex is the provoking one.
  void addTriangle(const Vertices& vertices);
  void addLine(const shader::VertexRecord& first, const shader::VertexRecord& second);
  void addPoint(const shader::VertexRecord& vertex);

 private:
  static constexpr uint32_t kNothingLeft = ~0U;

  /// In subpixels.
  struct Point {
    int32_t x, y;
  };
  /// What a line or a point takes from the triangle that it outlines.
  struct Face {
    const shader::VertexRecord* provoking;
    bool isFront = true;
    float bias = 0;
  };

  static int64_t doubleArea(std::span<const Point> corners);
  /// The planes to clip against, or kNothingLeft.
  uint32_t planesCutting(const Vertices& vertices, uint32_t sides) const;
  /// Whether the corner has a place in the framebuffer.
  static bool project(const Clipper& clipper, const Vertices& vertices, const Weights& weights, Point& point);

  void addClippedTriangle(const Vertices& vertices, uint32_t planes);
  bool isCulled(int64_t area) const;
  bool isFront(int64_t area) const { return (area > 0) == state_.frontIsClockwise; }
  void addPolygon(std::span<const Point> corners, int64_t area, shader::Interpolants& interpolants);
  float depthBias(const shader::Interpolants& triangle) const;

  void addLine(const shader::VertexRecord& first, const shader::VertexRecord& second, const Face& face);
  void addBresenhamLine(Point from, Point to, float width);
  void addPoint(const shader::VertexRecord& vertex, const Face& face);

  /// The pixels within `limit` that may have a sample inside.
  Box boxOf(std::span<const Point> corners, const Box& limit) const;
  /// Refers to the last of the interpolants.
  void addShape(std::span<const Point> corners, const Box& box, bool coversWholePixels = false);

  const DrawState& state_;
  const Pipeline& pipeline_;
  const shader::VertexLayout& layout_;
  Batch& batch_;
  Box box_, viewportBox_;
  uint32_t depthPlanes_, clipDistances_;
  int32_t sampleReach_;  // How far from a pixel's centre its samples lie.
};

}  // namespace scoria::raster
