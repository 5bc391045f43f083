// Products that are tiny or narrow, or whose weights come with the run.

#include "optimizer/random_layers.hpp"
#include "scoria/kernels/gemm.hpp"

namespace scoria::graph::test {
namespace {

TEST(AwkwardProducts, ProductsOfFewColumnsRunAlongTheDepth) {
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

TEST(AwkwardProducts, ManyTinyProducts) {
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
    ASSERT_TRUE(isFaithfulWith(test, "_products")) << "seed " << seed;
  }
}

TEST(AwkwardProducts, ManyDotProducts) {
  for (uint64_t seed = 0; seed < 40; ++seed) {
    RandomLayers test(seed);
    const ElementType type = test.pick({Int8, Float32, Float16});
    const int64_t batch = test.between(32, 200), depth = test.between(6, 130);
    test.output(
        test.matmul(test.data({type, {batch, test.between(1, 5), depth}}), test.data({type, {batch, depth, 1}})));
    ASSERT_TRUE(isFaithfulWith(test, "tiny_products")) << "seed " << seed;
  }
}

TEST(AwkwardProducts, TheSmallestProductsHaveAnOutputInEachLane) {
  for (uint64_t seed = 0; seed < 80; ++seed) {
    RandomLayers test(seed);
    const ElementType type = test.pick({Int8, Int8, Float32, Float16, BFloat16});
    const int64_t many = test.between(256, 3000), depth = test.between(1, 4), columns = test.between(1, 3);
    const int64_t batch = seed % 3 == 0 ? many : 1, rows = seed % 3 == 0 ? test.between(1, 2) : many;
    ValueId value = 0;
    if (seed % 3 == 2) {
      const ValueId image = test.slice(test.data({type, {2, 3, many, depth + 1}}), {0, 0, 0, 1}, {2, 3, many, depth});
      value =
          test.convolve(image, {.channels = columns + 1, .constantWeights = test.oneIn(2), .weightZeroPoint = true});
    } else {
      value = test.matmul(test.data({type, {batch, rows, depth}}),
                          test.data({type, {batch, depth, columns}}, test.oneIn(2)));
    }
    if (test.oneIn(2)) value = test.clamp(type == Int8 ? test.requantize(value, depth) : value);
    test.output(value);
    ASSERT_TRUE(optimizesFaithfully(test)) << "seed " << seed;
    const bool isSmallest = depth <= 2 && (batch == 1 ? test.shapeOf(value).back() <= 3 : rows * columns <= 2);
    ASSERT_TRUE(!isSmallest || choosesKernel(test.graph, "lane_products", shufflesBytes)) << "seed " << seed;
  }
}

TEST(AwkwardProducts, APointwiseTransposedConvolutionHasWiderWeightsThanItsInput) {
  for (const ElementType type : {Int8, Float16}) {
    RandomLayers test;
    const ValueId image = test.data({type, {1, 3, 200, 2}});
    test.output(test.convolve(image, {.op = Op::TransposeConv2d, .channels = 3, .weightZeroPoint = true}));
    EXPECT_TRUE(optimizesFaithfully(test));
  }
}

TEST(AwkwardProducts, WeightsThatComeWithTheRun) {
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

TEST(AwkwardProducts, ATransposedConvolutionSkipsTheTapsThatInputWeightsLack) {
  for (uint64_t seed = 0; seed < 16; ++seed) {
    RandomLayers test(seed);
    const ElementType type = test.pick({Int8, Int8, Int16, Float32, Float16});
    const int64_t side = test.pick<int64_t>({3, 18});
    const ValueId sums = test.convolve(test.data({type, {1, side, side, test.pick<int64_t>({32, 37, 130})}}),
                                       {.op = Op::TransposeConv2d,
                                        .channels = test.pick<int64_t>({16, 64, 70}),
                                        .kernel = {3, test.between(1, 3)},
                                        .stride = {2, 2},
                                        .constantWeights = false,
                                        .constantBias = test.oneIn(2)});
    test.output(test.oneIn(2) ? sums : test.requantize(sums, 200));
    ASSERT_TRUE(isFaithfulWith(test, "_subpixels")) << "seed " << seed;
  }
}

TEST(AwkwardProducts, BytesWithoutAZeroPointAreMultipliedAsQuadsHoweverTheyCome) {
  const auto hasQuads = [](kernels::Isa isa) {
    return kernels::gemmKernel(isa, kernels::Product::Int8Quads).multiply != nullptr;
  };
  for (uint64_t seed = 0; seed < 24; ++seed) {
    RandomLayers test(seed);
    const int64_t rows = test.pick<int64_t>({24, 50, 300}), depth = test.pick<int64_t>({7, 64, 203, 2100}),
                  columns = test.between(9, 90);
    const bool isConstant = test.oneIn(2);
    const ValueId weights = test.oneIn(2)
                                ? test.data({Int8, {1, depth, columns}}, isConstant)
                                : test.transpose(test.data({Int8, {1, columns, depth}}, isConstant), {0, 2, 1});
    const ValueId sums =
        test.add(Op::Matmul, {test.data({Int8, {1, rows, depth}}), weights, test.zeroPoint(Int8), test.scalar(Int8, 0)},
                 {}, Int32);
    test.output(test.oneIn(2) ? sums : test.requantize(sums, depth));
    ASSERT_TRUE(optimizesFaithfully(test)) << "seed " << seed;
    ASSERT_TRUE(choosesKernel(test.graph, "gemm_i8", hasQuads)) << "seed " << seed;
  }
}

TEST(AwkwardProducts, FewRowsReadTheirWeightsUnpacked) {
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

TEST(AwkwardProducts, MoreRowsReadLargeWeightsUnpacked) {
  for (const ElementType type : {Int8, Float16}) {
    RandomLayers test;
    test.output(
        test.matmul(test.data({type, {1, 23, 530}}), test.transpose(test.data({type, {1, 600, 530}}), {0, 2, 1})));
    EXPECT_TRUE(isFaithfulWith(test, "_unpacked"));
  }
}

TEST(AwkwardProducts, AnUnpackedFilterTakesItsBias) {
  for (const ElementType type : {Int8, Float32, Float16}) {
    RandomLayers test;
    test.output(test.convolve(test.data({type, {1, 1, 5, 21}}),
                              {.channels = 45, .kernel = {1, 3}, .constantWeights = false, .weightZeroPoint = true}));
    EXPECT_TRUE(isFaithfulWith(test, "_unpacked"));
  }
}

}  // namespace
}  // namespace scoria::graph::test
