// Grouped convolutions, which arrive as a SLICE and a CONV2D for each group.

#include <algorithm>
#include <cmath>
#include <functional>

#include "expectations.hpp"
#include "optimizer/random_layers.hpp"
#include "scoria/kernels/depthwise.hpp"

namespace scoria::graph::test {
namespace {

const ConvolutionShape kPaddedGroup{.kernel = {3, 3}, .pad = {1, 1, 1, 1}};

ValueId join(RandomLayers& test, const std::vector<ValueId>& groups) {
  return test.add(Op::Concat, groups, {.axis = 3});
}

/// Each with scales of its own, and all with one zero point.
std::vector<ValueId> rescaleEach(RandomLayers& test, std::vector<ValueId> groups, RoundingMode rounding) {
  const ValueId zero = test.scalar(Int32, 0), zeroPoint = test.zeroPoint(Int8);
  for (ValueId& group : groups) {
    const Shape shape{test.oneIn(2) ? 1 : test.shapeOf(group)[3]};
    group = test.add(Op::Rescale,
                     {group, test.data({Int32, shape}, 1 << 30, INT32_MAX, true),
                      test.data({Int8, shape}, 39, 41, true), zero, zeroPoint},
                     {.roundingMode = rounding, .perChannel = shape[0] != 1}, Int8);
  }
  return groups;
}

TEST(Groups, OfAnySizeAreOneStepWithTheirEpilogue) {
  for (uint64_t seed = 0; seed < 300; ++seed) {
    RandomLayers test(seed);
    const ElementType type = test.pick({Int8, Int8, Float32, Float32, Float16});
    const int64_t groups = test.pick<int64_t>({2, 3, 5, 13}), depth = test.pick<int64_t>({1, 2, 3, 4, 8, 16, 17, 24});
    ConvolutionShape shape = test.anyConvolution(Op::Conv2d);
    shape.channels = test.oneIn(2) ? depth : test.pick<int64_t>({1, 3, 4, 8, 16, 24, 70});
    shape.constantWeights = shape.constantBias = true;
    const ValueId image =
        test.data({type, {test.between(1, 2), test.between(1, 9), test.between(1, 14), groups * depth}});
    const std::vector<ValueId> sums = test.convolveGroups(image, groups, shape);
    ValueId result = type == Int8 && test.oneIn(2)
                         ? join(test, rescaleEach(test, sums, test.pick({RoundingMode::Single, RoundingMode::Double})))
                         : test.requantize(join(test, sums), depth * shape.kernel[0] * shape.kernel[1]);
    if (type == Float32 && test.oneIn(2)) result = test.add(Op::Add, {result, test.data(test.graph.type(result))});
    if (type == Float32 && test.oneIn(3)) result = test.leakyRectifier(result);
    if (test.oneIn(2)) result = test.clamp(result);
    if (type == Int8 && test.oneIn(3)) result = test.table(result);
    if (type == Float32 && test.oneIn(3)) result = test.multiply(result, test.add(Op::Sigmoid, {result}));
    test.output(result);
    ASSERT_TRUE(isFaithfulWith(test, "_groups_")) << "seed " << seed;
    ASSERT_FALSE(contains(stepsOf(test.graph), "plain_copy")) << "seed " << seed;
  }
}

TEST(Groups, RunInBandsBetweenOtherLayers) {
  for (const ElementType type : {Int8, Float32}) {
    RandomLayers test;
    const ValueId wide = test.requantize(test.convolve(test.data({type, {1, 96, 96, 4}}), {.channels = 48}), 4);
    const ValueId grouped = test.requantize(join(test, test.convolveGroups(wide, 6, kPaddedGroup)), 72);
    test.output(test.requantize(test.convolve(grouped, {.channels = 8}), 48));
    EXPECT_TRUE(isFaithfulWith(test, "bands"));
    EXPECT_EQ(stepCount(test.graph), 3U);
  }
}

TEST(Groups, ThatDifferInAnythingStayApart) {
  using Values = std::vector<ValueId>;
  const auto producer = [](RandomLayers& test, ValueId value) -> Node& {
    return *std::ranges::find(test.graph.nodes, Values{value}, &Node::outputs);
  };
  const std::function<void(RandomLayers&, Values&)> changes[] = {
      [](RandomLayers&, Values& sums) { std::swap(sums[1], sums[2]); },
      [](RandomLayers&, Values& sums) { sums.erase(sums.begin() + 1); },
      [](RandomLayers&, Values& sums) { sums[2] = sums[1]; },
      [](RandomLayers& test, Values& sums) { test.output(sums[2]); },
      [&](RandomLayers& test, Values& sums) { producer(test, sums[2]).attributes.pad = {2, 0, 1, 1}; },
      [&](RandomLayers& test, Values& sums) { producer(test, sums[2]).inputs[3] = test.scalar(Int8, 7); },
      [&](RandomLayers& test, Values& sums) { producer(test, sums[2]).inputs[4] = test.scalar(Int8, 7); },
      [&](RandomLayers& test, Values& sums) { producer(test, sums[2]).inputs[1] = test.data({Int8, {8, 3, 3, 8}}); },
      [&](RandomLayers& test, Values& sums) {
        producer(test, producer(test, sums[2]).inputs[0]).inputs[0] = test.data({Int8, {1, 5, 6, 24}});
      },
      [](RandomLayers& test, Values& sums) {
        sums = rescaleEach(test, sums, RoundingMode::Single);
        sums[1] = test.add(Op::Clamp, {sums[1]}, {.minVal = -3, .maxVal = 9});
      },
      [](RandomLayers& test, Values& sums) {
        sums = rescaleEach(test, sums, RoundingMode::Single);
        sums[2] = test.table(sums[2]);
      },
      [&](RandomLayers& test, Values& sums) {
        sums = rescaleEach(test, sums, RoundingMode::Single);
        producer(test, sums[2]).attributes.roundingMode = RoundingMode::Double;
      }};
  for (const auto& change : changes) {
    RandomLayers test;
    Values sums = test.convolveGroups(test.data({Int8, {1, 5, 6, 24}}), 3, kPaddedGroup);
    change(test, sums);
    test.output(join(test, sums));
    EXPECT_FALSE(contains(stepsOf(test.graph), "_groups_")) << &change - changes;
    EXPECT_TRUE(optimizesFaithfully(test)) << &change - changes;
  }
}

TEST(Groups, AnInfinityStaysInItsOwn) {
  RandomLayers test;
  const ValueId image = test.data({Float32, {1, 5, 6, 12}});
  Numbers values = test.inputs[0].values();
  values[14 * 12 + 5] = INFINITY;
  test.inputs[0] = Tensor(test.inputs[0].type, values);
  test.output(join(test, test.convolveGroups(image, 3, {.channels = 4, .kernel = {3, 3}})));
  EXPECT_TRUE(isFaithfulWith(test, "_groups_"));
  EXPECT_TRUE(choosesKernel(test.graph, "depthwise_3x3_f32_groups",
                            [](kernels::Isa isa) { return kernels::depthwiseKernel(isa).computeGroups != nullptr; }));
}

TEST(Groups, ALargeDepthMultiplierMakesOneOfEachChannel) {
  for (uint64_t seed = 0; seed < 80; ++seed) {
    RandomLayers test(seed);
    const int64_t channels = test.pick<int64_t>({1, 1, 2, 3});
    ConvolutionShape shape = test.anyConvolution(Op::DepthwiseConv2d);
    shape.channels = test.between(channels == 1 ? 4 : 16, 70);
    const ElementType type = test.pick({Int8, Int16, Float32, Float16});
    const ValueId image = test.data({type, {test.between(1, 2), test.between(1, 7), test.between(1, 40), channels}});
    test.output(test.requantize(test.convolve(image, shape), shape.kernel[0] * shape.kernel[1]));
    ASSERT_FALSE(contains(stepsOf(test.graph), "DEPTHWISE")) << "seed " << seed;
    ASSERT_TRUE(optimizesFaithfully(test)) << "seed " << seed;
  }
}

}  // namespace
}  // namespace scoria::graph::test
