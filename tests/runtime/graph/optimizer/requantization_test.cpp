#include "lowering/requantization.hpp"

#include <algorithm>
#include <cmath>

#include "expectations.hpp"
#include "kernels/kernel_test.hpp"
#include "lowering/epilogue.hpp"
#include "optimizer/random_layers.hpp"
#include "scoria/kernels/depthwise.hpp"

namespace scoria::graph::test {
namespace {

using kernels::test::applyScale;

constexpr SumRange kAnySum{INT32_MIN, INT32_MAX};

/// The sums on both sides of each step of the result, and the ends of `range`.
std::vector<int32_t> sumsAtSteps(int32_t multiplier, int shift, SumRange range) {
  std::vector<int32_t> sums{static_cast<int32_t>(range.min), static_cast<int32_t>(range.max)};
  for (int step = -256; step <= 256; ++step) {
    const auto near = static_cast<int64_t>(std::ldexp(step + 0.5, shift) / multiplier);
    for (int64_t sum = near - 2; sum <= near + 2; ++sum)
      sums.push_back(static_cast<int32_t>(std::clamp(sum, range.min, range.max)));
  }
  return sums;
}

TEST(Requantization, FloatsGiveTheIntegerResultAtEveryStep) {
  RandomData random;
  ThreadPool pool(1);
  for (int round = 0; round < 1500; ++round) {
    const int shift = 28 + round % 21;
    Requantization scaling{.shifts = {shift}, .doubleRound = random.oneIn(2)};
    // A multiplier that puts one sum as close to a step as can be, on either side.
    const int64_t rounding = (int64_t{1} << (shift - 1)) + (scaling.doubleRound && shift > 31 ? 1 << 30 : 0);
    const int64_t target = (random.between(50, 120) << shift) - rounding;
    const int64_t closeSum = target / random.between(5 << 28, 7 << 28);
    const auto multiplier = static_cast<int32_t>(target / closeSum + random.between(0, 1));
    scaling.multipliers = {multiplier};
    const auto zeroPoint = static_cast<int32_t>(random.between(-128, 0));
    scaling.range = {zeroPoint, random.oneIn(2) ? zeroPoint : -128, random.oneIn(2) ? 127 : 100};
    // TOSA requires that a sum fits `shift` bits.
    const int64_t limit = shift > 45 ? 1 << 24 : std::min<int64_t>((int64_t{1} << (shift - 1)) - 1, INT32_MAX);
    scaling.floats = exactFloatFactors(scaling, 1, [&](size_t) { return SumRange{-limit, limit}; });
    ASSERT_FALSE(scaling.floats.empty()) << "shift " << shift;

    std::vector<int32_t> sums = sumsAtSteps(multiplier, shift, {-limit, limit});
    std::vector<int8_t> expected;
    expected.reserve(sums.size());
    for (int32_t sum : sums) {
      expected.push_back(static_cast<int8_t>(std::clamp(
          applyScale(sum, multiplier, shift, scaling.doubleRound) + zeroPoint, scaling.range.min, scaling.range.max)));
    }
    sums.resize(sums.size() + kernels::test::kSlack);
    for (kernels::Isa isa : kernels::availableIsas()) {
      std::vector<int8_t> bytes(expected.size());
      Epilogue({ElementType::Int8, scaling}, 1, isa)
          .writeTo({.pool = pool}, asBytes(sums.data()), 1, {0, bytes.size()}, {0, 1}, asBytes(bytes.data()), 1);
      ASSERT_EQ(bytes, expected) << "multiplier " << multiplier << ", shift " << shift;
    }
  }
}

TEST(Requantization, TinyScalesTakeFloatsOnlyIfTheResultIsConstant) {
  const Requantization scaling{.multipliers = {1 << 30}, .shifts = {55}};
  const auto factorsFor = [&](SumRange sums) { return exactFloatFactors(scaling, 1, [&](size_t) { return sums; }); };
  constexpr int64_t kStep = 5 << 24;  // Where the result becomes 3.
  EXPECT_TRUE(factorsFor(kAnySum).empty());
  EXPECT_TRUE(factorsFor({kStep - 1, kStep}).empty());
  EXPECT_EQ(factorsFor({kStep, kStep + 1000}).at(0).offset, 3);
}

TEST(Requantization, DeadChannelsKeepTheirResults) {
  for (uint64_t seed = 0; seed < 40; ++seed) {
    RandomLayers test(seed);
    const bool depthwise = seed % 2 == 0;
    const int64_t channels = 19;
    Numbers biases(channels), shifts(channels, 39);
    const auto dead = static_cast<size_t>(test.between(0, channels - 1));
    shifts[dead] = static_cast<double>(test.between(44, 58));
    // Near a step of the result, which the sums reach in some rounds.
    biases[dead] = std::min(std::ldexp(2.5, static_cast<int>(shifts[dead]) - 30), 2e9) + test.pick({0.0, 9e5});
    const ValueId sums =
        test.add(depthwise ? Op::DepthwiseConv2d : Op::Conv2d,
                 {test.data({Int8, {1, 9, 9, channels}}),
                  test.data({Int8, depthwise ? Shape{3, 3, channels, 1} : Shape{channels, 1, 1, channels}}, true),
                  test.constant({{Int32, {channels}}, biases}), test.zeroPoint(Int8), test.scalar(Int8, 0)},
                 {.stride = {1, 1}, .dilation = {1, 1}, .pad = {0, 0, 0, 0}}, Int32);
    test.output(test.add(Op::Rescale,
                         {sums, test.data({Int32, {channels}}, 1 << 30, 1 << 30, true),
                          test.constant({{Int8, {channels}}, shifts}), test.scalar(Int32, 0), test.scalar(Int8, -7)},
                         {.roundingMode = RoundingMode::Double, .perChannel = true}, Int8));
    ASSERT_TRUE(optimizesFaithfully(test)) << "seed " << seed;
  }
}

TEST(ByteDepthwise, MatchesTheReferenceAtEveryWidth) {
  const auto serves = [](kernels::Isa isa) { return kernels::byteDepthwiseKernel(isa).compute != nullptr; };
  uint64_t seed = 0;
  for (const Shape& kernel : {Shape{3, 3}, {5, 5}, {7, 7}, {2, 3}, {3, 4}, {1, 1}}) {
    for (int64_t width = 1; width <= 15; ++width) {
      RandomLayers test(++seed);
      const int64_t stride = test.between(1, 2), dilation = test.oneIn(4) ? 2 : 1, pad = kernel[1] / 2 * dilation;
      const ValueId sums = test.convolve(
          test.data({Int8, {test.between(1, 2), test.between(1, 9), width * stride, test.between(1, 70)}}),
          {.op = Op::DepthwiseConv2d,
           .channels = 1,
           .kernel = kernel,
           .stride = {stride, stride},
           .dilation = {dilation, dilation},
           .pad = {pad, pad, pad, pad},
           .weightZeroPoint = test.oneIn(3)});
      const ValueId bytes = test.requantize(sums, kernel[0] * kernel[1]);
      test.output(test.oneIn(3) ? test.table(bytes) : test.oneIn(2) ? test.clamp(bytes) : bytes);
      // A few channels may go to the kernel for whole lines.
      ASSERT_TRUE(choosesKernel(test.graph, test.shapeOf(sums)[3] < 8 ? "depthwise" : "i8pairs", serves))
          << "seed " << seed;
      ASSERT_TRUE(optimizesFaithfully(test)) << "seed " << seed;
    }
  }
}

}  // namespace
}  // namespace scoria::graph::test
