// Shapes for which the usual kernels would leave their lanes idle.

#include "compile.hpp"
#include "optimizer/random_layers.hpp"
#include "scoria/kernels/depthwise.hpp"

namespace scoria::graph::test {
namespace {

size_t sessionBytesOf(const Graph& graph, unsigned threads) {
  return compileGraph(graph, {kernels::defaultIsa(), threads})->sessionBytes();
}

TEST(AwkwardShapes, DepthwiseOfFewChannels) {
  for (uint64_t seed = 0; seed < 60; ++seed) {
    RandomLayers test(seed);
    const ElementType type = test.pick({Int8, Float32, Float16});
    const Shape image{test.between(1, 2), test.between(1, 37), test.pick<int64_t>({28, 45, 120, 256, 777}),
                      test.pick<int64_t>({1, 2, 3, 3, 5, 6})};
    const ValueId sums =
        test.convolve(test.data({type, image}), {Op::DepthwiseConv2d,
                                                 1,
                                                 {test.between(1, 5), test.between(1, 7)},
                                                 {test.between(1, 2), image[3] < 3 ? test.between(1, 2) : 1},
                                                 {test.between(1, 2), test.between(1, 3)},
                                                 {2, 1, test.between(0, 4), 1},
                                                 !test.oneIn(4),
                                                 !test.oneIn(4)});
    test.output(test.oneIn(3)     ? sums
                : type == Float32 ? test.leakyRectifier(sums)
                                  : test.clamp(test.requantize(sums, 12)));
    ASSERT_TRUE(isFaithfulWith(test, "narrow_depthwise")) << "seed " << seed;
  }
}

TEST(AwkwardShapes, DepthwiseOfChannelsThatFillPartOfAVector) {
  for (uint64_t seed = 0; seed < 50; ++seed) {
    RandomLayers test(seed);
    const Shape image{1, test.between(1, 40), test.pick<int64_t>({33, 100, 700}), test.between(1, 31)};
    const int64_t stride = test.pick<int64_t>({1, 1, 2, 2, 3, 11});
    ValueId value = test.convolve(test.data({test.pick({Int8, Int8, Float32, Float32, BFloat16}), image}),
                                  {Op::DepthwiseConv2d,
                                   1,
                                   {test.between(1, 9), test.between(1, 4)},
                                   {test.oneIn(2) ? stride : test.between(1, 5), stride},
                                   {test.between(1, 2), test.between(1, 2)},
                                   {test.between(0, 5), 1, test.between(0, 4), 1}});
    value = test.requantize(value, 12);
    test.output(test.elementOf(value) == Int8 && test.oneIn(2) ? test.table(value) : value);
    ASSERT_TRUE(optimizesFaithfully(test)) << "seed " << seed;
  }
}

TEST(AwkwardShapes, DepthwiseOfFewChannelsWithAStride) {
  for (uint64_t seed = 0; seed < 60; ++seed) {
    RandomLayers test(seed);
    const Shape image{1, test.between(1, 21), test.pick<int64_t>({640, 777, 2500}),
                      test.pick<int64_t>({1, 1, 2, 3, 5, 7})};
    const ValueId sums = test.convolve(test.data({test.pick({Int8, Float16}), image}),
                                       {image[3] == 1 && test.oneIn(2) ? Op::Conv2d : Op::DepthwiseConv2d,
                                        1,
                                        {test.between(1, 5), test.between(1, 7)},
                                        {test.between(1, 3), test.between(2, 5)},
                                        {1, test.between(1, 3)},
                                        {2, 1, test.between(0, 9), test.between(0, 9)}});
    test.output(test.oneIn(3) ? sums : test.clamp(test.requantize(sums, 12)));
    ASSERT_TRUE(isFaithfulWith(test, "narrow_depthwise")) << "seed " << seed;
  }
}

TEST(AwkwardShapes, VeryLongDepthwiseFilters) {
  for (const auto& [image, taps, kernel] :
       {std::tuple(TensorType{Float32, {1, 1, 3000, 1}}, Shape{1, 1025}, "narrow_depthwise"),
        {{Float16, {1, 80, 70, 2}}, {65, 2}, "narrow_depthwise"},
        {{Float32, {1, 90, 3, 24}}, {15, 1}, "depthwise_15x1"},
        {{Int8, {1, 1, 450, 20}}, {1, 401}, "DEPTHWISE_CONV2D"},
        {{Int8, {1, 19, 30, 3}}, {17, 17}, "DEPTHWISE_CONV2D"}}) {
    RandomLayers test;
    test.output(test.requantize(test.convolve(test.data(image), {Op::DepthwiseConv2d, 1, taps}), elementCount(taps)));
    EXPECT_TRUE(isFaithfulWith(test, kernel));
    if (image.element != Int8) continue;
    EXPECT_TRUE(choosesKernel(test.graph, "i8pairs",
                              [](kernels::Isa isa) { return kernels::byteDepthwiseKernel(isa).compute != nullptr; }));
  }
}

TEST(AwkwardShapes, ADepthMultiplierRepeatsTheInputUnlessLittleOfItIsRead) {
  for (const ElementType type : {Int8, Int16, Float16}) {
    for (const auto& [stride, kernel] : {std::pair<int64_t, const char*>{1, "repeat"}, {20, "plain"}}) {
      RandomLayers test;
      test.output(test.requantize(
          test.convolve(test.data({type, {1, 62, 62, 3}}), {Op::DepthwiseConv2d, 2, {2, 2}, {stride, stride}}), 4));
      EXPECT_TRUE(isFaithfulWith(test, kernel));
    }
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

TEST(AwkwardShapes, LargeWindowsAreReducedOneAxisAtATime) {
  for (uint64_t seed = 0; seed < 60; ++seed) {
    RandomLayers test(seed);
    const ElementType type = test.pick({Int8, Int8, Int16, Float32, Float16});
    const bool isWide = seed % 2 == 0;
    const int64_t down = test.between(isWide ? 1 : 4, 9),
                  across = isWide ? test.between(128, 300) : test.between(4, 13);
    const int64_t pad = isWide ? 0 : test.between(0, 3),
                  width = isWide ? across * test.between(1, 3) : test.between(26, 50);
    const int64_t channels = isWide ? test.between(1, 7) : test.pick<int64_t>({8, 40, 64, 700});
    const ValueId image = test.data({type, {test.between(1, 2), down + 2, width, channels}});
    const Attributes window{.kernel = {down, across},
                            .stride = {1, isWide ? across : 1},
                            .pad = {pad, 0, pad, pad},
                            .accType = isFloat(type) ? Float32 : Int32};
    test.output(test.add(Op::MaxPool2d, {image}, window));
    test.output(test.add(Op::AvgPool2d, {image, test.zeroPoint(type), test.zeroPoint(type)}, window));
    ASSERT_TRUE(isFaithfulWith(test, "narrow_windows")) << "seed " << seed;
  }
}

TEST(AwkwardShapes, PoolsOfManySmallImages) {
  for (uint64_t seed = 0; seed < 40; ++seed) {
    RandomLayers test(seed);
    const Shape images{test.between(20, 300), test.between(1, 4), test.between(1, 4),
                       test.pick<int64_t>({16, 32, 50, 128})};
    test.output(test.pool(test.data({test.pick({Int8, Int16, Float32, Float16}), images}),
                          test.pick({Op::MaxPool2d, Op::AvgPool2d})));
    ASSERT_TRUE(isFaithfulWith(test, "_windows")) << "seed " << seed;
  }
}

TEST(AwkwardShapes, ResizesOfSmallPixels) {
  for (uint64_t seed = 0; seed < 80; ++seed) {
    RandomLayers test(seed);
    const int64_t step = test.between(1, 5);
    const Shape image{1, step * test.between(2, 3), step * (test.oneIn(8) ? 900 : test.between(2, 45)),
                      test.between(1, 8)};
    test.output(test.resize(test.data({test.pick({Int8, Float16, Float32}), image}),
                            test.pick({ResizeMode::Nearest, ResizeMode::Bilinear}), test.between(1, 5), step));
    ASSERT_TRUE(isFaithfulWith(test, "resize_")) << "seed " << seed;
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

TEST(AwkwardShapes, AConvolutionDownAColumnRunsAlongALine) {
  for (const ElementType type : {Int8, Float32}) {
    RandomLayers test;
    ValueId value = test.data({type, {2, 301, 1, 12}});
    for (const int64_t channels : {20, 2, 9})
      value = test.requantize(
          test.convolve(value, {Op::Conv2d, channels, {3, 1}, {2, 1}, {channels % 3 + 1, 1}, {2, 1, 0, 0}}), 40);
    test.output(value);
    EXPECT_TRUE(optimizesFaithfully(test));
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

TEST(AwkwardShapes, PoolsThatHalveALine) {
  for (uint64_t seed = 0; seed < 60; ++seed) {
    RandomLayers test(seed);
    const ElementType type = test.pick({Int8, Int16, Float32, Float32, Float16});
    const int64_t taps = test.between(1, 5), before = test.between(0, taps - 1), after = test.between(0, taps - 1);
    const int64_t width = 2 * test.pick<int64_t>({5, 17, 40, 1033}) + (before + after + taps) % 2;
    const ValueId image = test.data({type, {1, 4, width, test.between(1, 7)}});
    const Attributes window{.kernel = {2, taps},
                            .stride = {2, 2},
                            .pad = {0, 0, before, after},
                            .accType = isFloat(type) ? Float32 : Int32};
    test.output(test.add(Op::MaxPool2d, {image}, window));
    test.output(test.add(Op::AvgPool2d, {image, test.zeroPoint(type), test.zeroPoint(type)}, window));
    ASSERT_TRUE(isFaithfulWith(test, "narrow_windows")) << "seed " << seed;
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

}  // namespace
}  // namespace scoria::graph::test
