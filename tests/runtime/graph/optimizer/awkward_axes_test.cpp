// Reductions and broadcasts along axes that do not fill vectors.

#include <cmath>

#include "optimizer/random_layers.hpp"

namespace scoria::graph::test {
namespace {

TEST(AwkwardAxes, ArgmaxOfAFewLongColumnsFindsTheFirstOfEqualOnes) {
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

TEST(AwkwardAxes, ArgmaxFindsTheFirstOfEqualOnesAlongEveryAxis) {
  for (const Shape& shape : {Shape{700, 2, 3}, {3, 5, 700}, {2, 21, 50}, {9, 300, 9}, {1, 4, 20000}}) {
    for (const ElementType type : {Int8, Int16, Float16, BFloat16, Float32}) {
      RandomLayers test;
      const ValueId x = test.data({type, shape}, -9, 9, false);
      Numbers values = test.inputs[0].values();
      for (double& value : values)
        value =
            isFloat(type) && test.oneIn(300) ? test.pick<double>({NAN, INFINITY, -INFINITY}) : std::trunc(value / 4);
      test.inputs[0] = Tensor(test.inputs[0].type, values);
      for (int64_t axis = 0; axis < 3; ++axis) test.output(test.add(Op::Argmax, {x}, {.axis = axis}, Int32));
      EXPECT_TRUE(isFaithfulWith(test, "argmax_columns"));
    }
  }
}

TEST(AwkwardAxes, ReductionsOfFewChannels) {
  for (const Shape& shape : {Shape{200, 2, 3}, {3, 1000, 2}, {2, 1009, 7}, {2, 40000, 1}, {9, 50, 5}}) {
    for (const ElementType type : {Int8, Int32, Float32}) {
      RandomLayers test;
      const ValueId x = test.data({type, shape}, 0, 100, false);
      for (const Op op : {Op::ReduceMax, Op::ReduceMin, type == Int8 ? Op::ReduceMax : Op::ReduceSum})
        test.output(test.add(op, {x}, {.axis = 1}));
      EXPECT_TRUE(isFaithfulWith(test, "narrow_windows"));
    }
  }
}

TEST(AwkwardAxes, ReductionsOfManySmallSlices) {
  for (uint64_t seed = 0; seed < 40; ++seed) {
    RandomLayers test(seed);
    const ElementType type = test.pick({Int8, Int16, Int32, Float16, Float32});
    const ValueId x =
        test.data({type, {test.between(256, 9000), test.between(2, 3), test.between(2, 3)}}, -99, 99, false);
    const bool isSummable = type != Int8 && type != Int16;
    test.output(test.add(test.pick({Op::ReduceMax, Op::ReduceMin, isSummable ? Op::ReduceSum : Op::ReduceMin}), {x},
                         {.axis = 1}));
    ASSERT_TRUE(optimizesFaithfully(test)) << "seed " << seed;
    ASSERT_TRUE(elementSize(type) == 4 || choosesKernel(test.graph, "small_slices", shufflesBytes)) << "seed " << seed;
  }
}

TEST(AwkwardAxes, AQuantizedMeanSumsTheNarrowTensor) {
  for (uint64_t seed = 0; seed < 120; ++seed) {
    RandomLayers test(seed);
    const ElementType type = test.pick({Int8, Int8, Int16});
    const Shape shape{test.between(1, 3), test.between(1, 40), test.between(1, 40), test.pick({1, 3, 8, 21, 130})};
    const ValueId x = test.data({type, test.oneIn(2) ? shape : Shape{elementCount(shape)}});
    // Shifts above 30 round each term.
    const ValueId shift = test.scalar(Int8, test.pick({30, 30, 28, 31}));
    ValueId sum =
        test.add(Op::Rescale, {x, test.scalar(Int32, 1 << 30), shift, test.zeroPoint(type), test.zeroPoint(Int32)},
                 {.scale32 = true}, Int32);
    sum = test.reshape(sum, shape);
    for (int64_t count = test.between(1, 3); count > 0; --count) {
      if (test.oneIn(6)) test.output(sum);
      sum = test.add(Op::ReduceSum, {sum}, {.axis = test.between(0, 3)});
    }
    test.output(sum);
    ASSERT_TRUE(optimizesFaithfully(test)) << "seed " << seed;
  }
}

TEST(AwkwardAxes, ReductionsReadThroughAWideningCast) {
  for (const auto& [narrow, wide] : {std::pair{Int8, Int32}, {Int16, Int32}, {Float16, Float32}, {BFloat16, Float32}}) {
    for (const int64_t channels : {3, 40}) {
      RandomLayers test;
      const ValueId x = test.add(Op::Cast, {test.data({narrow, {2, 900, channels}})}, {}, wide);
      for (const Op op : {Op::ReduceSum, Op::ReduceMax, Op::ReduceMin}) test.output(test.add(op, {x}, {.axis = 1}));
      EXPECT_EQ(stepCount(test.graph), 3U);
      EXPECT_TRUE(optimizesFaithfully(test));
    }
  }
}

TEST(AwkwardAxes, AQuantizedSumRepeatsItsSmallerSideAsBytes) {
  for (const Shape& other : {Shape{1, 1, 7}, {1, 5, 1}, {300, 1, 1}, {300, 5, 1}, {300, 1, 7}, {1, 1, 1}}) {
    RandomLayers test;
    const ValueId whole = test.data({Int8, {300, 5, 7}}), part = test.data({Int8, other});
    test.output(test.quantizedAdd(whole, part));
    test.output(test.quantizedAdd(part, test.data({Int8, {300, 5, 7}})));
    EXPECT_TRUE(isFaithfulWith(test, "TILE"));
  }
}

TEST(AwkwardAxes, AShortBroadcastIsTiled) {
  for (const Shape& other : {Shape{900, 1, 3, 1}, {900, 2, 1, 2}, {1, 2, 1, 2}}) {
    RandomLayers test;
    test.output(test.add(Op::Sub, {test.data({Float32, {900, 2, 3, 2}}), test.data({Float32, other})}));
    EXPECT_TRUE(isFaithfulWith(test, "TILE"));
  }
}

TEST(AwkwardAxes, ALargeShortBroadcastIsTiledInBands) {
  for (const Shape& other : {Shape{30011, 1, 2}, {30011, 1, 5}, {30011, 3, 1}, {30011, 1, 1}}) {
    RandomLayers test;
    test.output(test.add(
        Op::Sub, {test.data({Float32, {30011, 3, std::max<int64_t>(other[2], 2)}}), test.data({Float32, other})}));
    EXPECT_TRUE(isFaithfulWith(test, "bands repeat"));
  }
}

TEST(AwkwardAxes, AShortOperandRepeatsAlongAPrimeNumberOfRows) {
  for (const Shape& shape : {Shape{1, 4099, 3}, {3, 1009, 7}, {2, 211, 63}, {1, 67, 2}}) {
    for (const ElementType type : {Float16, Float32}) {
      RandomLayers test;
      const ValueId scaled = test.multiply(test.data({type, shape}), test.data({type, {1, 1, shape[2]}}, true));
      test.output(test.add(Op::Sub, {test.data({type, {shape[0], 1, shape[2]}}), test.add(Op::Abs, {scaled})}));
      EXPECT_TRUE(optimizesFaithfully(test));
    }
  }
}

}  // namespace
}  // namespace scoria::graph::test
