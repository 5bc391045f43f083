#pragma once

#include <gtest/gtest.h>

#include <string_view>

#include "graph_builder.hpp"

namespace scoria::graph::test {

/// One operator whose first tensors are the graph's inputs, followed by constants.
struct Case {
  Op op;
  std::vector<Tensor> inputs;
  std::vector<Tensor> constants = {};
  Attributes attributes = {};
  std::optional<ElementType> output = {};

  Graph graph() const;
};

inline Tensor scalar(ElementType type, double value) { return {{type, {1}}, {value}}; }
inline Tensor list(ElementType type, const Numbers& values) { return {{type, {std::ssize(values)}}, values}; }

/// Whether the graph's outputs, one after the other, are `expected` on every target, optimised and not. A NaN matches a
/// NaN. The tolerance is relative, or absolute below 1.
testing::AssertionResult gives(const Graph& graph, const std::vector<Tensor>& inputs, const Numbers& expected,
                               double tolerance = 0);
testing::AssertionResult gives(const Case& test, const Numbers& expected, double tolerance = 0);

testing::AssertionResult contains(const std::string& text, std::string_view part);

}  // namespace scoria::graph::test
