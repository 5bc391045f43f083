// What transformers need, at a test's size.

#include <cmath>

#include "compile.hpp"
#include "expectations.hpp"
#include "optimizer/random_layers.hpp"

namespace scoria::graph::test {
namespace {

/// The steps on a machine that cannot cache the weights.
std::string stepsBeyondTheCache(const Graph& graph) {
  return compileGraph(graph, {kernels::Isa::Baseline, 1, Machine{.cachedWeightBytes = 0, .spareWeightBytes = 0}})
      ->creationLog();
}

TEST(LargeModels, ActivationsJoinTheProduct) {
  for (const Op function : {Op::Sigmoid, Op::Tanh, Op::Erf}) {
    RandomLayers test;
    const ValueId x = test.matmul(test.data({Float32, {1, 29, 20}}), test.data({Float32, {1, 20, 75}}, true));
    test.output(test.multiply(x, test.add(function, {test.multiply(x, test.data({Float32, {1, 1, 1}}, true))})));
    EXPECT_EQ(stepCount(test.graph), 1U);
    EXPECT_TRUE(optimizesFaithfully(test));
  }
}

TEST(LargeModels, AttentionKeepsItsScoresInBands) {
  for (const int64_t keys : {197, 256}) {
    RandomLayers test;
    const ValueId scores =
        test.matmul(test.data({Float32, {4, 150, 8}}), test.transpose(test.data({Float32, {4, keys, 8}}), {0, 2, 1}));
    test.output(test.matmul(test.softmax(scores, 2), test.data({Float32, {4, keys, 8}}, 0, 1, false)));
    EXPECT_TRUE(contains(stepsOf(test.graph), "bands"));
    // The load, the softmax and the store.
    EXPECT_TRUE(contains(stepsOf(test.graph), "rows_3_ops"));
    EXPECT_TRUE(optimizesFaithfully(test));
  }
}

TEST(LargeModels, ASoftmaxThatZeroesMaskedRowsIsOneInstruction) {
  constexpr int64_t kColumns = 70;
  for (const bool negates : {false, true}) {
    for (const double fill : {0, 1}) {
      RandomLayers test;
      const TensorType type{Float32, {4, kColumns}};
      const ValueId x = test.multiply(test.data(type), test.constant({{Float32, {1, 1}}, {4}}));
      // Masked wholly, but for a NaN, but for the last element, and only by overflowing.
      Numbers values(4 * kColumns, -INFINITY);
      values[kColumns + 20] = NAN;
      values[3 * kColumns - 1] = 2;
      values[3 * kColumns + 9] = -3e38;
      test.inputs[0] = Tensor(type, values);
      const ValueId masked = test.add(Op::Equal, {x, test.constant({type, {-INFINITY}})}, {}, Bool);
      const ValueId any = test.add(Op::ReduceAny, {test.add(Op::LogicalNot, {masked})}, {.axis = 1});
      const ValueId softmax = test.softmax(x, 1), other = test.constant({type, {fill}});
      test.output(test.add(
          Op::Select,
          negates ? std::vector{test.add(Op::LogicalNot, {any}), other, softmax} : std::vector{any, softmax, other}, {},
          Float32));
      EXPECT_EQ(contains(stepsOf(test.graph), "rows_3_ops"), fill == 0);
      EXPECT_TRUE(optimizesFaithfully(test));
    }
  }
}

TEST(LargeModels, AKeyCacheIsReadInPlace) {
  for (const bool transposed : {false, true}) {
    RandomLayers test;
    const ValueId cache =
        test.add(Op::Concat, {test.data({Float32, {3, 70, 24}}), test.data({Float32, {3, 1, 24}})}, {.axis = 1});
    test.output(test.matmul(test.data({Float32, {3, 2, transposed ? 24 : 71}}),
                            transposed ? test.transpose(cache, {0, 2, 1}) : cache));
    EXPECT_EQ(stepCount(test.graph), 1U);
    EXPECT_TRUE(optimizesFaithfully(test));
  }
}

TEST(LargeModels, WeightsKeepTheirStoredWidth) {
  struct Stored {
    ElementType type;
    double limit;
    const char* kernel;
  };
  for (const Stored& stored :
       {Stored{Int8, 7, "from_i4"}, {Int8, 127, "from_i8"}, {Float16, 1, "from_f16"}, {BFloat16, 1e9, "from_bf16"}}) {
    RandomLayers test;
    ValueId weights =
        test.add(Op::Cast, {test.data({stored.type, {1, 1100, 37}}, -stored.limit, stored.limit, true)}, {}, Float32);
    if (stored.type == Int8) weights = test.multiply(weights, test.data({Float32, {1, 1, 37}}, 0.01, 0.1, true));
    test.output(test.matmul(test.data({Float32, {1, 2, 1100}}), weights));
    EXPECT_TRUE(contains(stepsBeyondTheCache(test.graph), stored.kernel));
    EXPECT_TRUE(optimizesFaithfully(test));
  }
}

TEST(LargeModels, LargeFiltersStayNarrowWhateverTheirRows) {
  for (const auto& [type, kernel] : {std::pair(Int8, "from_i8"), {Float16, "from_f16"}, {Float32, "gemm_f32_6x"}}) {
    RandomLayers test;
    test.output(test.requantize(test.convolve(test.data({type, {1, 7, 9, 300}}), {Op::Conv2d, 120, {1, 1}}), 300));
    EXPECT_TRUE(contains(stepsBeyondTheCache(test.graph), kernel));
    EXPECT_TRUE(optimizesFaithfully(test));
  }
}

TEST(LargeModels, IntegerProductsTakeFourBitWeights) {
  RandomLayers test;
  test.output(test.add(Op::Matmul,
                       {test.data({Int8, {1, 1, 900}}), test.data({Int8, {1, 900, 50}}, -8, 7, true),
                        test.zeroPoint(Int8), test.scalar(Int8, 0)},
                       {}, Int32));
  EXPECT_TRUE(contains(stepsBeyondTheCache(test.graph), "from_i4"));
  EXPECT_TRUE(optimizesFaithfully(test));
}

}  // namespace
}  // namespace scoria::graph::test
