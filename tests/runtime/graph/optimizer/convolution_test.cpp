#include <algorithm>
#include <cmath>

#include "expectations.hpp"
#include "optimizer/random_layers.hpp"
#include "scoria/base/text.hpp"
#include "scoria/kernels/gemm.hpp"

namespace scoria::graph::test {
namespace {

const ConvolutionShape kThreeByThree{.channels = 32, .kernel = {3, 3}, .pad = {1, 1, 1, 1}};

TEST(TunedConvolution, MatchesTheReferenceAtAwkwardSizes) {
  uint64_t seed = 0;
  for (Op op : {Op::Conv2d, Op::DepthwiseConv2d, Op::TransposeConv2d}) {
    for (ElementType type : {Int8, Int8, Int8, Int16, Float32, Float32, Float16, BFloat16, Fp8E4M3, Fp8E5M2}) {
      for (int round = 0; round < 12; ++round) {
        RandomLayers test(++seed);
        const Shape shape{test.between(1, 2), test.between(1, 12), test.between(1, 23), test.between(1, 37)};
        const ValueId sums = test.convolve(test.data({type, shape}), test.anyConvolution(op));
        test.output(test.oneIn(3) ? sums : test.clamp(test.requantize(sums, 4 * shape[3])));
        ASSERT_TRUE(optimizesFaithfully(test)) << "seed " << seed;
      }
    }
  }
}

TEST(TunedConvolution, SplitsLargeImagesAndFilters) {
  const std::vector<std::pair<Shape, ConvolutionShape>> cases{
      {{1, 3, 700, 5}, {.channels = 19, .kernel = {3, 3}, .stride = {1, 2}, .pad = {1, 1, 1, 1}}},
      {{2, 5, 5, 300}, {.channels = 331}},
      {{1, 1, 1, 1000}, {.channels = 203}},
      {{1, 9, 331, 17}, kThreeByThree},
      {{1, 40, 90, 70}, {.op = Op::DepthwiseConv2d, .channels = 1, .kernel = {3, 3}, .pad = {1, 1, 1, 1}}},
      {{1, 7, 7, 1027}, {.op = Op::DepthwiseConv2d, .channels = 1, .kernel = {5, 5}, .pad = {2, 2, 2, 2}}},
      {{1, 4, 300, 9}, {.op = Op::TransposeConv2d, .channels = 37, .kernel = {4, 4}, .stride = {2, 2}}}};
  for (const auto& [image, shape] : cases) {
    for (ElementType type : {Int8, Int16, Float32}) {
      RandomLayers test;
      test.output(test.requantize(test.convolve(test.data({type, image}), shape), image[3]));
      EXPECT_TRUE(optimizesFaithfully(test));
    }
  }
}

TEST(TunedConvolution, WeightsOfManyMegabytes) {
  RandomLayers test;
  ValueId value = test.data({Float32, {1, 1, 2, 300}});
  for (int64_t channels : {700, 1000, 1700, 500})
    value = test.add(Op::Tanh, {test.convolve(value, {.channels = channels})});
  test.output(value);
  EXPECT_TRUE(optimizesFaithfully(test));
}

// Weights of real models are mostly small. The few large ones here would saturate against inputs near the top.
TEST(TunedConvolution, SplitsWeightsThatWouldSaturate) {
  const auto serves = [](kernels::Isa isa) {
    return kernels::gemmKernel(isa, kernels::Product::SaturatingQuads).multiply != nullptr;
  };
  for (uint64_t seed = 0; seed < 30; ++seed) {
    RandomLayers test(seed);
    const int64_t side = test.between(1, 2), depth = 4 * test.between(20, 40), channels = test.between(1, 70);
    const double zeroPoint = test.pick({0.0, 0.0, -9.0, 20.0});
    Numbers weights(channels * side * side * depth);
    for (double& weight : weights) {
      weight = test.oneIn(1000) ? test.pick({-128, 127}) : zeroPoint + static_cast<double>(test.between(-64, 65));
    }
    const ValueId image =
        test.data({Int8, {1, test.between(2, 9), test.between(2, 30), depth}}, seed % 2 == 0 ? 126 : -128, 127, false);
    const ValueId sums =
        test.add(Op::Conv2d,
                 {image, test.constant({{Int8, {channels, side, side, depth}}, weights}),
                  test.data({Int32, {channels}}, true), test.zeroPoint(Int8), test.scalar(Int8, zeroPoint)},
                 {.stride = {1, 1}, .dilation = {1, test.between(1, 2)}, .pad = {0, 1, 1, 0}}, Int32);
    test.output(seed % 3 == 0 ? test.requantize(sums, depth) : sums);
    ASSERT_TRUE(choosesKernel(test.graph, "i8split", serves)) << "seed " << seed;
    ASSERT_TRUE(optimizesFaithfully(test)) << "seed " << seed;
  }
}

TEST(TunedConvolution, FewOutputChannelsShareAVector) {
  int folded = 0;
  for (uint64_t seed = 0; seed < 60; ++seed) {
    RandomLayers test(seed);
    const ElementType type = test.pick({Int8, Int16, Float32, Float16});
    const ValueId sums = test.convolve(
        test.data({type, {test.between(1, 2), test.between(5, 9), test.between(5, 40), test.between(1, 9)}}),
        {.channels = test.between(1, 4),
         .kernel = {test.between(1, 3), test.between(2, 5)},
         .stride = {test.between(1, 2), test.between(1, 2)},
         .dilation = {test.between(1, 2), 1},
         .pad = {1, 0, test.between(0, 2), 0},
         .weightZeroPoint = test.oneIn(3)});
    test.output(type == Float32 ? test.leakyRectifier(sums) : test.requantize(sums, 30));
    folded += contains(stepsOf(test.graph, kernels::defaultIsa()), "subpixels") ? 1 : 0;
    ASSERT_TRUE(optimizesFaithfully(test)) << "seed " << seed;
  }
  EXPECT_GE(folded, 15);
}

TEST(TunedConvolution, TransposedSkipsTheTapsThatASubpixelLacks) {
  for (uint64_t seed = 0; seed < 24; ++seed) {
    RandomLayers test(seed);
    const ElementType type = test.pick({Int8, Int16, Float32});
    const int64_t side = test.pick({1, 3, 3, 5});
    const ValueId sums = test.convolve(test.data({type, {1, 5, 7, test.between(8, 21)}}),
                                       {Op::TransposeConv2d, test.pick({8, 16, 21, 32}), {side, side}, {2, 2}});
    test.output(type == Float32 ? test.leakyRectifier(sums) : test.requantize(sums, 40));
    ASSERT_TRUE(type == Int16 || contains(stepsOf(test.graph), "_sparse")) << "seed " << seed;
    ASSERT_TRUE(optimizesFaithfully(test)) << "seed " << seed;
  }
}

TEST(TunedConvolution, DilatedDepthwiseOnWideImages) {
  for (uint64_t seed = 0; seed < 40; ++seed) {
    RandomLayers test(seed);
    const int64_t side = test.pick({3, 5}), dilation = test.between(2, 4);
    const ValueId image = test.data({test.pick({Int8, Float32}), {1, 18, test.between(30, 45), test.between(8, 20)}});
    const Shape pad{dilation, 0, test.between(0, 9), test.between(0, 9)};
    test.output(test.requantize(
        test.convolve(image, {Op::DepthwiseConv2d, 1, {side, side}, {1, 1}, {dilation, dilation}, pad}), side * side));
    ASSERT_TRUE(contains(stepsOf(test.graph), "depthwise_")) << "seed " << seed;
    ASSERT_TRUE(optimizesFaithfully(test)) << "seed " << seed;
  }
}

TEST(TunedConvolution, NarrowsInt16SumsOnlyWhereTheyFit) {
  // 32768 * 128 * 512 is 2^31.
  for (int64_t depth : {511, 512, 513}) {
    RandomLayers test;
    const ValueId sums = test.add(Op::Conv2d,
                                  {test.data({Int16, {1, 2, 3, depth}}, -32768, -32768, false),
                                   test.data({Int8, {9, 1, 1, depth}}, -128, -128, true), test.scalar(Int64, 0),
                                   test.scalar(Int16, 0), test.scalar(Int8, 0)},
                                  {.stride = {1, 1}, .dilation = {1, 1}, .pad = {0, 0, 0, 0}, .accType = Int64}, Int64);
    test.output(test.rescale(sums, Int32, 3));
    EXPECT_EQ(static_cast<bool>(contains(stepsOf(test.graph), "rows")), depth == 511);
    EXPECT_TRUE(optimizesFaithfully(test));
  }
}

TEST(TunedConvolution, NarrowsInt16SumsThatSeveralOperatorsRescale) {
  RandomLayers test;
  const ValueId sums = test.convolve(test.data({Int16, {1, 9, 9, 20}}), {.channels = 11});
  test.output(test.rescale(sums, Int16, 9, true));
  test.output(test.rescale(sums, Int32, 2));
  EXPECT_FALSE(contains(stepsOf(test.graph), "plain"));
  EXPECT_TRUE(optimizesFaithfully(test));
}

TEST(TunedConvolution, RescalesSumsOf48BitsItself) {
  for (uint64_t seed = 0; seed < 60; ++seed) {
    RandomLayers test(seed);
    const int64_t channels = test.between(1, 70);
    const ValueId sums =
        seed % 2 == 0
            ? test.matmul(test.data({Int16, {2, 19, 300}}), test.data({Int16, {2, 300, channels}}, test.oneIn(2)))
            : test.convolve(test.data({Int16, {1, 5, 6, 200}}),
                            {test.pick({Op::Conv2d, Op::TransposeConv2d}), channels, {3, 3}, {2, 2}});
    const ElementType output = test.pick({Int8, Int16, Int32});
    const int shift = (seed % 2 == 0 ? 19 : 11) + (output == Int8 ? 8 : output == Int16 ? 0 : -9);
    const ValueId result = test.rescale(sums, output, shift, test.oneIn(2));
    test.output(output != Int32 && test.oneIn(2) ? test.clamp(result) : result);
    ASSERT_EQ(stepCount(test.graph), 1U) << "seed " << seed;
    ASSERT_TRUE(optimizesFaithfully(test)) << "seed " << seed;
  }
}

TEST(TunedConvolution, Int16DepthwiseIsExact) {
  for (int64_t side : {5, 7, 13}) {
    for (bool isRescaled : {true, false}) {
      RandomLayers test;
      const ValueId image = test.data({Int16, {1, 15, 16, 19}}, 32000, 32767, false);
      const ValueId sums = test.convolve(
          image, {.op = Op::DepthwiseConv2d, .channels = 2, .kernel = {side, side}, .weightZeroPoint = true});
      test.output(isRescaled ? test.rescale(sums, Int32, 0) : sums);
      EXPECT_TRUE(contains(stepsOf(test.graph), concat("depthwise_", side, 'x', side, "_i16")));
      EXPECT_TRUE(optimizesFaithfully(test)) << "side " << side;
    }
  }
}

TEST(TunedConvolution, Int16DepthwiseIsExactAtTheLargestSums) {
  for (int64_t taps : {34, 35, 73, 74, 170, 171}) {
    RandomLayers test;
    constexpr int64_t kBias = int64_t{1} << 40;
    test.output(test.add(
        Op::DepthwiseConv2d,
        {test.data({Int16, {1, 1, 200, 5}}, -32767, -32767, false), test.data({Int8, {1, taps, 5, 1}}, 127, 127, true),
         test.data({Int64, {5}}, -kBias, kBias, true), test.scalar(Int16, 0), test.scalar(Int8, -128)},
        {.stride = {1, 1}, .dilation = {1, 1}, .pad = {0, 0, 0, 0}, .accType = Int64}, Int64));
    EXPECT_EQ(contains(stepsOf(test.graph), "_i16"), taps <= 170);
    EXPECT_TRUE(optimizesFaithfully(test)) << taps << " taps";
  }
}

TEST(Winograd, MatchesTheReferenceAtAwkwardSizes) {
  for (uint64_t seed = 0; seed < 40; ++seed) {
    RandomLayers test(seed);
    const ElementType type = test.pick({Int8, Int8, Float32, Float16});
    const Shape image{test.between(1, 2), test.between(7, 19), test.between(7, 21), test.between(29, 50)};
    ConvolutionShape shape{.channels = test.between(13, 45), .kernel = {3, 3}, .weightZeroPoint = test.oneIn(3)};
    for (int64_t& pad : shape.pad) pad = test.between(0, 2);
    ValueId result = test.convolve(test.data({type, image}), shape);
    if (type == Float32) result = test.add(Op::Add, {result, test.data(test.graph.type(result))});
    if (!test.oneIn(4)) result = test.clamp(test.requantize(result, 9 * image[3]));
    test.output(test.elementOf(result) == Int8 && test.oneIn(2) ? test.table(result) : result);
    ASSERT_TRUE(contains(stepsOf(test.graph), "winograd")) << "seed " << seed;
    ASSERT_TRUE(optimizesFaithfully(test)) << "seed " << seed;
  }
}

/// A convolution in which every product is as large as it can be, with the same sign.
RandomLayers extremeConvolution(int64_t depth, double weightZeroPoint) {
  RandomLayers test;
  const ValueId image = test.data({Int8, {1, 16, 16, depth}}, 127, 127, false);
  test.output(test.add(Op::Conv2d,
                       {image, test.data({Int8, {16, 3, 3, depth}}, -128, -128, true), test.scalar(Int32, 0),
                        test.scalar(Int8, -128), test.scalar(Int8, weightZeroPoint)},
                       {.stride = {1, 1}, .dilation = {1, 1}, .pad = {1, 1, 1, 1}}, Int32));
  return test;
}

TEST(Winograd, TakesOnlyTilesThatCannotOverflow) {
  // 64 * 9 * 255 * 128 * depth passes 2^31 between the first two. In the third, 144 * 255 passes 2^15.
  for (const auto& [test, kernel] : {std::pair{extremeConvolution(114, 0), "winograd4"},
                                     {extremeConvolution(115, 0), "winograd2"},
                                     {extremeConvolution(32, 127), "winograd2"},
                                     {extremeConvolution(920, 127), "gemm"}}) {
    EXPECT_TRUE(contains(stepsOf(test.graph), kernel));
    EXPECT_TRUE(optimizesFaithfully(test));
  }
}

TEST(Winograd, IsNotUsedForFloatsWithALocalBound) {
  RandomLayers test;
  ConvolutionShape shape = kThreeByThree;
  shape.localBound = true;
  test.output(test.convolve(test.data({Float32, {1, 16, 16, 32}}), shape));
  EXPECT_TRUE(contains(stepsOf(test.graph), "gemm"));
}

TEST(TunedConvolution, AddsAFloatBiasLast) {
  // Each product alone is lost beside the bias.
  RandomLayers test;
  test.output(
      test.add(Op::Conv2d,
               {test.data({Float32, {1, 1, 1, 32}}, 1, 1, false), test.data({Float32, {8, 1, 1, 32}}, 1, 1, true),
                test.scalar(Float32, 0x1p26), test.scalar(Float32, 0), test.scalar(Float32, 0)},
               {.stride = {1, 1}, .dilation = {1, 1}, .pad = {0, 0, 0, 0}, .accType = Float32}));
  for (const Target& target : allTargets())
    EXPECT_EQ(run(test.graph, test.inputs, target, true)[0].values(), Numbers(8, 0x1p26 + 32));
}

TEST(TunedConvolution, KeepsANanThroughItsClamp) {
  for (const ConvolutionShape& shape :
       {kThreeByThree, ConvolutionShape{.channels = 21}, ConvolutionShape{Op::DepthwiseConv2d, 1, {3, 3}}}) {
    RandomLayers test;
    const ValueId sums = test.convolve(test.data({Float32, {1, 12, 12, 32}}), shape);
    test.output(test.add(Op::Clamp, {sums}, {.minVal = 0, .maxVal = 6}));
    Numbers values = test.inputs[0].values();
    values[values.size() / 2 + 200] = NAN;
    test.inputs[0] = Tensor(test.inputs[0].type, values);
    EXPECT_TRUE(optimizesFaithfully(test));
  }
}

TEST(TunedConvolution, RequantizesWithSmallShifts) {
  for (int shift : {-2, 0, 1}) {
    RandomLayers test(shift + 2);
    const ValueId image = test.data({Int8, {1, 9, 9, 40}}, -4, 4, false);
    const ValueId sums = test.add(Op::DepthwiseConv2d,
                                  {image, test.data({Int8, {3, 3, 40, 1}}, -3, 3, true),
                                   test.data({Int32, {40}}, -9, 9, true), test.scalar(Int8, 0), test.scalar(Int8, 0)},
                                  {.stride = {1, 1}, .dilation = {1, 1}, .pad = {1, 1, 1, 1}}, Int32);
    test.output(test.rescale(sums, Int8, shift, true));
    EXPECT_EQ(stepCount(test.graph), 1U);
    EXPECT_TRUE(optimizesFaithfully(test));
  }
}

TEST(TunedMatmul, MatchesTheReferenceAtAwkwardSizes) {
  uint64_t seed = 0;
  for (ElementType type : {Int8, Int16, Float32, Float16, BFloat16, Fp8E4M3}) {
    for (int round = 0; round < 15; ++round) {
      RandomLayers test(++seed);
      const int64_t batch = test.between(1, 3), rows = test.between(1, 50), columns = test.between(1, 70);
      const int64_t depth = type != Fp8E4M3 && test.oneIn(5) ? test.between(250, 600) : test.between(1, 40);
      const ValueId left = test.data({type, {batch, rows, depth}});
      const ValueId right = test.oneIn(2) ? test.data({type, {batch, depth, columns}}, test.oneIn(2))
                                          : test.transpose(test.data({type, {columns, batch, depth}}), {1, 2, 0});
      test.output(test.matmul(left, right));
      ASSERT_TRUE(optimizesFaithfully(test)) << "seed " << seed;
    }
  }
}

}  // namespace
}  // namespace scoria::graph::test
