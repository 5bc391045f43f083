// Shapes for which the usual kernels would leave their lanes idle.

#include <cmath>

#include "compile.hpp"
#include "expectations.hpp"
#include "optimizer/random_layers.hpp"
#include "scoria/kernels/depthwise.hpp"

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

TEST(AwkwardShapes, NarrowElementsWithAStrideAreSplitIntoPhases) {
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
    const Shape image{1, test.between(2, 5), test.between(4, 90), test.between(1, 5)};
    test.output(test.resize(test.data({test.pick({Int8, Float16, Float32}), image}),
                            test.pick({ResizeMode::Nearest, ResizeMode::Bilinear}), test.between(1, 5),
                            test.between(1, 3)));
    ASSERT_TRUE(isFaithfulWith(test, "resize_")) << "seed " << seed;
  }
}

TEST(AwkwardShapes, ArgmaxOfAFewLongColumnsFindsTheFirstOfEqualOnes) {
  constexpr int64_t kLength = 9001, kColumns = 3;
  for (const ElementType type : {Int8, Float16, Float32}) {
    RandomLayers test;
    const ValueId columns = test.data({type, {2, kLength, kColumns}}, -9, 9, false);
    test.output(test.add(Op::Argmax, {columns}, {.axis = 1}, Int32));
    const Numbers firsts{15, 8999, 0, 4097, 31, 8976};
    Numbers values = test.inputs[0].values();
    for (size_t i = 0; i < firsts.size(); ++i) {
      for (auto row = static_cast<int64_t>(firsts[i]); row < kLength; row += 17)
        values[(i / kColumns * kLength + row) * kColumns + i % kColumns] = isFloat(type) && i == 3 ? NAN : 100;
    }
    for (const Target& target : allTargets())
      EXPECT_EQ(run(test.graph, {Tensor(test.inputs[0].type, values)}, target)[0].values(), firsts);
  }
}

