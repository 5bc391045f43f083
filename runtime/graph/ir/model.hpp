#pragma once

#include <string>
#include <vector>

#include "ir/graph.hpp"
#include "scoria/graph/program.hpp"

namespace scoria::graph {

/// A graph with the application's tensors that it is bound to.
struct Model {
  std::string name;
  Graph graph;
  std::vector<Resource> resources;  // One for each of the graph's inputs, and then one for each output.
};

}  // namespace scoria::graph
