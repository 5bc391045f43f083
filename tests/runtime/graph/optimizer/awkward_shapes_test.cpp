// Shapes for which the usual kernels would leave their lanes idle, or take too much memory.

#include "compile.hpp"
#include "expectations.hpp"
#include "lowering/weight_memory.hpp"
#include "optimizer/random_layers.hpp"

namespace scoria::graph::test {
namespace {

testing::AssertionResult isFaithfulWith(const RandomLayers& test, std::string_view kernel) {
  const testing::AssertionResult chosen = contains(stepsOf(test.graph), kernel);
  return chosen ? optimizesFaithfully(test) : chosen;
}

size_t sessionBytesOf(const Graph& graph, unsigned threads) {
  return compileGraph(graph, {kernels::defaultIsa(), threads})->sessionBytes();
}

TEST(AwkwardShapes, DepthwiseOfFewChannels) {
  for (uint64_t seed = 0; seed < 60; ++seed) {
    RandomLayers test(seed);
    const ElementType type = test.pick({Int8, Float32, Float16});
    const Shape image{test.between(1, 2), test.between(1, 37), test.pick<int64_t>({120, 256, 777}),
                      test.pick<int64_t>({1, 2, 3, 3, 5, 6})};
    const ValueId sums =
        test.convolve(test.data({type, image}), {Op::DepthwiseConv2d,
                                                 1,
                                                 {test.between(1, 5), test.between(1, 7)},
                                                 {test.between(1, 2), image[3] < 3 ? test.between(1, 2) : 1},
                                                 {test.between(1, 2), test.between(1, 3)},
                                                 {2, 1, test.between(0, 4), 1}});
    test.output(test.oneIn(3)     ? sums
                : type == Float32 ? test.leakyRectifier(sums)
                                  : test.clamp(test.requantize(sums, 12)));
    ASSERT_TRUE(isFaithfulWith(test, "narrow_depthwise")) << "seed " << seed;
  }
}

TEST(AwkwardShapes, PoolsOfFewChannels) {
  for (uint64_t seed = 0; seed < 100; ++seed) {
    RandomLayers test(seed);
    const Shape image{test.between(1, 2), test.between(1, 7), test.pick<int64_t>({4, 17, 37, 513, 2051}),
                      test.pick<int64_t>({1, 1, 2, 3, 3, 4, 5, 7, 12, 15})};
    test.output(test.pool(test.data({test.pick({Int8, Int16, Float32, Float16}), image}),
                          test.pick({Op::MaxPool2d, Op::AvgPool2d})));
    ASSERT_TRUE(isFaithfulWith(test, "narrow_windows")) << "seed " << seed;
  }
}

TEST(AwkwardShapes, ReductionsOfFewChannels) {
  for (const Shape& shape : {Shape{500, 2, 3}, {3, 1000, 2}, {2, 1009, 7}, {2, 40000, 1}, {9, 50, 5}}) {
    for (const ElementType type : {Int8, Int32, Float32}) {
      RandomLayers test;
      const ValueId x = test.data({type, shape}, 0, 100, false);
      for (const Op op : {Op::ReduceMax, Op::ReduceMin, type == Int8 ? Op::ReduceMax : Op::ReduceSum})
        test.output(test.add(op, {x}, {.axis = 1}));
      EXPECT_TRUE(isFaithfulWith(test, "narrow_windows"));
    }
  }
}

TEST(AwkwardShapes, ALongLineIsTakenInStrips) {
  for (const ElementType type : {Int8, Float16, Float32}) {
    for (const bool alongHeight : {false, true}) {
      RandomLayers test;
      const auto along = [&](int64_t value) { return alongHeight ? Shape{value, 1} : Shape{1, value}; };
      const ValueId line = test.data({type, {1, along(6000)[0], along(6000)[1], 40}});
      const Shape pad = alongHeight ? Shape{700, 3, 0, 0} : Shape{0, 0, 3, 700};
      test.output(test.requantize(test.convolve(line, {Op::DepthwiseConv2d, 1, along(5), along(2), along(3), pad}), 5));
      EXPECT_TRUE(isFaithfulWith(test, "depthwise_1x5"));
      EXPECT_LT(sessionBytesOf(test.graph, 64), sessionBytesOf(test.graph, 1) + (64 << 20));
    }
  }
}

TEST(AwkwardShapes, HugeDilationsStageOnlyTheirTaps) {
  for (const ElementType type : {Int8, Float32}) {
    RandomLayers test;
    const ValueId line = test.data({type, {1, 2, 900, 64}});
    test.output(
        test.requantize(test.convolve(line, {Op::Conv2d, 9, {2, 3}, {1, 2}, {1, 2700}, {1, 0, 2600, 2700}}), 200));
    EXPECT_TRUE(optimizesFaithfully(test));
    EXPECT_LT(sessionBytesOf(test.graph, 1), size_t{1} << 20);
  }
}

TEST(AwkwardShapes, ManyTinyProducts) {
  for (uint64_t seed = 0; seed < 40; ++seed) {
    RandomLayers test(seed);
    const ElementType type = test.pick({Int8, Float32, Float16, Fp8E5M2});
    const int64_t batch = test.between(32, 700), depth = test.between(1, 5);
    test.output(test.matmul(test.data({type, {batch, test.between(1, 5), depth}}),
                            test.data({type, {batch, depth, test.between(1, 5)}}, test.oneIn(3))));
    ASSERT_TRUE(isFaithfulWith(test, "tiny_products")) << "seed " << seed;
  }
}

TEST(AwkwardShapes, WeightsThatComeWithTheRun) {
  for (const ElementType type : {Int8, Float32, Float16}) {
    RandomLayers test;
    test.output(test.matmul(test.data({type, {2, 3, 70}}), test.data({type, {2, 70, 1100}})));
    EXPECT_TRUE(isFaithfulWith(test, "_passing"));
    for (const int64_t side : {1, 3, 4}) {
      RandomLayers transposed(side);
      transposed.output(transposed.convolve(transposed.data({type, {1, 9, 11, 7}}), {.op = Op::TransposeConv2d,
                                                                                     .channels = 21,
                                                                                     .kernel = {side, side},
                                                                                     .stride = {2, 3},
                                                                                     .constantWeights = false,
                                                                                     .weightZeroPoint = true}));
      EXPECT_TRUE(isFaithfulWith(transposed, "_subpixels"));
    }
  }
}

TEST(AwkwardShapes, VolumesBecomeImages) {
  for (uint64_t seed = 0; seed < 30; ++seed) {
    RandomLayers test(seed);
    const ValueId volume = test.data({test.pick({Int8, Int16, Float32, BFloat16, Fp8E4M3}),
                                      {test.between(1, 2), test.between(1, 6), 4, 5, test.between(1, 9)}});
    test.output(test.convolveVolume(volume, test.between(1, 20), {test.between(1, 4), test.between(1, 3), 3},
                                    test.between(1, 3), test.between(1, 2)));
    ASSERT_TRUE(isFaithfulWith(test, "CONV2D")) << "seed " << seed;
  }
}

TEST(AwkwardShapes, AShortBroadcastIsTiled) {
  for (const Shape& other : {Shape{900, 1, 3, 1}, {900, 2, 1, 2}, {1, 2, 1, 2}}) {
    RandomLayers test;
    test.output(test.add(Op::Sub, {test.data({Float32, {900, 2, 3, 2}}), test.data({Float32, other})}));
    EXPECT_TRUE(isFaithfulWith(test, "TILE"));
  }
}

TEST(AwkwardShapes, FourierTransformsAgreeWithEigens) {
  for (const Shape& shape : {Shape{3, 8, 32}, {2, 1, 64}, {1, 16, 1}}) {
    RandomLayers test;
    const ValueId real = test.data({Float32, shape}), imaginary = test.data({Float32, shape});
    for (const ValueId first : {test.add(Op::Rfft2d, {real}), test.add(Op::Fft2d, {real, imaginary}),
                                test.add(Op::Fft2d, {real, imaginary}, {.inverse = true})}) {
      test.output(first);
      test.output(first + 1);
    }
    EXPECT_TRUE(isFaithfulWith(test, "fft_in_lanes"));
  }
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
  EXPECT_TRUE(isFaithfulWith(byRow, "TILE"));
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

TEST(Memory, ARunningSumDoesNotKeepItsTerms) {
  const auto sumOf = [](int layers) {
    RandomLayers test;
    ValueId term = test.data({Float32, {1, 32, 32, 16}}), total = term;
    for (int layer = 0; layer < layers; ++layer)
      total = test.add(Op::Add, {total, term = test.convolve(term, {.channels = 16})});
    test.output(total);
    return test;
  };
  EXPECT_LT(sessionBytesOf(sumOf(100).graph, 1), 2 * sessionBytesOf(sumOf(10).graph, 1));
  EXPECT_TRUE(optimizesFaithfully(sumOf(20)));
}

}  // namespace
}  // namespace scoria::graph::test
