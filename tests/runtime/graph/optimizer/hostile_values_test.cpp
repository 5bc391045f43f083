// Values at the edges of their types, which a rewritten computation must treat as the original does.

#include <algorithm>
#include <cmath>

#include "expectations.hpp"
#include "optimizer/random_layers.hpp"

namespace scoria::graph::test {
namespace {

void expectFaithfulWinograd(double largestInput, double largestWeight) {
  RandomLayers test;
  const ValueId image = test.data({Float32, {1, 16, 16, 32}}, -largestInput, largestInput, false),
                zero = test.scalar(Float32, 0);
  test.output(test.add(
      Op::Conv2d, {image, test.data({Float32, {32, 3, 3, 32}}, -largestWeight, largestWeight, true), zero, zero, zero},
      {.stride = {1, 1}, .dilation = {1, 1}, .pad = {1, 1, 1, 1}, .accType = Float32}));
  EXPECT_TRUE(contains(stepsOf(test.graph), "winograd"));
  EXPECT_TRUE(optimizesFaithfully(test));
}

TEST(HostileValues, WinogradDoesNotOverflowWhereTheSumsAreFinite) { expectFaithfulWinograd(3e38, 1e-4); }
TEST(HostileValues, WinogradKeepsWeightsNearTheSmallestFloat) { expectFaithfulWinograd(1e30, 1e-40); }

TEST(HostileValues, AnInfiniteWeightThatIsAnInputDoesNotMeetThePadding) {
  RandomLayers test;
  test.output(test.convolve(
      test.data({Float32, {1, 4, 200, 3}}, 1, 2, false),
      {.op = Op::DepthwiseConv2d, .channels = 1, .kernel = {3, 3}, .pad = {1, 1, 1, 1}, .constantWeights = false}));
  Numbers weights = test.inputs[1].values();
  weights[0] = INFINITY;
  test.inputs[1] = Tensor(test.inputs[1].type, weights);
  EXPECT_TRUE(contains(stepsOf(test.graph), "narrow_depthwise"));
  EXPECT_TRUE(optimizesFaithfully(test));
}

TEST(HostileValues, AnInfinityStaysOneAndInItsWindowsAtAStrideOfTwo) {
  for (const int64_t taps : {2, 3, 5}) {
    for (int64_t column = 100; column < 102; ++column) {
      RandomLayers test;
      const ValueId image = test.data({Float32, {1, 1, 300 + taps, 3}});
      Numbers values = test.inputs[0].values();
      values[column * 3] = INFINITY;
      test.inputs[0] = Tensor(test.inputs[0].type, values);
      test.output(
          test.convolve(image, {.op = Op::DepthwiseConv2d, .channels = 1, .kernel = {1, taps}, .stride = {1, 2}}));
      EXPECT_TRUE(isFaithfulWith(test, "narrow_depthwise"));
    }
  }
}

TEST(HostileValues, ANanStaysInItsWindowUnderALocalBound) {
  for (const Op op : {Op::Conv2d, Op::DepthwiseConv2d, Op::TransposeConv2d}) {
    for (const int64_t depth : {1, 3, 32}) {
      for (const bool enlarged : {false, true}) {
        RandomLayers test;
        ValueId image = test.data({Float32, {1, 14, 40, depth}});
        Numbers values = test.inputs[0].values();
        values[(7 * 40 + 20) * depth] = NAN;
        test.inputs[0] = Tensor(test.inputs[0].type, values);
        if (enlarged) image = test.resize(image, ResizeMode::Nearest, 2, 1);
        const int64_t stride = op == Op::TransposeConv2d && !enlarged ? 2 : 1;
        test.output(test.convolve(
            image, {.op = op, .channels = 1, .kernel = {3, 3}, .stride = {stride, stride}, .localBound = true}));
        for (const Target& target : allTargets()) {
          const Numbers result = run(test.graph, test.inputs, target)[0].values();
          EXPECT_EQ(std::ranges::count_if(result, [](double value) { return std::isnan(value); }), enlarged ? 16 : 9)
              << opName(op) << ", " << depth << " channels, " << targetName(target);
        }
      }
    }
  }
}

}  // namespace
}  // namespace scoria::graph::test
