#pragma once

#include <memory>
#include <vector>

#include "lowering/epilogue.hpp"
#include "scoria/graph/program.hpp"

namespace scoria::graph {

/// The two inputs that one output of a RESIZE lies between: `fraction` of `unit` of the way from the first.
struct ResizeTap {
  size_t first, second;
  int64_t fraction, unit;

  size_t nearest() const { return 2 * fraction >= unit ? second : first; }
};

/// One tap per output along the lines (axis 0) or the columns (axis 1).
std::vector<ResizeTap> resizeTaps(const Graph& graph, const Node& resize, size_t axis);

std::unique_ptr<Step> makeNearestResize(const Graph& graph, const Node& resize, const Target& target);

/// For every input type but int16, whose sums have 48 bits.
std::unique_ptr<Step> makeBilinearResize(const Graph& graph, const Node& resize, const EpilogueSpec& epilogue,
                                         const Target& target);

}  // namespace scoria::graph
