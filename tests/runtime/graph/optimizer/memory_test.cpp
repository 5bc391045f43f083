// Graphs for which the usual steps would take too much memory.

#include <algorithm>

#include "compile.hpp"
#include "expectations.hpp"
#include "lowering/weight_memory.hpp"
#include "optimizer/random_layers.hpp"
#include "passes/fold_constants.hpp"
#include "passes/passes.hpp"
#include "scoria/base/heap.hpp"

namespace scoria::graph::test {
namespace {

std::unique_ptr<Program> compileForOne(const Graph& graph) { return compileGraph(graph, {kernels::defaultIsa(), 1}); }

TEST(Memory, OnlyTheFirstOfManySmallFiltersAreWidened) {
  RandomLayers test;
  const ValueId image = test.data({Float16, {1, 5, 5, 24}});
  for (int layer = 0; layer < 30; ++layer) test.output(test.convolve(image, {.channels = 32}));
  const std::string steps = stepsOf(test.graph);
  EXPECT_FALSE(contains(steps.substr(0, steps.size() / 4), "from_f16"));
  EXPECT_TRUE(contains(steps.substr(steps.size() / 4 * 3), "from_f16"));
  EXPECT_TRUE(optimizesFaithfully(test));
}

TEST(Memory, LargeFiltersOfEveryKindKeepTheirWidth) {
  struct Layer {
    TensorType image;
    ConvolutionShape shape;
    const char* kernel;
  };
  const ConvolutionShape upsampling{Op::TransposeConv2d, 350, {3, 3}, {2, 2}};
  for (const Layer& layer : {Layer{{Int8, {1, 2, 3, 301}}, upsampling, "_sparse_halved"},
                             {{Float16, {1, 2, 3, 301}}, upsampling, "_sparse_halved"},
                             {{BFloat16, {1, 2, 3, 301}}, upsampling, "_sparse_halved"},
                             {{Fp8E4M3, {1, 3, 5, 700}}, {.channels = 500}, "from_e4m3"},
                             {{Int16, {1, 3, 5, 1500}}, {.channels = 700}, "gemm_i16"},
                             {{Float16, {1, 10, 10, 4000}}, {Op::DepthwiseConv2d, 1, {9, 9}}, "depthwise_9x9_f32"}}) {
    RandomLayers test;
    test.output(test.convolve(test.data(layer.image), layer.shape));
    EXPECT_TRUE(contains(stepsOf(test.graph), layer.kernel));
    EXPECT_TRUE(optimizesFaithfully(test));
  }
}

TEST(Memory, NarrowWeightsOfManyRowsAreWidenedOnceInARun) {
  for (const ElementType type : {Int8, Float16, BFloat16}) {
    for (const bool inBands : {false, true}) {
      RandomLayers test;
      ValueId image = test.data({type, inBands ? Shape{1, 130, 130, 3} : Shape{1, 45, 45, 41}});
      if (inBands) image = test.requantize(test.convolve(image, {.channels = 41}), 3);
      test.output(
          test.requantize(test.convolve(image, {.channels = 21, .kernel = {5, 5}, .weightZeroPoint = true}), 1025));
      EXPECT_EQ(contains(stepsOf(test.graph), "bands"), inBands);
      EXPECT_TRUE(isFaithfulWith(test, "_once"));
    }
  }
}

TEST(Memory, AQuantizedMeanStoresNoWideCopy) {
  RandomLayers test;
  const ValueId image = test.data({Int8, {1, 100, 100, 96}});
  const ValueId terms = test.add(
      Op::Rescale,
      {image, test.scalar(Int32, 1 << 30), test.scalar(Int8, 30), test.scalar(Int8, -9), test.zeroPoint(Int32)},
      {.scale32 = true}, Int32);
  test.output(test.add(Op::ReduceSum, {test.add(Op::ReduceSum, {terms}, {.axis = 1})}, {.axis = 2}));
  EXPECT_LT(compileForOne(test.graph)->sessionBytes(), 2 * test.graph.type(image).bytes());
  EXPECT_TRUE(optimizesFaithfully(test));
}

TEST(Memory, ReductionsBeforeOneConcatDoNotKeepTheirOperands) {
  RandomLayers test;
  const ValueId image = test.data({Float32, {1, 40, 40, 3}});
  std::vector<ValueId> costs(20);
  for (ValueId& cost : costs)
    cost = test.add(Op::ReduceSum, {test.add(Op::Abs, {test.convolve(image, {.channels = 128})})}, {.axis = 3});
  test.output(test.add(Op::Concat, costs, {.axis = 3}));
  EXPECT_LT(compileForOne(test.graph)->sessionBytes(), 2 * (TensorType{Float32, {40, 40, 128}}.bytes()));
  EXPECT_TRUE(optimizesFaithfully(test));
}

TEST(Memory, WideningIsGrantedUpToAShareOfTheWeights) {
  WeightMemory memory(size_t{160} << 20, Machine{});
  EXPECT_TRUE(memory.grants(5 << 20));
  EXPECT_FALSE(memory.grants(2 << 20));
  EXPECT_TRUE(memory.grants(1 << 20));
}

TEST(Memory, AProgramHoldsLittleMoreThanItsWeights) {
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
  GTEST_SKIP() << "the sanitizer has its own allocator";
#endif
  for (const ElementType type : {Int8, Float16, Float32}) {
    RandomLayers test;
    ValueId image = test.data({type, {1, 24, 24, 128}});
    for (int block = 0; block < 12 / static_cast<int>(elementSize(type)); ++block) {
      image = test.requantize(test.convolve(image, {.channels = 512}), 128);
      image = test.requantize(test.convolve(image, {Op::DepthwiseConv2d, 1, {3, 3}, {1, 1}, {1, 1}, {1, 1, 1, 1}}), 9);
      image = test.requantize(test.convolve(image, {.channels = 128}), 512);
    }
    test.output(image);
    size_t weights = 0;
    for (const Value& value : test.graph.values) weights += value.constant ? value.type.bytes() : 0;
    for (const kernels::Isa isa : kernels::availableIsas()) {
      // The first takes the stack, and under an emulator its translated code.
      compileGraph(test.graph, {isa, 2});
      releaseFreedHeap();
      const HeapGrowth growth;
      const std::unique_ptr<Program> program = compileGraph(test.graph, {isa, 2});
      releaseFreedHeap();
      EXPECT_LE(growth.bytes(), weights * 13 / 10) << elementTypeName(type) << ", " << kernels::isaName(isa);
      EXPECT_GE(growth.bytes(), weights / 2);
    }
  }
}

TEST(Memory, WeightsOutliveTheRestOfTheirHugePage) {
  constexpr size_t kBytes = (2 << 20) + 4160;
  const AlignedBuffer buffer = [] {
    WeightMemory memory(0, Machine{});
    AlignedBuffer filled = memory.allocate(kBytes);
    std::fill_n(filled.data(), kBytes, std::byte{7});
    return filled;
  }();
  EXPECT_EQ(std::count(buffer.data(), buffer.data() + kBytes, std::byte{7}), kBytes);
}

TEST(Memory, AUniformOperandIsOneElementUnlessItShapesTheResult) {
  RandomLayers test;
  const ValueId ones = test.constant({{Float32, {5, 40}}, {1}});
  Numbers nearly(200, 1);
  nearly.back() = 2;
  test.output(test.add(Op::Add, {test.data({Float32, {5, 40}}), ones}));
  test.output(test.add(Op::Add, {test.data({Float32, {1, 40}}), ones}));
  test.output(test.add(Op::Add, {test.data({Float32, {5, 40}}), test.constant({{Float32, {5, 40}}, nearly})}));
  Graph shrunk = test.graph;
  shrinkUniformConstants(shrunk);
  std::vector<int64_t> counts;
  counts.reserve(shrunk.nodes.size());
  for (const Node& node : shrunk.nodes) counts.push_back(shrunk.type(node.inputs[1]).count());
  EXPECT_EQ(counts, (std::vector<int64_t>{1, 200, 200}));
  EXPECT_TRUE(optimizesFaithfully(test));
}

TEST(Memory, TiledWeightsAreNotCopied) {
  RandomLayers test;
  const ValueId tiled = test.add(Op::Tile, {test.data({Float32, {1, 1, 30, 20}})}, {.size = {2, 3, 1, 1}});
  test.output(test.matmul(test.data({Float32, {6, 4, 30}}), test.reshape(tiled, {6, 30, 20})));
  EXPECT_EQ(stepCount(test.graph), 1U);
  EXPECT_TRUE(optimizesFaithfully(test));

  RandomLayers byRow;
  const ValueId interleaved = byRow.add(Op::Tile, {byRow.data({Float32, {1, 30, 20}})}, {.size = {1, 1, 6}});
  byRow.output(byRow.matmul(byRow.data({Float32, {6, 4, 30}}), byRow.reshape(interleaved, {6, 30, 20})));
  EXPECT_TRUE(contains(stepsOf(byRow.graph), "TILE"));
  EXPECT_TRUE(optimizesFaithfully(byRow));
}

TEST(Memory, MatricesThatRepeatAlongAnyAxesOfTheBatchAreNotCopied) {
  for (uint64_t seed = 0; seed < 60; ++seed) {
    RandomLayers test(seed);
    const ElementType type = test.pick({Int8, Float32, Float16});
    const Shape multiples{test.between(2, 3), test.between(1, 3), 1, 1};
    const ValueId stored = test.data({type, {test.between(1, 2), test.between(1, 3), 30, 20}}, test.oneIn(2));
    ValueId weights = test.add(Op::Tile, {stored}, {.size = multiples});
    if (test.oneIn(2)) weights = test.transpose(weights, {0, 1, 3, 2});
    const Shape shape = test.shapeOf(weights);
    const int64_t batch = shape[0] * shape[1];
    weights = test.reshape(weights, {batch, shape[2], shape[3]});
    test.output(test.oneIn(2) ? test.matmul(test.data({type, {batch, 4, shape[2]}}), weights)
                              : test.matmul(weights, test.data({type, {batch, shape[3], 4}})));
    Graph rewritten = test.graph;
    untileWeights(rewritten);
    removeDeadNodes(rewritten);
    ASSERT_EQ(std::ranges::count(rewritten.nodes, Op::Tile, &Node::op), 0) << "seed " << seed;
    ASSERT_TRUE(optimizesFaithfully(test)) << "seed " << seed;
  }
}

TEST(Memory, WeightsAreRearrangedOnceHoweverOftenTheyAreUsed) {
  RandomLayers test;
  const ValueId gates = test.data({Float32, {1, 32, 16}}, true);
  ValueId state = test.data({Float32, {1, 1, 16}});
  for (int64_t step = 0; step < 10; ++step) {
    const ValueId weights = test.transpose(test.slice(gates, {0, step % 2 * 16, 0}, {1, 16, 16}), {0, 2, 1});
    state = test.add(Op::Tanh, {test.matmul(state, weights)});
  }
  test.output(state);
  Graph merged = test.graph;
  mergeRepeatedConstants(merged);
  EXPECT_EQ(std::ranges::count(merged.nodes, Op::Transpose, &Node::op), 2);
  EXPECT_TRUE(optimizesFaithfully(test));
}

TEST(Memory, EqualPackedWeightsAreKeptOnce) {
  for (const size_t bytes : {1000, 3 << 20}) {
    WeightMemory memory(0, Machine{});
    const auto packed = [&](int last) {
      const AlignedBuffer buffer = memory.allocate(bytes);
      std::fill_n(buffer.data(), bytes, std::byte{1});
      buffer.data()[bytes - 1] = static_cast<std::byte>(last);
      return memory.share(buffer, bytes);
    };
    const AlignedBuffer first = packed(1), again = packed(1), other = packed(2);
    EXPECT_EQ(first.data(), again.data());
    EXPECT_EQ(first.data()[bytes - 1], std::byte{1});
    EXPECT_EQ(other.data()[bytes - 1], std::byte{2});
  }
}

TEST(Memory, ASumDoesNotKeepItsTerms) {
  for (const bool followsAllTerms : {false, true}) {
    const auto sumOf = [&](int layers) {
      RandomLayers test;
      ValueId term = test.data({Float32, {1, 32, 32, 16}}), total = term;
      std::vector<ValueId> waiting;
      for (int layer = 1; layer <= layers; ++layer) {
        waiting.push_back(term = test.convolve(term, {.channels = 16}));
        if (followsAllTerms && layer != layers) continue;
        for (ValueId each : std::exchange(waiting, {})) total = test.add(Op::Add, {total, each});
      }
      test.output(total);
      return test;
    };
    EXPECT_LT(compileForOne(sumOf(100).graph)->sessionBytes(), 2 * compileForOne(sumOf(10).graph)->sessionBytes());
    EXPECT_TRUE(optimizesFaithfully(sumOf(20)));
  }
}

}  // namespace
}  // namespace scoria::graph::test
