#pragma once

#include <gtest/gtest.h>

#include <string>
#include <string_view>

#include "graph_builder.hpp"

namespace scoria::graph::test {

/// A graph with random data for its inputs and constants.
class RandomData : public GraphBuilder {
 public:
  explicit RandomData(uint64_t seed = 1) : state_(seed * 0x9E3779B97F4A7C15 + 1) {}

  int64_t between(int64_t low, int64_t high);
  bool oneIn(int64_t chances) { return between(1, chances) == 1; }
  template <typename Item>
  Item pick(std::initializer_list<Item> items) {
    return items.begin()[between(0, std::ssize(items) - 1)];
  }

  /// Narrow integers cover their whole range, wider ones stay far from overflow, and floats are within one of zero.
  ValueId data(const TensorType& type, bool isConstant = false);
  ValueId data(const TensorType& type, double low, double high, bool isConstant);

  /// A zero point of any value for int8, and zero for other types.
  ValueId zeroPoint(ElementType type) {
    return scalar(type, type == Int8 ? static_cast<double>(between(-128, 127)) : 0);
  }

  /// A RESCALE by about 2^-shift.
  ValueId rescale(ValueId value, ElementType output, int shift, bool perChannel = false);

  std::vector<Tensor> inputs;

 private:
  uint64_t state_;
};

/// Whether the optimised graph gives what its operators give one by one, on every instruction set and thread count.
/// Integers must be equal. Floats may differ by their type's rounding, as a share of the output's largest magnitude.
testing::AssertionResult optimizesFaithfully(const RandomData& test);

/// The optimised graph's steps, one per line with its kernel.
std::string stepsOf(const Graph& graph, kernels::Isa isa = kernels::Isa::Baseline);

/// Whether a step of this name is chosen on each set of this machine for which `serves` holds.
testing::AssertionResult choosesKernel(const Graph& graph, std::string_view name, bool (*serves)(kernels::Isa));

/// Whether the baseline chooses a step of this name, and the graph is optimised faithfully.
testing::AssertionResult isFaithfulWith(const RandomData& test, std::string_view kernel);

/// For choosesKernel().
bool shufflesBytes(kernels::Isa isa);

size_t stepCount(const Graph& graph);

}  // namespace scoria::graph::test
