#include "tile.hpp"

#include <algorithm>
#include <bit>
#include <cstring>

namespace scoria::raster {
namespace {

using kernels::Coverage, kernels::StampShape;
using shader::kTileSize, shader::TileTarget;

// No stamp is wider, or higher.
constexpr int32_t kStampWidth = kernels::kMaxStampLanes, kStampHeight = 4;

constexpr StampShape makeShape(int laneCount, bool isRow) {
  StampShape shape{};
  for (int lane = 0; lane < laneCount; ++lane) {
    const auto [x, y] = shader::pixelOfLane(lane, isRow);
    shape.x[lane] = x;
    shape.y[lane] = y;
    shape.width = x + 1;
    shape.height = y + 1;
    for (int from = 0; from <= x; ++from) shape.fromColumn[from] |= 1U << lane;
    for (int from = 0; from <= y; ++from) shape.fromRow[from] |= 1U << lane;
  }
  return shape;
}

const StampShape& shapeOf(const shader::Traits& traits) {
  static constexpr StampShape kShapes[][2]{{makeShape(8, false), makeShape(8, true)},
                                           {makeShape(16, false), makeShape(16, true)},
                                           {makeShape(32, false), makeShape(32, true)}};
  return kShapes[std::countr_zero(traits.laneCount / shader::kMinSubgroupSize)][traits.stampsAreRows ? 1 : 0];
}

std::byte* rowOf(const TileTarget& pixels, size_t texelBytes, uint32_t sample, int32_t x, int32_t y) {
  return reinterpret_cast<std::byte*>(pixels.origin + size_t{sample} * pixels.samplePitch +
                                      static_cast<size_t>(y) * pixels.rowPitch + x * texelBytes);
}

void copyPixels(const TileTarget& from, const TileTarget& to, const image::ImageDescriptor& view, const Box& box) {
  const size_t bytes = view.format.bytes;
  for (uint32_t sample = 0; sample < view.depth; ++sample) {
    for (int32_t y = box.top; y < box.bottom; ++y) {
      std::memcpy(rowOf(to, bytes, sample, box.left, y), rowOf(from, bytes, sample, box.left, y),
                  (box.right - box.left) * bytes);
    }
  }
}

/// Keeps the edges that cross the box. Returns false if one of them leaves nothing of it.
bool narrowEdges(const Shape& shape, Coverage& coverage) {
  const int64_t columns = coverage.right - 1 - coverage.left, rows = coverage.bottom - 1 - coverage.top;
  const bool atCentre = coverage.sampleCount == 1 || shape.coversWholePixels;
  coverage.edgeCount = 0;
  for (const Shape::Edge& edge : std::span(shape.edges).first(shape.edgeCount)) {
    const int64_t perX = edge.perX, perY = edge.perY;
    const int64_t atCorner = edge.constant + (perX * coverage.left + perY * coverage.top) * kSubpixels;
    Coverage::Edge& narrow = coverage.edges[coverage.edgeCount];
    int64_t least = INT64_MAX, most = INT64_MIN;
    for (uint32_t sample = 0; sample < coverage.sampleCount; ++sample) {
      const auto [x, y] = atCentre ? std::array{4, 4} : shader::kSamplePositions[sample];
      // Steps are whole pixels, so the low bits never change the sign.
      const int64_t value = (atCorner + (perX * x + perY * y) * (kSubpixels / 8)) >> shader::kSubpixelBits;
      narrow.atCorner[sample] = static_cast<int32_t>(value);
      least = std::min(least, value);
      most = std::max(most, value);
    }
    if (most + std::max<int64_t>(perX, 0) * columns + std::max<int64_t>(perY, 0) * rows < 0) return false;
    if (least + std::min<int64_t>(perX, 0) * columns + std::min<int64_t>(perY, 0) * rows >= 0) continue;
    narrow.perColumn = edge.perX;
    narrow.perRow = edge.perY;
    ++coverage.edgeCount;
  }
  return true;
}

bool has(uint32_t targets, uint32_t target) { return (targets >> target & 1) != 0; }

}  // namespace

Fill::Fill(const image::AccessTable& access, const image::TexelFormat& format, const image::Color& color)
    : texelBytes_(format.bytes) {
  image::fillTexels(access, format, color, row_);
}

void Fill::apply(const TileTarget& pixels, uint32_t sampleCount, const Box& box) const {
  for (uint32_t sample = 0; sample < sampleCount; ++sample) {
    for (int32_t y = box.top; y < box.bottom; ++y) {
      for (int32_t x = box.left; x < box.right; x += kTileSize) {
        std::memcpy(rowOf(pixels, texelBytes_, sample, x, y), row_.data(),
                    std::min(box.right - x, kTileSize) * texelBytes_);
      }
    }
  }
}

TileTarget pixelsOf(const image::ImageDescriptor& view, uint32_t layer) {
  const uint32_t rowPitch = view.width * view.format.bytes;
  return {reinterpret_cast<uintptr_t>(view.texels) + size_t{layer} * view.layerBytes, rowPitch, rowPitch * view.height};
}

void clearBox(const image::AccessTable& access, const image::ImageDescriptor& view, uint32_t layer, const Box& box,
              const image::Color& color) {
  Fill(access, view.format, color).apply(pixelsOf(view, layer), view.depth, box);
}

void Workspace::reserve(size_t scratchBytes, const Pass& pass, bool lacksTargets) {
  const auto grow = [](auto& memory, size_t size) { memory.resize(std::max(memory.size(), size)); };
  grow(scratch_, std::max(scratchBytes, sizeof(shader::StampBatch)) / sizeof(shader::ScratchLine) + 1);
  for (size_t index = 0; index < copies_.size(); ++index) {
    const image::ImageDescriptor& view = pass.targets[index].view;
    grow(copies_[index], size_t{kTileSize} * kTileSize * view.format.bytes * view.depth);
  }
  if (lacksTargets) grow(nowhere_, kMaxFramebufferSize * sizeof(image::Color));
}

uint32_t Workspace::openTargets(const TileWork& work, uint32_t layer, const Box& tile) {
  const Box box = tile & work.pass.area;
  uint32_t copied = 0;
  for (uint32_t index = 0; index < shader::kTargetCount; ++index) {
    const image::ImageDescriptor& view = work.pass.targets[index].view;
    TileTarget& pixels = stamps().targets[index];
    if (view.isNull()) {
      pixels = {reinterpret_cast<uintptr_t>(nowhere_.data())};
      continue;
    }
    pixels = pixelsOf(view, layer);
    // A stamp that hung over the edge would reach another tile's pixels, or another resource.
    const bool overhangs = box.right > (static_cast<int32_t>(view.width) & -kStampWidth) ||
                           box.bottom > (static_cast<int32_t>(view.height) & -kStampHeight);
    if (overhangs || has(work.transient, index)) {
      const uint32_t rowPitch = kTileSize * view.format.bytes;
      const TileTarget copy{reinterpret_cast<uintptr_t>(copies_[index].data()) - size_t{rowPitch} * tile.top -
                                size_t{view.format.bytes} * tile.left,
                            rowPitch, rowPitch * kTileSize};
      if (!has(work.cleared, index)) copyPixels(pixels, copy, view, box);
      pixels = copy;
      copied |= 1U << index;
    }
    if (has(work.cleared, index)) work.fills[index].apply(pixels, view.depth, box);
  }
  return copied;
}

void Workspace::shade(unsigned worker) {
  if (stampCount_ == 0) return;
  const Pipeline& pipeline = *draw_->draw.pipeline;
  shader::StampBatch& batch = stamps();
  batch.passedCount = 0;
  const uint32_t runs = draw_->fragment.program->traits().shadesSamples ? pipeline.output.sampleCount : 1;
  for (batch.sample = 0; batch.sample < runs; ++batch.sample)
    draw_->fragment.program->shade(draw_->context, scratch(), stampCount_, worker);
  passedSamples_ += batch.passedCount;
  stampCount_ = 0;
}

void Workspace::cover(const TileWork& work, const Batch& batch, const Box& tile, unsigned worker) {
  const QueuedDraw& draw = work.draws[batch.draw];
  if (draw_ != &draw) shade(worker);
  draw_ = &draw;
  const Pipeline& pipeline = *draw.draw.pipeline;
  const shader::Traits& traits = draw.fragment.program->traits();
  const StampShape& stampShape = shapeOf(traits);
  const auto coverStamps = kernels::rasterKernels(kernels::fittingIsa(work.isa, traits.laneCount)).cover;
  kernels::Stamp* first = stamps().stamps.data();
  for (size_t index = 0; index < batch.boxes.size(); ++index) {
    const Box box = batch.boxes[index] & tile;
    if (box.empty()) continue;
    const Shape& shape = batch.shapes[index];
    Coverage coverage;
    coverage.left = box.left, coverage.top = box.top, coverage.right = box.right, coverage.bottom = box.bottom;
    coverage.sampleCount = pipeline.output.sampleCount;
    coverage.primitive = &batch.interpolants[shape.interpolants];
    if (!narrowEdges(shape, coverage)) continue;
    stampCount_ = coverStamps(stampShape, coverage, first + stampCount_) - first;
    if (stampCount_ >= shader::StampBatch::kEnough) shade(worker);
  }
}

void Workspace::renderTile(const TileWork& work, uint32_t layer, const Box& tile, unsigned worker) {
  const auto touches = [&](const Batch& batch) {
    return !(batch.bounds & tile).empty() && work.draws[batch.draw].layer == layer;
  };
  const bool isDrawn = std::ranges::any_of(work.batches, touches);
  const uint32_t copied = isDrawn ? openTargets(work, layer, tile) : 0;
  for (const Batch& batch : isDrawn ? work.batches : std::span<const Batch>()) {
    if (touches(batch)) cover(work, batch, tile, worker);
  }
  shade(worker);

  const Box box = tile & work.pass.area;
  for (uint32_t index = 0; index < shader::kTargetCount; ++index) {
    const image::ImageDescriptor& view = work.pass.targets[index].view;
    if (has(work.transient, index)) continue;
    if (has(copied & (work.cleared | work.written), index))
      copyPixels(stamps().targets[index], pixelsOf(view, layer), view, box);
    if (!isDrawn && has(work.cleared, index)) work.fills[index].apply(pixelsOf(view, layer), view.depth, box);
  }
}

}  // namespace scoria::raster
