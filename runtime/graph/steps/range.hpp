#pragma once

#include <algorithm>
#include <cstddef>

#include "scoria/base/alignment.hpp"

namespace scoria::graph {

struct Range {
  size_t first = 0, count = 0;

  size_t end() const { return first + count; }
};

inline Range overlap(Range a, Range b) {
  const size_t first = std::max(a.first, b.first);
  return {first, std::max(std::min(a.end(), b.end()), first) - first};
}

/// Part `index` of `total` items split evenly into `parts`. Parts start on multiples of `grain`.
inline Range evenPart(size_t total, size_t parts, size_t index, size_t grain = 1) {
  const size_t grains = divideUp(total, grain);
  const size_t first = std::min(total, divideUp(grains * index, parts) * grain);
  return {first, std::min(total, divideUp(grains * (index + 1), parts) * grain) - first};
}

}  // namespace scoria::graph