TEST(AwkwardShapes, ProductsOfFewColumnsRunAlongTheDepth) {
  for (uint64_t seed = 0; seed < 40; ++seed) {
    RandomLayers test(seed);
    const ElementType type = test.pick({Int8, Float32, Float16, BFloat16});
    const int64_t batch = test.between(1, 3), depth = test.between(256, 600);
    const bool isConstant = !test.oneIn(3);
    const ValueId sums =
        test.matmul(test.data({type, {batch, test.between(1, 300), depth}}),
                    test.data({type, {batch, depth, isConstant ? test.between(1, 2) : 1}}, isConstant));
    test.output(test.oneIn(2) ? sums : test.requantize(sums, depth));
    ASSERT_TRUE(isFaithfulWith(test, "_unpacked")) << "seed " << seed;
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
  for (uint64_t seed = 0; seed < 160; ++seed) {
    RandomLayers test(seed);
    const ElementType type = test.pick({Int8, Int8, Float32, Float16, BFloat16, Fp8E5M2});
    const int64_t side = test.pick<int64_t>({5, 18}), batch = test.between(32, 3500 / side);
    const int64_t depth = test.between(1, side);
    ValueId value = test.matmul(test.data({type, {batch, test.between(1, side), depth}}),
                                test.data({type, {batch, depth, test.between(1, side)}}, test.oneIn(3)));
    if (type == Int8 && test.oneIn(2)) {
      value = test.requantize(value, depth);
      if (test.oneIn(2)) value = test.clamp(value);
      if (test.oneIn(2)) value = test.table(value);
    } else if (type != Int8) {
      if (test.oneIn(2)) value = test.add(Op::Add, {value, test.data({test.elementOf(value), test.shapeOf(value)})});
      if (test.oneIn(2)) value = test.oneIn(2) ? test.clamp(value) : test.add(Op::Sigmoid, {value});
    }
    test.output(value);
    ASSERT_TRUE(isFaithfulWith(test, "tiny_products")) << "seed " << seed;
  }
}

TEST(AwkwardShapes, WeightsThatComeWithTheRun) {
  for (const ElementType type : {Int8, Float32, Float16}) {
    RandomLayers test;
    test.output(test.matmul(test.data({type, {2, 13, 70}}), test.data({type, {2, 70, 1100}})));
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

TEST(AwkwardShapes, FewRowsReadTheirWeightsUnpacked) {
  for (uint64_t seed = 0; seed < 120; ++seed) {
    RandomLayers test(seed);
    const ElementType type = test.pick({Float32, Int8, Int8, Float16, BFloat16});
    const int64_t batch = test.between(1, 3), rows = test.between(1, 12);
    // The stored matrix is a cache and what is appended to it, along either of its axes.
    const int64_t axis = test.between(1, 2), appended = test.between(0, 3);
    Shape stored{batch, test.pick<int64_t>({5, 8, 31, 70}), test.pick<int64_t>({16, 19, 64, 203, 4200})};
    ValueId weights = test.data({type, stored}, appended != 0 && test.oneIn(4));
    stored[axis] = appended;
    if (appended != 0) weights = test.add(Op::Concat, {weights, test.data({type, stored})}, {.axis = axis});
    if (test.oneIn(2)) weights = test.transpose(weights, {0, 2, 1});
    const ValueId sums = test.matmul(test.data({type, {batch, rows, test.shapeOf(weights)[1]}}), weights);
    const ValueId shifted = test.add(Op::Add, {sums, test.data({test.elementOf(sums), test.shapeOf(sums)})});
    // Errors are judged by the largest output, so a clamp follows only short sums.
    const bool clamps = test.shapeOf(weights)[1] < 100 && test.oneIn(2);
    test.output(type == Int8 ? test.requantize(sums, 100) : clamps ? test.clamp(shifted) : shifted);
    if (type == Int8 && test.oneIn(2)) test.output(shifted);
    ASSERT_TRUE(isFaithfulWith(test, "_unpacked")) << "seed " << seed;
  }
}

TEST(AwkwardShapes, AnUnpackedFilterTakesItsBias) {
  for (const ElementType type : {Int8, Float32, Float16}) {
    RandomLayers test;
    test.output(test.convolve(test.data({type, {1, 1, 5, 21}}),
                              {.channels = 45, .kernel = {1, 3}, .constantWeights = false, .weightZeroPoint = true}));
    EXPECT_TRUE(isFaithfulWith(test, "_unpacked"));
  }
}

TEST(AwkwardShapes, AQuantizedSumRepeatsItsSmallerSideAsBytes) {
  for (const Shape& other : {Shape{1, 1, 7}, {1, 5, 1}, {300, 1, 1}, {300, 5, 1}, {300, 1, 7}, {1, 1, 1}}) {
    RandomLayers test;
    const ValueId whole = test.data({Int8, {300, 5, 7}}), part = test.data({Int8, other});
    test.output(test.quantizedAdd(whole, part));
    test.output(test.quantizedAdd(part, test.data({Int8, {300, 5, 7}})));
    EXPECT_TRUE(isFaithfulWith(test, "TILE"));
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

TEST(AwkwardShapes, ALargeShortBroadcastIsTiledInBands) {
  for (const Shape& other : {Shape{30011, 1, 2}, {30011, 1, 5}, {30011, 3, 1}, {30011, 1, 1}}) {
    RandomLayers test;
    test.output(test.add(
        Op::Sub, {test.data({Float32, {30011, 3, std::max<int64_t>(other[2], 2)}}), test.data({Float32, other})}));
    EXPECT_TRUE(isFaithfulWith(test, "bands repeat"));
  }
}

TEST(AwkwardShapes, PoolsThatHalveALine) {
  for (uint64_t seed = 0; seed < 60; ++seed) {
    RandomLayers test(seed);
    const ElementType type = test.pick({Int8, Int16, Float32, Float32, Float16});
    const int64_t taps = test.between(1, 5), before = test.between(0, taps - 1), after = test.between(0, taps - 1);
    const int64_t width = 2 * test.pick<int64_t>({5, 17, 40, 1033}) + (before + after + taps) % 2;
    const ValueId image = test.data({type, {1, 4, width, test.pick<int64_t>({1, 2, 4})}});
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
