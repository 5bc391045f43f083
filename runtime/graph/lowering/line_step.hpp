#pragma once

#include <algorithm>

#include "lowering/partition.hpp"
#include "steps/step.hpp"

namespace scoria::graph {

/// A step with one output that can also compute any run of its lines alone, on the calling thread. That lets a chain
/// of steps run band by band, with only a few lines of each intermediate in memory.
class LineStep : public Step {
 public:
  struct Costs {
    size_t lines = 0;  // The output is this many lines of equal size; 0 if the step cannot run by lines after all.
    double cycles = 0;
    size_t weightBytes = 0;  // What it reads for every run of lines, however short.
    size_t keptBytes = 0;  // The size of the context's scratch in runLines(), which is the thread's own. It lasts from
                           // call to call, and its first word is zero at the start of a run.
  };

  virtual Costs costs() const = 0;

  /// The bytes of an input that some of the output's lines depend on. Neither end moves back as the lines move on.
  virtual Range inputBytes(size_t input, Range lines) const = 0;

  /// Touches no other bytes of the inputs and the output. `scratch` has workerScratchBytes().
  virtual void runLines(const StepContext& context, Range lines, std::byte* scratch) const = 0;
};

/// For inputBytes().
constexpr Range kWholeInput{0, SIZE_MAX / 2};

/// The smallest range that holds both. An empty range holds nothing.
inline Range hull(Range a, Range b) {
  if (a.count == 0 || b.count == 0) return a.count == 0 ? b : a;
  const size_t first = std::min(a.first, b.first);
  return {first, std::max(a.end(), b.end()) - first};
}

/// The lines of a tensor that is one image, or else the rows of its last axis.
inline size_t linesOf(const Shape& shape) {
  return shape.size() == 4 && shape[0] == 1 && shape[1] > 1 ? shape[1] : elementCount(shape) / shape.back();
}

}  // namespace scoria::graph
