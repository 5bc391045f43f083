#pragma once

#include <algorithm>
#include <span>

#include "scoria/shader/program.hpp"

// One draw. Enumerations count as Vulkan's do.
namespace scoria::raster {

constexpr uint32_t kMaxFramebufferSize = 8192;
constexpr uint32_t kMaxViews = 32;
/// Of a point, and across a line.
constexpr float kMaxPrimitiveWidth = 256;

/// Without its right and bottom edges.
struct Box {
  int32_t left = 0, top = 0, right = 0, bottom = 0;

  bool empty() const { return left >= right || top >= bottom; }
  bool operator==(const Box&) const = default;
  Box operator&(const Box& other) const {
    return {std::max(left, other.left), std::max(top, other.top), std::min(right, other.right),
            std::min(bottom, other.bottom)};
  }
};

enum class Topology : uint8_t { Points, Lines, LineStrip, Triangles, TriangleStrip, TriangleFan };
enum class PolygonMode : uint8_t { Fill, Lines, Points };

/// All that may change from draw to draw within one pipeline.
struct DrawState {
  shader::DrawConstants constants;
  Box scissor;
  Topology topology = Topology::Triangles;
  bool restartsPrimitives = false, discardsPrimitives = false;
  bool cullsFront = false, cullsBack = false, frontIsClockwise = false;
  bool biasesDepth = false;
  float biasConstant = 0, biasClamp = 0, biasSlope = 0;
  float lineWidth = 1;
};

struct Pipeline {
  const shader::Program* vertex = nullptr;
  const shader::Program* fragment = nullptr;  // Null if all primitives are discarded.
  shader::FragmentOutput output;
  PolygonMode polygonMode = PolygonMode::Fill;
  bool hasBresenhamLines = false;
};

struct Draw {
  const Pipeline* pipeline = nullptr;
  const shader::BoundState* bound = nullptr;
  const DrawState* state = nullptr;
  std::span<const std::byte> indices;  // One beyond them is zero.
  uint32_t indexBytes = 0;             // Zero for a draw without indices.
  uint32_t first = 0, count = 0, firstInstance = 0, instanceCount = 0;
  int32_t vertexOffset = 0;
  uint32_t drawIndex = 0;
};

}  // namespace scoria::raster
