#pragma once

// What the geometry of a draw hands to the tiles.

#include <vector>

#include "scoria/raster/draw.hpp"

namespace scoria::raster {

constexpr int32_t kSubpixels = 1 << shader::kSubpixelBits;

/// A draw, for one view.
struct QueuedDraw {
  Draw draw;
  uint32_t layer;
  Box box;  // The pixels that it may touch.
  shader::DrawContext context;
  uint64_t pixelCount = 0, shapeCount = 0;  // Of its shapes, whose boxes stand for them.
  shader::Choice fragment;
};

/// A convex polygon of up to four sides.
struct Shape {
  /// A point (x, y), in subpixels, is inside where perX * x + perY * y + constant is not negative.
  struct Edge {
    int32_t perX, perY;
    int64_t constant;
  };

  std::array<Edge, 4> edges;
  uint32_t interpolants;
  uint8_t edgeCount;
  bool coversWholePixels;  // All samples are taken to lie at the centre.
};

/// A run of a draw's indices, counted through all instances, and what becomes of them.
struct Batch {
  /// A multiple of two and three, that leaves room for the two vertices with which a strip may come in.
  static constexpr uint32_t kMaxIndices = (shader::VertexBatch::kCapacity - 2) / 6 * 6;

  uint32_t draw = 0;
  uint64_t first = 0;
  uint32_t count = 0;
  uint32_t stripLength = 0;  // How many indices before the first belong to the same strip or list.

  std::vector<std::byte> records;
  std::vector<shader::Interpolants> interpolants;
  std::vector<Shape> shapes;
  std::vector<Box> boxes;  // Of each shape.
  Box bounds;
  uint64_t pixelCount = 0;  // Of all boxes.
};

/// Where the strip stands after the batch.
uint32_t stripLengthAfter(const Draw& draw, const Batch& batch);

/// Shades the batch's vertices, and turns its primitives into shapes.
void shadeGeometry(const QueuedDraw& draw, Batch& batch, shader::ScratchLine* scratch, unsigned worker);

}  // namespace scoria::raster
