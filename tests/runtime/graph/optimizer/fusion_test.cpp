// Patterns that real models bring must become few steps, with unchanged results.

#include "expectations.hpp"
#include "optimizer/random_layers.hpp"

namespace scoria::graph::test {
namespace {

const ConvolutionShape kTwelveFilters{.channels = 12, .kernel = {3, 3}, .pad = {1, 1, 1, 1}};

void expectSteps(const RandomLayers& test, size_t count) {
  EXPECT_EQ(stepCount(test.graph), count) << stepsOf(test.graph);
  EXPECT_TRUE(optimizesFaithfully(test));
}

TEST(Fusion, RescaleClampAndTableJoinTheConvolution) {
  RandomLayers test;
  const ValueId sums = test.convolve(test.data({Int8, {1, 9, 11, 5}}), kTwelveFilters);
  test.output(test.table(test.clamp(test.requantize(sums, 45))));
  expectSteps(test, 1);
}

TEST(Fusion, PaddedResidualAndClampJoinTheConvolution) {
  RandomLayers test;
  const ValueId image = test.data({Float32, {1, 9, 11, 21}});
  const ValueId padded = test.add(Op::Pad, {image, test.scalar(Float32, 0)}, {.pad = {0, 0, 0, 0, 0, 0, 0, 6}});
  const ValueId sum = test.add(Op::Add, {padded, test.convolve(image, {.channels = 27})});
  test.output(test.add(Op::Clamp, {sum}, {.minVal = 0, .maxVal = 1}));
  expectSteps(test, 1);
}

TEST(Fusion, LeakyRectifierJoinsTheConvolution) {
  for (Op op : {Op::Conv2d, Op::DepthwiseConv2d, Op::TransposeConv2d}) {
    for (int64_t stride : {1, 2}) {
      RandomLayers test(stride);
      const ValueId image = test.data({Float32, {1, 12, 12, 35}});
      test.output(test.leakyRectifier(
          test.convolve(image, {op, op == Op::DepthwiseConv2d ? 1 : 21, {3, 3}, {stride, stride}})));
      expectSteps(test, 1);
    }
  }
}

TEST(Fusion, ALeakyRectifierOfBoundedClampsKeepsItsBounds) {
  for (const double slope : {0.1, 3.0, -0.5}) {
    for (const bool isClampedAgain : {false, true}) {
      RandomLayers test;
      const ValueId sums = test.convolve(test.data({Float32, {1, 12, 12, 35}}), {.channels = 21});
      const ValueId positive = test.add(Op::Clamp, {sums}, {.minVal = 0, .maxVal = 0.25});
      const ValueId negative = test.add(Op::Clamp, {sums}, {.minVal = -0.125, .maxVal = 0});
      const ValueId result =
          test.add(Op::Add, {positive, test.multiply(negative, test.constant({{Float32, {1, 1, 1, 1}}, {slope}}))});
      test.output(isClampedAgain ? test.add(Op::Clamp, {result}, {.minVal = -0.25, .maxVal = 0.5}) : result);
      expectSteps(test, slope > 0 ? 1 : 2);
    }
  }
}

TEST(Fusion, WhatIsByChannelAfterAReshapeFollowsTheNewShape) {
  for (const Shape& shape : {Shape{1, 6, 8, 12}, {1, 8, 12, 6}, {1, 4, 6, 24}, {1, 48, 12, 1}}) {
    for (const ElementType type : {Float32, Int8}) {
      RandomLayers test(shape[3]);
      const ValueId sums = test.reshape(test.convolve(test.data({type, {1, 8, 6, 5}}), kTwelveFilters), shape);
      const ValueId other = test.data({test.elementOf(sums), test.oneIn(2) ? shape : Shape{1, 1, 1, shape[3]}});
      test.output(type == Int8 ? test.rescale(sums, Int8, 10, true)
                               : test.leakyRectifier(test.add(Op::Add, {sums, other})));
      EXPECT_TRUE(optimizesFaithfully(test));
    }
  }
}

TEST(Fusion, QuantizedAddBecomesOneFormulaOnlyWhereThatIsExact) {
  int formulas = 0;
  constexpr int kSums = 24;
  for (int seed = 0; seed < kSums; ++seed) {
    RandomLayers test(seed);
    const TensorType allPairs{Int8, {256, 256}};
    const ValueId sum = test.quantizedAdd(test.data(allPairs), test.data(allPairs));
    test.output(seed % 3 == 0 ? test.clamp(sum) : sum);
    for (size_t i = 0; i < test.inputs[0].bytes.size(); ++i) {
      test.inputs[0].bytes[i] = static_cast<std::byte>(i >> 8);
      test.inputs[1].bytes[i] = static_cast<std::byte>(i);
    }
    expectSteps(test, 1);
    formulas += contains(stepsOf(test.graph), "combine") ? 1 : 0;
  }
  EXPECT_GT(formulas, kSums / 2);
}

TEST(Fusion, LargeImagesRunInBands) {
  for (uint64_t seed = 0; seed < 12; ++seed) {
    RandomLayers test(seed);
    const ElementType type = seed % 2 == 0 ? Float32 : Int8;
    const auto layer = [&](ValueId value, const ConvolutionShape& shape) {
      return test.requantize(test.convolve(value, shape), 16);
    };
    const int64_t height = test.between(61, 90), side = test.pick({3, 5}), pad = side / 2;
    const ValueId first =
        layer(test.data({type, {1, height, type == Int8 ? 130 : 40, 3}}), {.channels = 8, .kernel = {3, 3}});
    const ValueId wide =
        layer(layer(first, {.channels = 48}),
              {Op::DepthwiseConv2d, 1, {side, side}, {1, 1}, {test.between(1, 2), 1}, {pad, pad, pad, pad}});
    const ValueId narrow = layer(wide, {.channels = 8});
    const ValueId skipped = test.slice(first, {0, 0, 0, 0}, test.shapeOf(narrow));
    ValueId result =
        type == Int8 ? test.quantizedAdd(skipped, narrow) : test.add(Op::Tanh, {test.add(Op::Add, {skipped, narrow})});
    if (test.oneIn(2)) result = test.pool(result, Op::MaxPool2d);
    if (type == Float32 && test.oneIn(2)) result = test.resize(result, ResizeMode::Bilinear, 2, 1);
    test.output(layer(result, test.anyConvolution(Op::Conv2d)));
    ASSERT_TRUE(contains(stepsOf(test.graph), "bands")) << "seed " << seed;
    ASSERT_TRUE(optimizesFaithfully(test)) << "seed " << seed;
  }
}

TEST(Fusion, SumsThatAreNeededElsewhereAreKept) {
  RandomLayers test;
  const ValueId sums = test.convolve(test.data({Int8, {1, 4, 4, 5}}), kTwelveFilters);
  test.output(test.requantize(sums, 45));
  test.output(sums);
  expectSteps(test, 2);
}

TEST(Fusion, ConvolutionReadsThroughPadConcatAndSlice) {
  RandomLayers test;
  const ValueId part = test.slice(test.data({Float32, {2, 9, 9, 10}}), {0, 1, 2, 3}, {2, 7, 6, 5});
  const ValueId both = test.add(Op::Concat, {part, test.data({Float32, {2, 7, 6, 9}})}, {.axis = 3});
  const ValueId padded = test.add(Op::Pad, {both, test.scalar(Float32, 0)}, {.pad = {0, 0, 2, 1, 0, 3, 0, 0}});
  test.output(test.convolve(padded, kTwelveFilters));
  expectSteps(test, 1);
}

TEST(Fusion, ConvolutionReadsThroughNearestResize) {
  for (ElementType type : {Int8, Float32}) {
    for (int64_t factor : {2, 3}) {
      RandomLayers test;
      const ValueId large = test.resize(test.data({type, {2, 5, 7, 6}}), ResizeMode::Nearest, factor, 1);
      test.output(test.requantize(test.convolve(large, kTwelveFilters), 54));
      expectSteps(test, 1);
    }
  }
}

TEST(Fusion, QuantizedAddIsOneStepThoughAConvolutionInterruptsIt) {
  RandomLayers test;
  const ValueId image = test.data({Int8, {1, 6, 6, 12}});
  const ValueId first = test.rescale(image, Int32, -18);
  const ValueId second = test.rescale(test.requantize(test.convolve(image, kTwelveFilters), 108), Int32, -18);
  test.output(test.rescale(test.add(Op::Add, {first, second}), Int8, 19));
  expectSteps(test, 2);
}

TEST(Fusion, FunctionsOfOneByteBecomeOneTable) {
  RandomLayers test;
  const ValueId x = test.data({Int8, {3, 77}});
  const ValueId activation = test.rescale(test.table(x), Int32, 0);
  test.output(test.rescale(test.multiply(test.rescale(x, Int32, 0), activation), Int8, 7));
  expectSteps(test, 1);
  EXPECT_TRUE(contains(stepsOf(test.graph), "lookup"));
}

TEST(Fusion, SoftmaxAndLayerNormAreOneStep) {
  for (int64_t columns : {2, 24, 197, 3001}) {
    RandomLayers test;
    const ValueId x = test.data({Float32, {1, 13, columns}});
    const auto mean = [&](ValueId value) {
      const ValueId sum = test.add(Op::ReduceSum, {test.reshape(value, {13, 1, 1, columns})}, {.axis = 3});
      return test.multiply(test.reshape(sum, {1, 13, 1}), test.constant({{Float32, {1, 1, 1}}, {1.0 / columns}}));
    };
    const ValueId centred = test.add(Op::Sub, {x, mean(x)});
    const ValueId scale = test.add(Op::Rsqrt, {mean(test.multiply(centred, centred))});
    const ValueId normal = test.multiply(test.multiply(centred, scale), test.data({Float32, {1, 1, columns}}, true));
    test.output(test.softmax(normal, 2));
    test.output(scale);
    expectSteps(test, 1);
  }
}

TEST(Fusion, TransposesAroundConvolutionsCancel) {
  RandomLayers test;
  const auto convolveNchw = [&](ValueId value) {
    return test.transpose(test.convolve(test.transpose(value, {0, 2, 3, 1}), kTwelveFilters), {0, 3, 1, 2});
  };
  const ValueId first = test.add(Op::Clamp, {convolveNchw(test.data({Float32, {1, 3, 8, 9}}))}, {.maxVal = 6});
  const ValueId scaled = test.multiply(first, test.data({Float32, {1, 12, 8, 1}}, true));
  const ValueId joined = test.add(Op::Concat, {scaled, first}, {.axis = 1});
  test.output(test.add(Op::Add, {convolveNchw(joined), first}));
  // A transpose at each end, two convolutions and the product.
  expectSteps(test, 5);
}

TEST(Fusion, AttentionReadsItsHeadsInPlace) {
  RandomLayers test;
  const ValueId packed = test.data({Float32, {1, 19, 48}});
  const auto heads = [&](int64_t start, const Shape& perms) {
    return test.transpose(test.reshape(test.slice(packed, {0, 0, start}, {1, 19, 16}), {19, 2, 8}), perms);
  };
  const ValueId weights = test.softmax(test.matmul(heads(0, {1, 0, 2}), heads(16, {1, 2, 0})), 2);
  test.output(test.matmul(weights, heads(32, {1, 0, 2})));
  expectSteps(test, 3);
}

TEST(Fusion, ReductionsOfManyLongLines) {
  for (ElementType type : {Int8, Int32, Float32, Float16}) {
    for (int64_t channels : {256, 300, 2304}) {
      RandomLayers test;
      const ValueId x = test.data({type, {2, 19, channels}});
      test.output(test.add(Op::ReduceMax, {x}, {.axis = 1}));
      if (type != Int8) test.output(test.add(Op::ReduceSum, {x}, {.axis = 1}));
      EXPECT_TRUE(contains(stepsOf(test.graph), "windows"));
      EXPECT_TRUE(optimizesFaithfully(test));
    }
  }
}

TEST(Fusion, PerChannelConstantsOnFewChannels) {
  for (int64_t pixels : {64, 75, 97}) {
    RandomLayers test;
    const ValueId image = test.data({Int8, {pixels, 3}});
    const ValueId scaled = test.add(Op::Cast, {test.rescale(image, Int32, -3, true)}, {}, Float32);
    test.output(test.add(Op::Sub, {scaled, test.data({Float32, {1, 3}}, true)}));
    expectSteps(test, 1);
  }
}

}  // namespace
}  // namespace scoria::graph::test
