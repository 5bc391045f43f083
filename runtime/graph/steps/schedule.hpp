#pragma once

#include <memory>
#include <string>
#include <vector>

#include "ir/graph.hpp"
#include "steps/step.hpp"

namespace scoria::graph {

/// A step with the values that it reads and writes. It may stand for several of the graph's nodes.
struct ScheduledStep {
  std::unique_ptr<Step> step;  // Null for a reshape: the output is the input's bytes under another type.
  std::vector<ValueId> inputs;
  std::vector<ValueId> outputs;
  std::string name;  // The operators that it stands for.
};

/// Steps in the order in which they run.
using Schedule = std::vector<ScheduledStep>;

}  // namespace scoria::graph
