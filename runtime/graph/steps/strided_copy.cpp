#include "steps/strided_copy.hpp"

#include <algorithm>
#include <array>
#include <cstdlib>

#include "ir/limits.hpp"
#include "steps/parallel.hpp"
#include "steps/scratch_layout.hpp"

namespace scoria::graph {
namespace {

constexpr size_t kPlaneDimensions = 3;
constexpr size_t kMaxDimensions = 2 * kMaxRank + 1;  // TILE doubles the rank.
constexpr int64_t kSmallPlane = 16;
constexpr int64_t kFewestItems = 64;
constexpr size_t kFewestShuffledBytes = 4096;  // Planning would take longer than many runs.
constexpr int64_t kPlaneGranule = 16;          // Cuts through a plane leave whole vectors.

}  // namespace

Placement Placement::packed(const Shape& shape, size_t elementBytes) {
  Placement placement{Shape(shape.size())};
  auto stride = static_cast<int64_t>(elementBytes);
  for (size_t i = shape.size(); i-- > 0; stride *= shape[i]) placement.strides[i] = stride;
  return placement;
}

StridedCopy::StridedCopy(const Shape& extents, size_t elementBytes, const Placement& destination,
                         const Placement& source, kernels::Isa isa)
    : destinationOffset_(destination.offset),
      sourceOffset_(source.offset),
      bytes_(static_cast<size_t>(elementCount(extents)) * elementBytes),
      copyPlane_(kernels::copyKernels(isa).copyPlane) {
  // Innermost first, until the end.
  dimensions_.push_back({static_cast<int64_t>(elementBytes), 1, 1});
  for (size_t i = extents.size(); i-- > 0;) {
    if (extents[i] == 1) continue;
    Dimension& inner = dimensions_.back();
    if (destination.strides[i] == inner.extent * inner.destinationStride &&
        source.strides[i] == inner.extent * inner.sourceStride) {
      inner.extent *= extents[i];
    } else {
      dimensions_.push_back({extents[i], destination.strides[i], source.strides[i]});
    }
  }
  size_t along = transposesInVectors() ? dimensions_.size() : 1;
  while (along < dimensions_.size() && !repeatItemsAlong(along, isa)) ++along;
  if (!items_) choosePlane();
  std::reverse(dimensions_.begin(), dimensions_.end());
}

/// The kernel for planes has loops for a few channels, and for squares with lines of eight bytes or more.
bool StridedCopy::transposesInVectors() const {
  const int64_t unit = dimensions_[0].extent;
  if (dimensions_.size() < kPlaneDimensions || (unit != 1 && unit != 2 && unit != 4)) return false;
  const Dimension& columns = dimensions_[1];
  const auto rows = std::ranges::find(dimensions_.begin() + 2, dimensions_.end(), unit, &Dimension::sourceStride);
  if (rows == dimensions_.end() || columns.destinationStride != unit) return false;
  const auto [shorter, longer] = std::minmax(rows->extent, columns.extent);
  const bool isDense = (rows->extent == shorter ? columns.sourceStride : rows->destinationStride) == shorter * unit;
  return longer >= kFewestItems && (shorter <= 4 ? isDense : shorter * unit >= 8);
}

/// An item is all that lies within one step of that dimension, on either side.
bool StridedCopy::repeatItemsAlong(size_t along, kernels::Isa isa) {
  const Dimension repeated = dimensions_[along];
  if (repeated.extent < kFewestItems || bytes_ < kFewestShuffledBytes) return false;
  auto itemBytes = static_cast<size_t>(dimensions_[0].extent);
  std::vector<PeriodicCopy::Move> item{{0, 0, itemBytes}};
  std::vector<Dimension> others{{1, 1, 1}, {1, 0, 0}, repeated};
  for (size_t index = 1; index < dimensions_.size(); ++index) {
    const auto [extent, to, from] = dimensions_[index];
    if (index == along) continue;
    if (std::abs(to) > std::abs(repeated.destinationStride) &&
        (from == 0 || std::abs(from) > std::abs(repeated.sourceStride))) {
      others.push_back(dimensions_[index]);
      continue;
    }
    itemBytes *= extent;
    if (itemBytes > PeriodicCopy::kMaxItemBytes) return false;
    const size_t inner = item.size();
    for (size_t i = inner; i < inner * extent; ++i)
      item.push_back({item[i - inner].to + to, item[i - inner].from + from, item[0].bytes});
  }
  auto planned = PeriodicCopy::plan(item, repeated.destinationStride, {repeated.sourceStride}, isa);
  if (!planned) return false;
  items_ = std::make_shared<PeriodicCopy>(std::move(*planned));
  dimensions_ = std::move(others);
  return true;
}

void StridedCopy::choosePlane() {
  while (dimensions_.size() < kPlaneDimensions) dimensions_.push_back({1, 0, 0});
  // The dimension along which the source is packed becomes the rows, so that a transposition reads whole lines.
  const auto rows = dimensions_.begin() + 2;
  const auto packed = std::find_if(rows, dimensions_.end(), [&](const Dimension& dimension) {
    return dimension.sourceStride == dimensions_[0].extent;
  });
  if (packed != dimensions_.end()) std::rotate(rows, packed, packed + 1);
  // A plane of a few elements does not repay its call, so the longest dimension becomes the rows.
  if (dimensions_[1].extent * rows->extent < kSmallPlane) {
    const auto longest = std::max_element(rows, dimensions_.end(),
                                          [](const Dimension& a, const Dimension& b) { return a.extent < b.extent; });
    std::rotate(rows, longest, longest + 1);
  }
}

size_t StridedCopy::dimensionToCut(size_t parts) const {
  size_t longest = 0;
  for (size_t i = 0; i < dimensions_.size(); ++i) {
    const auto isFarApart = [](int64_t stride) { return stride == 0 || std::abs(stride) >= int64_t{kCacheLineBytes}; };
    const bool sharesNoVector = isFarApart(dimensions_[i].destinationStride) && isFarApart(dimensions_[i].sourceStride);
    const int64_t granule = i + kPlaneDimensions < dimensions_.size() || sharesNoVector ? 1 : kPlaneGranule;
    if (dimensions_[i].extent >= granule * static_cast<int64_t>(parts)) return i;
    if (dimensions_[i].extent > dimensions_[longest].extent) longest = i;
  }
  return longest;
}

void StridedCopy::copyPlanes(const Dimension* dimensions, size_t count, std::byte* destination,
                             const std::byte* source) const {
  const Dimension& outer = dimensions[0];
  if (count == kPlaneDimensions) {
    if (items_) return items_->run(destination, source, outer.extent);
    const Dimension& columns = dimensions[1];
    return copyPlane_({destination, source, static_cast<size_t>(dimensions[2].extent),
                       static_cast<size_t>(outer.extent), static_cast<size_t>(columns.extent), outer.destinationStride,
                       columns.destinationStride, outer.sourceStride, columns.sourceStride});
  }
  for (int64_t i = 0; i < outer.extent; ++i) {
    copyPlanes(dimensions + 1, count - 1, destination + i * outer.destinationStride, source + i * outer.sourceStride);
  }
}

void StridedCopy::run(std::byte* destination, const std::byte* source, size_t part, size_t parts) const {
  destination += destinationOffset_;
  source += sourceOffset_;
  if (parts == 1) return copyPlanes(dimensions_.data(), dimensions_.size(), destination, source);

  std::array<Dimension, kMaxDimensions> piece;
  std::copy(dimensions_.begin(), dimensions_.end(), piece.begin());
  Dimension& cut = piece[dimensionToCut(parts)];
  const auto boundary = [&](size_t index) {
    const int64_t exact = cut.extent * static_cast<int64_t>(index) / static_cast<int64_t>(parts);
    const bool roomy = index < parts && cut.extent >= kPlaneGranule * static_cast<int64_t>(parts);
    return roomy ? exact - exact % kPlaneGranule : exact;
  };
  const int64_t begin = boundary(part);
  cut.extent = boundary(part + 1) - begin;
  if (cut.extent == 0) return;
  copyPlanes(piece.data(), dimensions_.size(), destination + begin * cut.destinationStride,
             source + begin * cut.sourceStride);
}

void StridedCopy::run(std::byte* destination, const std::byte* source, ThreadPool& pool) const {
  const size_t parts = taskCount(pool, bytes_);
  if (parts == 1) return run(destination, source);
  pool.parallelFor(parts, [&](size_t part, unsigned /*worker*/) { run(destination, source, part, parts); });
}

}  // namespace scoria::graph
