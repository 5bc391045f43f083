#pragma once

// Builds and runs graphs for tests:
//
//   GraphBuilder b;
//   const ValueId x = b.input({Int32, {2}});
//   b.output(b.add(Op::Add, {x, b.constant(Tensor({Int32, {1}}, {5}))}));
//   EXPECT_EQ(run(b.graph, {Tensor({Int32, {2}}, {1, 2})})[0].values(), (Numbers{6, 7}));

#include <optional>
#include <string>
#include <vector>

#include "ir/graph.hpp"
#include "scoria/base/function_ref.hpp"
#include "scoria/graph/program.hpp"

namespace scoria::graph::test {

using enum ElementType;
using Numbers = std::vector<double>;

struct Tensor {
  TensorType type;
  std::vector<std::byte> bytes;

  /// Repeats `values` until the tensor is full. Floats are rounded to the type, and integers wrap.
  Tensor(TensorType type, const Numbers& values);

  /// Uniform between the bounds, both included; whole numbers for an integer type.
  static Tensor random(const TensorType& type, double low, double high, uint32_t seed);

  Numbers values() const;
};

class GraphBuilder {
 public:
  ValueId input(TensorType type);
  ValueId constant(const Tensor& tensor);
  /// A constant of the shape [1], such as a zero point.
  ValueId scalar(ElementType type, double value) { return constant(Tensor({type, {1}}, {value})); }

  /// Verifies the node and infers its shape. The output's element type is by default the first input's.
  /// A second output is the returned value plus one.
  ValueId add(Op op, std::vector<ValueId> inputs, Attributes attributes = {}, std::optional<ElementType> output = {});

  void output(ValueId value) { graph.outputs.push_back(value); }

  Graph graph;
};

/// Memory that ends at an unmapped page, so that any access past it faults. It starts out filled with a pattern.
class GuardedMemory {
 public:
  explicit GuardedMemory(size_t bytes);
  ~GuardedMemory();
  GuardedMemory(const GuardedMemory&) = delete;
  GuardedMemory& operator=(const GuardedMemory&) = delete;

  std::byte* data() const { return data_; }

 private:
  size_t mappedBytes_;
  std::byte* mapping_;
  std::byte* data_;
};

/// Runs a program whose tensors are packed, with them and the session in guarded memory. Returns the outputs.
std::vector<Tensor> run(const Program& program, const std::vector<Tensor>& inputs, unsigned threadCount = 1);

/// Compiles the graph and runs it.
std::vector<Tensor> run(const Graph& graph, const std::vector<Tensor>& inputs, const Target& target = {},
                        bool optimize = true);

/// Each instruction set that this machine has, with one thread and with three.
std::vector<Target> allTargets();

std::string targetName(const Target& target);

/// The message of the Error that `action` throws, or an empty string.
std::string errorOf(FunctionRef<void()> action);

}  // namespace scoria::graph::test
