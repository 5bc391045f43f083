#include <algorithm>
#include <cmath>

#include "expectations.hpp"
#include "optimizer/random_layers.hpp"

namespace scoria::graph::test {
namespace {

/// Builds element-wise operators on tensors of rank 3, whose constants are broadcast.
class Rows : public RandomLayers {
 public:
  using RandomLayers::RandomLayers;

  ValueId number(ElementType type, double value) { return constant({{type, {1, 1, 1}}, {value}}); }
  ValueId with(Op op, ValueId value, double operand) {
    const ValueId other = number(elementOf(value), operand);
    return op == Op::Mul ? multiply(value, other) : add(op, {value, other});
  }
  ValueId limit(ValueId value, double min, double max) {
    return add(Op::Clamp, {value}, {.minVal = min, .maxVal = max});
  }

  void expectOneStep(const std::string& kernel) const {
    EXPECT_EQ(stepCount(graph), 1U);
    EXPECT_TRUE(contains(stepsOf(graph), kernel));
    EXPECT_TRUE(optimizesFaithfully(*this));
  }
};

TEST(RowProgram, ShortRowsRunAcrossTheLanes) {
  for (ElementType type : {Float32, Float16, Int8}) {
    for (int64_t columns = 2; columns < 34; ++columns) {
      Rows test(columns);
      const ValueId x = test.data({type, {2, test.between(32, 700), columns}});
      const ValueId wide = type == Int8 ? test.rescale(x, Int32, -2, true) : x;
      const ValueId extreme = test.add(columns % 2 == 0 ? Op::ReduceMax : Op::ReduceMin, {wide}, {.axis = 2});
      const ValueId shifted =
          test.add(Op::Add, {test.add(Op::Sub, {wide, extreme}),
                             test.data({test.elementOf(wide), {2, 1, columns}}, -9, 9, test.oneIn(2))});
      test.output(type == Int8 ? test.rescale(shifted, Int8, 3) : shifted);
      test.output(test.add(Op::ReduceSum, {wide}, {.axis = 2}));
      ASSERT_TRUE(columns >= 8 || contains(stepsOf(test.graph), "short_rows"));
      ASSERT_TRUE(optimizesFaithfully(test)) << columns << " columns";
    }
  }
}

TEST(RowProgram, ShortRowsJoinThoughAnOperandIsByChannel) {
  for (int64_t channels : {3, 16, 24, 50}) {
    Rows test(channels);
    const ValueId image = test.data({Int8, {1, 20, 36, channels}});
    const ValueId product =
        test.multiply(test.rescale(image, Int32, 0), test.rescale(test.data({Int8, {1, 1, 1, channels}}), Int32, 0));
    test.output(test.requantize(test.convolve(test.rescale(product, Int8, 8), {}), channels));
    EXPECT_TRUE(contains(stepsOf(test.graph), "RESCALE+MUL+RESCALE"));
    EXPECT_TRUE(optimizesFaithfully(test));
  }
}

TEST(RowProgram, SlicesAreReadInPlace) {
  for (uint64_t seed = 0; seed < 200; ++seed) {
    Rows test(seed);
    const ElementType type = test.pick({Int8, Int16, Float16, Float32, Float32});
    const Shape size{test.between(1, 2), test.between(1, 9), test.between(1, 9), test.pick({16, 64, 75})};
    Shape whole = size;
    for (int64_t& extent : whole) extent += test.oneIn(2) ? 0 : test.between(1, 5);
    ValueId source = test.data({type, whole});
    const bool isComputed = isFloat(type) && test.oneIn(3);
    if (isComputed) source = test.add(Op::Tanh, {source});
    const auto part = [&] {
      Shape start(4);
      for (size_t axis = 0; axis < 4; ++axis) start[axis] = test.between(0, whole[axis] - size[axis]);
      const ValueId slice = test.slice(source, start, size);
      return isFloat(type) ? slice : test.rescale(slice, Int32, type == Int8 ? 0 : 6);
    };
    const ValueId first = part(), product = test.multiply(first, part());
    test.output(test.oneIn(2) ? product : test.add(Op::ReduceSum, {product}, {.axis = 3}));
    ASSERT_FALSE(contains(stepsOf(test.graph), "plain")) << "seed " << seed;
    ASSERT_TRUE(optimizesFaithfully(test)) << "seed " << seed;
  }
}

TEST(RowProgram, AGateBetweenConvolutionsRunsInTheirBands) {
  for (const ElementType type : {Int8, Float32}) {
    Rows test;
    const ValueId both = test.requantize(test.convolve(test.data({type, {1, 200, 180, 3}}), {.channels = 64}), 3);
    const auto half = [&](int64_t first) {
      const ValueId slice = test.slice(both, {0, 0, 0, first}, {1, 200, 180, 32});
      return type == Int8 ? test.rescale(slice, Int32, 0) : slice;
    };
    const ValueId gate = half(32), gated = test.requantize(test.multiply(half(0), gate), 1);
    test.output(test.requantize(test.convolve(gated, {.channels = 8, .kernel = {3, 3}}), 288));
    EXPECT_EQ(stepCount(test.graph), 3U);
    EXPECT_TRUE(isFaithfulWith(test, "bands"));
  }
}

TEST(RowProgram, ALongFunctionOfADifferenceOfBytesIsATable) {
  Rows test;
  const ValueId x = test.add(Op::Cast, {test.data({Int8, {1, 40, 300}})}, {}, Int32);
  const ValueId difference = test.add(Op::Sub, {x, test.add(Op::ReduceMax, {x}, {.axis = 2})});
  const ValueId index = test.add(Op::Cast, {test.with(Op::LogicalLeftShift, difference, 7)}, {}, Int16);
  const auto part = [&](double shift) {
    return test.with(Op::LogicalLeftShift,
                     test.add(Op::Table, {index, test.data({Int16, {513}}, -9999, 9999, true)}, {}, Int32), shift);
  };
  test.output(test.add(Op::Add, {part(4), part(0)}));
  // The load, the maximum, the difference, the table and the store.
  test.expectOneStep("rows_5_ops");
}

TEST(RowProgram, IntegerChainsKeepTheirResultsAtEveryRange) {
  for (uint64_t seed = 0; seed < 300; ++seed) {
    Rows test(seed);
    const TensorType type{test.pick({Int8, Int8, Int16}), {1, 64, 70}};
    std::vector values{test.rescale(test.data(type), Int32, 0), test.add(Op::Cast, {test.data(type)}, {}, Int32)};
    for (int count = 0; count < 7; ++count) {
      const ValueId a = values.back(), b = values[test.between(0, std::ssize(values) - 1)];
      const auto small = static_cast<double>(test.between(-40, 40)), shift = static_cast<double>(test.between(0, 3));
      switch (test.between(0, 6)) {
        case 0:
          values.push_back(test.add(test.pick({Op::Add, Op::Sub, Op::Maximum, Op::Minimum, Op::BitwiseAnd}), {a, b}));
          break;
        case 1: values.push_back(test.with(test.pick({Op::Add, Op::Maximum, Op::BitwiseAnd}), a, small)); break;
        case 2:
          values.push_back(test.with(test.pick({Op::LogicalLeftShift, Op::ArithmeticRightShift}), a, shift));
          break;
        case 3: values.push_back(test.rescale(a, Int32, static_cast<int>(shift))); break;
        case 4:
          values.push_back(test.rescale(test.clamp(test.rescale(a, Int8, 2 * static_cast<int>(shift) + 1)), Int32, 0));
          break;
        case 5:
          values.push_back(test.add(Op::Cast, {test.add(Op::Cast, {a}, {}, test.pick({Int8, Int16}))}, {}, Int32));
          break;
        default: values.push_back(test.add(Op::Mul, {a, b, test.scalar(Int8, 30)}));
      }
    }
    test.output(test.oneIn(2) ? values.back() : test.rescale(values.back(), Int8, 2));
    ASSERT_TRUE(optimizesFaithfully(test)) << "seed " << seed;
  }
}

TEST(RowProgram, ASharedWideningIsNeverStored) {
  Rows test;
  const ValueId wide = test.rescale(test.data({Int8, {1, 50, 64}}), Int32, -4);
  const ValueId activation = test.table(test.rescale(test.add(Op::ReduceMax, {wide}, {.axis = 2}), Int8, 4));
  test.output(test.rescale(test.multiply(wide, test.rescale(activation, Int32, 0)), Int8, 11));
  EXPECT_TRUE(contains(stepsOf(test.graph), "RESCALE+MUL+RESCALE"));
  EXPECT_TRUE(optimizesFaithfully(test));
}

TEST(RowProgram, ActivationsAreOneInstruction) {
  using Activation = ValueId (*)(Rows&, ValueId);
  for (const Activation activation : std::initializer_list<Activation>{
           [](Rows& t, ValueId x) { return t.multiply(x, t.add(Op::Sigmoid, {x})); },
           [](Rows& t, ValueId x) {
             return t.with(Op::Mul, t.multiply(x, t.limit(t.with(Op::Add, x, 3), 0, 6)), 1 / 6.0);
           },
           [](Rows& t, ValueId x) {
             return t.multiply(t.with(Op::Mul, t.add(Op::Tanh, {t.with(Op::Mul, x, 2)}), -3), x);
           },
           [](Rows& t, ValueId x) {
             return t.multiply(t.with(Op::Mul, x, 0.5),
                               t.with(Op::Add, t.add(Op::Erf, {t.with(Op::Mul, x, 0.707)}), 1));
           }}) {
    Rows test;
    test.output(activation(test, test.data({Float32, {1, 9, 111}}, -7, 7, false)));
    test.expectOneStep("rows_3_ops");
  }
}

TEST(RowProgram, AGateMayBeByRow) {
  Rows test;
  const ValueId x = test.data({Float32, {1, 9, 111}});
  test.output(test.multiply(test.add(Op::ReduceMax, {x}, {.axis = 2}), test.add(Op::Sigmoid, {x})));
  test.output(test.multiply(x, test.add(Op::Tanh, {test.add(Op::ReduceSum, {x}, {.axis = 2})})));
  test.expectOneStep("rows");
}

TEST(RowProgram, SmallPowersOfNegativeNumbers) {
  for (double exponent : {1, 2, 3, 4, 5}) {
    Rows test;
    test.output(test.with(Op::Pow, test.data({Float32, {1, 3, 50}}), exponent));
    test.expectOneStep("rows");
  }
}

TEST(Fusion, EachSpellingOfALeakyRectifierJoinsTheConvolution) {
  for (double slope : {0.1, 1.5, -0.5}) {
    for (bool byMaximum : {true, false}) {
      Rows test;
      const ValueId x = test.matmul(test.data({Float32, {1, 9, 20}}), test.data({Float32, {1, 20, 19}}));
      const ValueId kept = byMaximum ? x : test.limit(x, 0, INFINITY);
      const ValueId scaled = test.with(Op::Mul, byMaximum ? x : test.limit(x, -INFINITY, 0), slope);
      test.output(test.add(byMaximum ? Op::Maximum : Op::Add, {kept, scaled}));
      EXPECT_EQ(stepCount(test.graph), byMaximum && slope != 0.1 ? 2U : 1U);
      EXPECT_TRUE(optimizesFaithfully(test));
    }
  }
}

TEST(Fusion, ArgmaxOfBytesTakesTheFirstOfEquals) {
  for (int64_t length : {1, 2, 21, 31, 32, 33, 64, 150, 256, 257}) {
    for (double largest : {-128, -126, 127}) {
      Rows test(length);
      test.output(
          test.add(Op::Argmax, {test.data({Int8, {1, 5, 9, length}}, -128, largest, false)}, {.axis = 3}, Int32));
      EXPECT_TRUE(optimizesFaithfully(test)) << length;
    }
  }
}

TEST(Fusion, ATransposeMovesPastArgmax) {
  Shape perms{0, 1, 2, 3};
  do {
    for (int64_t axis = 0; axis < 4; ++axis) {
      Rows test;
      test.output(
          test.add(Op::Argmax, {test.transpose(test.data({Float32, {2, 3, 5, 7}}), perms)}, {.axis = axis}, Int32));
      EXPECT_TRUE(stepsOf(test.graph).starts_with("  ARGMAX"));
      EXPECT_TRUE(optimizesFaithfully(test));
    }
  } while (std::next_permutation(perms.begin(), perms.end()));
}

TEST(Fusion, BilinearResizeOfLinesOfSeveralStrips) {
  for (ElementType type : {Int8, Float32}) {
    for (int64_t denominator : {1, 5}) {
      Rows test(denominator);
      const ValueId sums = test.resize(test.data({type, {2, 6, 131, 21}}), ResizeMode::Bilinear, 3, denominator);
      test.output(type == Int8 ? test.rescale(sums, Int8, 3) : sums);
      EXPECT_TRUE(optimizesFaithfully(test));
    }
  }
}

}  // namespace
}  // namespace scoria::graph::test
