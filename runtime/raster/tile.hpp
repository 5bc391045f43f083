#pragma once

#include "batch.hpp"
#include "scoria/raster/renderer.hpp"

namespace scoria::raster {

/// A row of a tile in one colour.
class Fill {
 public:
  Fill() = default;
  Fill(const image::AccessTable& access, const image::TexelFormat& format, const image::Color& color);

  void apply(const shader::TileTarget& pixels, uint32_t sampleCount, const Box& box) const;

 private:
  static constexpr size_t kMaxTexelBytes = 16;

  size_t texelBytes_ = 0;
  std::array<std::byte, shader::kTileSize * kMaxTexelBytes> row_{};
};

shader::TileTarget pixelsOf(const image::ImageDescriptor& view, uint32_t layer);

/// What all tiles of one flush share. The masks have a bit for each target.
struct TileWork {
  kernels::Isa isa;
  const Pass& pass;
  std::span<const QueuedDraw> draws;
  std::span<const Batch> batches;
  const std::array<Fill, shader::kTargetCount>& fills;
  uint32_t cleared, written;
  uint32_t transient;  // Its contents neither come from memory nor go there.
};

/// The memory of one thread, for both stages.
class Workspace {
 public:
  /// May throw, unlike what then uses the memory.
  void reserve(size_t scratchBytes, const Pass& pass, bool lacksTargets);
  shader::ScratchLine* scratch() { return scratch_.data(); }

  void renderTile(const TileWork& work, uint32_t layer, const Box& tile, unsigned worker);
  uint64_t passedSamples() const { return passedSamples_; }

 private:
  shader::StampBatch& stamps() { return *reinterpret_cast<shader::StampBatch*>(scratch()); }
  /// Points the stamps at each target, or at a copy of it. Returns the targets that have one.
  uint32_t openTargets(const TileWork& work, uint32_t layer, const Box& tile);
  void cover(const TileWork& work, const Batch& batch, const Box& tile, unsigned worker);
  void shade(unsigned worker);

  std::vector<shader::ScratchLine> scratch_;
  std::array<std::vector<std::byte>, shader::kTargetCount> copies_;
  std::vector<std::byte> nowhere_;    // A row that takes the writes to targets which the pass lacks.
  const QueuedDraw* draw_ = nullptr;  // Of the stamps that wait to be shaded.
  uint32_t stampCount_ = 0;
  uint64_t passedSamples_ = 0;
};

}  // namespace scoria::raster
