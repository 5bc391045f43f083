#include "execute/memory_plan.hpp"

#include <algorithm>
#include <bit>
#include <numeric>
#include <tuple>

#include "steps/scratch_layout.hpp"

namespace scoria::graph {
namespace {

/// Sorted address ranges that are in use. Closing the smallest gap when there are too many bounds every operation,
/// and can only waste memory.
class Ranges {
 public:
  void add(size_t begin, size_t end) {
    const auto first = std::partition_point(ranges_.begin(), ranges_.end(), [&](Range r) { return r.end < begin; });
    const auto last = std::partition_point(first, ranges_.end(), [&](Range r) { return r.begin <= end; });
    if (first != last) {
      *first = {std::min(begin, first->begin), std::max(end, last[-1].end)};
      ranges_.erase(first + 1, last);
      return;
    }
    ranges_.insert(first, {begin, end});
    if (ranges_.size() > kMaxRanges) closeSmallestGap();
  }

  /// The lowest offset from `offset` on at which `bytes` are free.
  size_t fit(size_t offset, size_t bytes) const {
    auto range = std::partition_point(ranges_.begin(), ranges_.end(), [&](Range r) { return r.end <= offset; });
    for (; range != ranges_.end() && range->begin < offset + bytes; ++range) offset = range->end;
    return offset;
  }

 private:
  static constexpr size_t kMaxRanges = 32;

  struct Range {
    size_t begin, end;
  };

  void closeSmallestGap() {
    const auto gapAfter = [&](size_t i) { return ranges_[i + 1].begin - ranges_[i].end; };
    size_t smallest = 0;
    for (size_t i = 1; i + 1 < ranges_.size(); ++i) smallest = gapAfter(i) < gapAfter(smallest) ? i : smallest;
    ranges_[smallest].end = ranges_[smallest + 1].end;
    ranges_.erase(ranges_.begin() + static_cast<ptrdiff_t>(smallest) + 1);
  }

  std::vector<Range> ranges_;
};

/// A segment tree over the steps. A lifetime is tiled by a few nodes; it meets whatever lives at some time within
/// those, and whatever lives throughout one of the nodes above them.
class Timeline {
 public:
  explicit Timeline(size_t steps) : leaves_(std::bit_ceil(steps)), nodes_(2 * leaves_) {}

  size_t place(const Lifetime& lifetime, size_t bytes) {
    tiles_.clear();
    above_.clear();
    collect(1, 0, leaves_, lifetime);
    size_t offset = 0;
    for (size_t tried = SIZE_MAX; tried != offset;) {
      tried = offset;
      for (const Node* node : tiles_) offset = node->sometime.fit(offset, bytes);
      for (const Node* node : above_) offset = node->throughout.fit(offset, bytes);
    }
    for (Node* node : tiles_) {
      node->throughout.add(offset, offset + bytes);
      node->sometime.add(offset, offset + bytes);
    }
    for (Node* node : above_) node->sometime.add(offset, offset + bytes);
    return offset;
  }

 private:
  struct Node {
    Ranges throughout, sometime;
  };

  void collect(size_t node, size_t begin, size_t end, const Lifetime& lifetime) {
    if (lifetime.first <= begin && end - 1 <= lifetime.last) return tiles_.push_back(&nodes_[node]);
    above_.push_back(&nodes_[node]);
    const size_t middle = (begin + end) / 2;
    if (lifetime.first < middle) collect(2 * node, begin, middle, lifetime);
    if (lifetime.last >= middle) collect(2 * node + 1, middle, end, lifetime);
  }

  size_t leaves_;
  std::vector<Node> nodes_;
  std::vector<Node*> tiles_, above_;
};

}  // namespace

MemoryPlan planMemory(std::span<const Lifetime> lifetimes) {
  std::vector<size_t> order(lifetimes.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](size_t a, size_t b) {
    return std::tuple(lifetimes[b].bytes, lifetimes[a].first, a) <
           std::tuple(lifetimes[a].bytes, lifetimes[b].first, b);
  });
  size_t steps = 1;
  for (const Lifetime& lifetime : lifetimes) steps = std::max(steps, lifetime.last + 1);

  Timeline timeline(steps);
  MemoryPlan plan{std::vector<size_t>(lifetimes.size())};
  for (size_t index : order) {
    const size_t bytes = roundUp(lifetimes[index].bytes, kCacheLineBytes);
    if (bytes == 0) break;
    plan.offsets[index] = timeline.place(lifetimes[index], bytes);
    plan.bytes = std::max(plan.bytes, plan.offsets[index] + bytes);
  }
  return plan;
}

}  // namespace scoria::graph
