#include "scoria/base/byte_ranges.hpp"

#include <algorithm>

namespace scoria {

void ByteRanges::add(Range range) {
  if (range.begin >= range.end) return;
  if (empty() || ranges_.back().end < range.begin) return ranges_.push_back(range);
  const auto first = std::ranges::lower_bound(ranges_, range.begin, {}, &Range::end);
  const auto after = std::ranges::upper_bound(ranges_, range.end, {}, &Range::begin);
  if (first != after) range = {std::min(range.begin, first->begin), std::max(range.end, (after - 1)->end)};
  ranges_.insert(ranges_.erase(first, after), range);
}

bool ByteRanges::isApartFrom(const ByteRanges& other) const {
  return empty() || other.empty() || ranges_.back().end <= other.ranges_.front().begin ||
         other.ranges_.back().end <= ranges_.front().begin;
}

void ByteRanges::remove(const ByteRanges& other) {
  if (isApartFrom(other)) return;
  std::vector<Range> kept;
  auto hole = other.ranges_.begin();
  for (Range range : ranges_) {
    while (hole != other.ranges_.end() && hole->begin < range.end) {
      if (hole->begin > range.begin) kept.push_back({range.begin, hole->begin});
      range.begin = std::max(range.begin, hole->end);
      if (hole->end > range.end) break;
      ++hole;
    }
    if (range.begin < range.end) kept.push_back(range);
  }
  ranges_ = std::move(kept);
}

std::optional<uintptr_t> ByteRanges::firstShared(const ByteRanges& other) const {
  if (isApartFrom(other)) return std::nullopt;
  for (auto a = ranges_.begin(), b = other.ranges_.begin(); a != ranges_.end() && b != other.ranges_.end();) {
    if (std::max(a->begin, b->begin) < std::min(a->end, b->end)) return std::max(a->begin, b->begin);
    ++(a->end < b->end ? a : b);
  }
  return std::nullopt;
}

}  // namespace scoria
