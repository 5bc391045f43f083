#pragma once

#include <functional>
#include <string>

#include "optimizer/random_layers.hpp"

namespace scoria::graph::test {

/// Builds the graph and returns its multiply-adds, or 0 for one that only moves memory.
using Builder = std::function<int64_t(RandomLayers&)>;

/// Medians of rounds that take turns, so that a disturbance changes none of them.
struct Timing {
  double seconds;
  double multiplySeconds;  // By the fastest exact instruction for the type.
  double copySeconds;      // Of a memcpy that reads and writes as many bytes as the graph's tensors have.
  std::string steps;
};

/// A program's second argument, if it has one. A profiler needs many.
int roundsOf(int argc, char** argv);

/// On one thread, and the instruction set that SCORIA_ISA selects.
Timing measure(const Builder& build, int rounds);

struct Comparison {
  double seconds, ratio;  // Of the first graph, and of that to the second's.
  std::string steps;
};

/// In the same way.
Comparison compareTimes(const Builder& first, const Builder& second, int rounds);

}  // namespace scoria::graph::test
