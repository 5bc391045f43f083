#pragma once

// Splits a step's work into tasks.

#include <algorithm>
#include <cstddef>

#include "lowering/buffers.hpp"
#include "steps/parallel.hpp"
#include "steps/range.hpp"

namespace scoria::graph {

/// The least number from `parts` on, which times `others` makes tasks that keep nearly all threads busy to the end.
inline size_t balancedParts(size_t parts, size_t others, size_t threads) {
  while (15 * parts * others < 14 * roundUp(parts * others, threads)) ++parts;
  return parts;
}

/// A rectangle of one image that is whole lines or part of one line, so that its pixels are consecutive.
struct Block {
  size_t image = 0;
  Range lines, columns;

  size_t pixels() const { return lines.count * columns.count; }
};

/// Covers a batch of images with blocks of nearly equal size.
class BlockGrid {
 public:
  BlockGrid() = default;

  /// No block has more than `maxPixels`. There are at least `wanted`, and nearly a multiple of `threads`, if shapes
  /// allow.
  BlockGrid(size_t images, size_t height, size_t width, size_t maxPixels, size_t wanted, size_t threads)
      : images_(images), height_(height), width_(width) {
    const size_t wantedPerImage = divideUp(wanted, images);
    const auto balanced = [&](size_t parts, size_t others, size_t limit) {
      return std::min(limit, parts * others > 1 ? balancedParts(parts, others, threads) : parts);
    };
    if (width > maxPixels || (height == 1 && wantedPerImage > 1)) {
      lineParts_ = height;
      columnParts_ =
          balanced(std::max(divideUp(width, maxPixels), divideUp(wantedPerImage, height)), images * height, width);
    } else {
      lineParts_ = balanced(std::max(divideUp(height, maxPixels / width), wantedPerImage), images, height);
    }
  }

  size_t count() const { return images_ * lineParts_ * columnParts_; }
  size_t maxLines() const { return divideUp(height_, lineParts_); }
  size_t maxColumns() const { return divideUp(width_, columnParts_); }

  Block operator[](size_t index) const {
    return {index / columnParts_ / lineParts_, evenPart(height_, lineParts_, index / columnParts_ % lineParts_),
            evenPart(width_, columnParts_, index % columnParts_)};
  }

 private:
  size_t images_ = 1, height_ = 1, width_ = 1;
  size_t lineParts_ = 1, columnParts_ = 1;
};

}  // namespace scoria::graph
