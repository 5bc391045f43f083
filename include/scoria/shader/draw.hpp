#pragma once

// What the rasteriser and the compiled vertex and fragment shaders hand to each other. Such a shader finds its work at
// the start of its scratch memory, as a VertexBatch or a StampBatch.

#include <array>
#include <cstddef>
#include <cstdint>

#include "scoria/kernels/raster.hpp"
#include "scoria/shader/fixed_functions.hpp"

namespace scoria::shader {

constexpr int kSubpixelBits = 8;
/// Vertices within this many pixels of the origin need no clipping at the sides.
constexpr float kGuardBand = 16384;
/// Of four samples, in eighths of a pixel.
constexpr std::array<std::array<int, 2>, kernels::kMaxSamples> kSamplePositions{{{3, 1}, {7, 3}, {1, 5}, {5, 7}}};

struct VertexBuffer {
  const std::byte* address = nullptr;
  uint32_t bytes = 0, stride = 0;
};

/// What is the same for all of a draw's invocations.
struct DrawConstants {
  std::array<VertexBuffer, kMaxVertexBindings> vertexBuffers{};
  uint32_t baseVertex = 0, baseInstance = 0, drawIndex = 0, viewIndex = 0;
  std::array<float, 3> viewportScale{}, viewportOffset{};
  FragmentTests tests;
  std::array<uint8_t, 2> stencilCompareMask{}, stencilWriteMask{}, stencilReference{};
  std::array<float, 2> depthBounds{};
  std::array<float, 4> blendConstants{};
};

struct VertexRecord {
  /// Bits of `outside`. The sides of the view volume come first, as -x, +x, -y, +y, near and far.
  static constexpr uint32_t kSides = 0xF, kNearAndFar = 0x30, kGuardBandBit = 0x40, kFirstDistanceBit = 8;

  std::array<float, 4> clip;
  int32_t x, y;  // In the framebuffer, in subpixels. Unknown outside the guard band.
  float depth, inverseW;
  uint32_t outside;
  float pointSize;
  std::array<uint32_t, 2> unused;

  const float* distances(const VertexLayout& layout) const {
    return reinterpret_cast<const float*>(this + 1) + layout.varyingCount;
  }
  static uint32_t bytes(const VertexLayout& layout) {
    return sizeof(VertexRecord) + (layout.varyingCount + layout.clipCount + layout.cullCount) * sizeof(float);
  }
};

struct VertexBatch {
  static constexpr uint32_t kCapacity = 512;

  std::byte* records;
  uint32_t count;
  alignas(64) std::array<uint32_t, kCapacity> vertexIndices, instanceIndices;
};

/// A linear function of the distance in pixels from a primitive's origin.
struct Plane {
  float atOrigin, perColumn, perRow;
};

/// What a stamp's `primitive` points to.
struct Interpolants {
  std::array<const VertexRecord*, 3> vertices;
  const VertexRecord* provoking;
  std::array<float, 2> origin;
  std::array<Plane, 2> weights;  // Of the second and the third vertex, divided by w.
  Plane inverseW, depth;
  float depthBias;  // Added last, since the roundings of the plane could swallow it.
  float inversePointSize;
  uint32_t isFrontFacing;
};

constexpr uint32_t kDepthTarget = kMaxColorTargets, kStencilTarget = kDepthTarget + 1,
                   kTargetCount = kStencilTarget + 1;
constexpr int32_t kTileSize = 64;

/// All of each stamp can be read and written, and no other thread does so meanwhile.
struct TileTarget {
  uintptr_t origin;  // Where the framebuffer's first pixel would be.
  uint32_t rowPitch, samplePitch;
};

struct StampBatch {
  /// A batch is run once it has this many. One more primitive may fill a whole tile.
  static constexpr uint32_t kEnough = 128, kCapacity = kEnough + kTileSize * kTileSize / 8 + 1;

  std::array<TileTarget, kTargetCount> targets;
  uint32_t sample;       // The one to shade, where each is shaded apart.
  uint32_t passedCount;  // The shader adds the samples that pass all tests.
  std::array<kernels::Stamp, kCapacity> stamps;
};

/// Which pixel of a stamp a lane has. A stamp is one row, or else quads in Z order.
template <typename Number>
constexpr std::array<Number, 2> pixelOfLane(Number lane, bool isRow) {
  if (isRow) return {lane, lane & 0};
  return {(lane & 1) | (lane >> 1 & 2) | (lane >> 2 & 4), (lane >> 1 & 1) | (lane >> 2 & 2)};
}

}  // namespace scoria::shader
