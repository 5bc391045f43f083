#include "scoria/kernels/elementwise.hpp"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <numeric>

#include "kernel_test.hpp"

namespace scoria::kernels::test {
namespace {

using enum ElementOp;

class Elementwise : public KernelTest {
 protected:
  template <typename Result, typename Operand>
  static std::vector<Result> apply(ElementOp op, std::vector<std::vector<Operand>> operands,
                                   const ElementParameters& parameters = {}, const uint32_t* table = nullptr) {
    const ElementwiseKernels& kernels = elementwiseKernels(GetParam());
    const size_t count = operands[0].size();
    std::vector<Result> results(count + kSlack);
    ElementwiseArgs args{wordsOf(results), 0, 1, count, {}, &parameters, table};
    for (size_t i = 0; i < operands.size(); ++i) {
      operands[i].resize(count + kSlack);
      args.operands[i] = {wordsOf(operands[i])};
    }
    kernels[op](args);
    results.resize(count);
    return results;
  }

  /// Tries every triple of the values.
  template <typename Result, typename Operand>
  static void check(ElementOp op, const std::vector<Operand>& values, Result (*reference)(Operand, Operand, Operand),
                    const ElementParameters& parameters = {}) {
    std::vector<std::vector<Operand>> operands(3);
    const size_t n = values.size();
    for (size_t i = 0; i < n * n * n; ++i) {
      operands[0].push_back(values[i % n]);
      operands[1].push_back(values[i / n % n]);
      operands[2].push_back(values[i / n / n]);
    }
    const std::vector<Result> results = apply<Result>(op, operands, parameters);
    for (size_t i = 0; i < results.size(); ++i) {
      const Result expected = reference(operands[0][i], operands[1][i], operands[2][i]);
      ASSERT_TRUE(results[i] == expected || (std::isnan(results[i]) && std::isnan(expected)))
          << "op " << static_cast<int>(op) << " of " << operands[0][i] << ", " << operands[1][i] << " gave "
          << results[i];
    }
  }

  /// Compares with `reference` across all exponents. `ulps` gives the error allowed at x, in units of 2^-23 of the
  /// result.
  static void checkAccuracy(ElementOp op, double (*reference)(double), double (*ulps)(double)) {
    std::vector<float> inputs{INFINITY, -INFINITY, NAN, 0, 88.7F, -87.3F};
    for (uint64_t bits = 0x00800000; bits < 0x7F800000; bits += 9973) {
      const auto magnitude = std::bit_cast<float>(static_cast<uint32_t>(bits));
      inputs.insert(inputs.end(), {magnitude, -magnitude});
    }
    const std::vector<float> results = apply<float, float>(op, {inputs});
    for (size_t i = 0; i < inputs.size(); ++i) {
      const double expected = reference(inputs[i]), error = std::fabs(results[i] - expected);
      const bool right = results[i] == static_cast<float>(expected) ||
                         (std::isnan(expected) && std::isnan(results[i])) ||
                         (std::isfinite(inputs[i]) && error <= std::fabs(expected) * ulps(inputs[i]) * 0x1p-23) ||
                         (std::fabs(expected) < FLT_MIN * 1.0001 && error < FLT_MIN * 1.0001);
      ASSERT_TRUE(right) << "op " << static_cast<int>(op) << " of " << inputs[i] << " gave " << results[i];
    }
  }
};
SCORIA_FOR_EACH_ISA(Elementwise);

TEST_P(Elementwise, FloatOps) {
  using F = float;
  const std::vector<F> values{0, -0.5F, 1.5F, 2.5F, -7.25F, 3e9F, -3e9F, INFINITY, -INFINITY, NAN};
  const std::vector<std::pair<ElementOp, F (*)(F, F, F)>> arithmetic{
      {AddFloat, [](F a, F b, F) { return a + b; }},
      {SubFloat, [](F a, F b, F) { return a - b; }},
      {MulFloat, [](F a, F b, F) { return a * b; }},
      {DivFloat, [](F a, F b, F) { return a / b; }},
      {MaxFloat, [](F a, F b, F) { return std::isunordered(a, b) ? NAN : std::max(a, b); }},
      {MinFloat, [](F a, F b, F) { return std::isunordered(a, b) ? NAN : std::min(a, b); }},
      {MaxNumber, [](F a, F b, F) { return std::fmax(a, b); }},
      {MinNumber, [](F a, F b, F) { return std::fmin(a, b); }},
      {AbsFloat, [](F a, F, F) { return std::fabs(a); }},
      {NegateFloat, [](F a, F, F) { return -a; }},
      {Floor, [](F a, F, F) { return std::floor(a); }},
      {Ceil, [](F a, F, F) { return std::ceil(a); }},
      {Reciprocal, [](F a, F, F) { return 1 / a; }}};
  for (const auto& [op, reference] : arithmetic) check(op, values, reference);
  check(ClampFloat, values, +[](F a, F, F) { return std::min(std::max(a, -0.5F), 2.0F); },
        {.min = std::bit_cast<int32_t>(-0.5F), .max = std::bit_cast<int32_t>(2.0F)});
  const std::vector<std::pair<ElementOp, int32_t (*)(F, F, F)>> toIntegers{
      {EqualFloat, [](F a, F b, F) { return a == b ? 1 : 0; }},
      {GreaterFloat, [](F a, F b, F) { return a > b ? 1 : 0; }},
      {GreaterEqualFloat, [](F a, F b, F) { return a >= b ? 1 : 0; }},
      {FloatToInt, [](F a, F, F) {
         return std::isnan(a) ? 0 : static_cast<int32_t>(std::clamp<double>(std::nearbyint(a), INT32_MIN, INT32_MAX));
       }}};
  for (const auto& [op, reference] : toIntegers) check(op, values, reference);
  EXPECT_EQ((apply<F, F>(RoundToFloat16, {{2049, 2051, 65519, 65520}})), (std::vector<F>{2048, 2052, 65504, INFINITY}));
  EXPECT_EQ((apply<F, F>(RoundToBFloat16, {{257, 259, -257.5F}})), (std::vector<F>{256, 260, -258}));
}

TEST_P(Elementwise, IntegerOps) {
  using I = int32_t;
  using U = uint32_t;
  const std::vector<I> values{0, 1, -1, 5, 31, -77, 0x01FFFFFF, INT32_MAX, INT32_MIN};
  const std::vector<std::pair<ElementOp, I (*)(I, I, I)>> ops{
      {Copy, [](I a, I, I) { return a; }},
      {AddInt, [](I a, I b, I) { return static_cast<I>(int64_t{a} + b); }},
      {SubInt, [](I a, I b, I) { return static_cast<I>(int64_t{a} - b); }},
      {MulInt, [](I a, I b, I) { return static_cast<I>(int64_t{a} * b); }},
      {MaxInt, [](I a, I b, I) { return std::max(a, b); }},
      {MinInt, [](I a, I b, I) { return std::min(a, b); }},
      {AbsInt, [](I a, I, I) { return static_cast<I>(std::abs(int64_t{a})); }},
      {Clz, [](I a, I, I) { return std::countl_zero(static_cast<U>(a)); }},
      {And, [](I a, I b, I) { return a & b; }},
      {Or, [](I a, I b, I) { return a | b; }},
      {Xor, [](I a, I b, I) { return a ^ b; }},
      {ShiftLeft, [](I a, I b, I) { return a << (b & 31); }},
      {ShiftRightLogical, [](I a, I b, I) { return static_cast<I>(static_cast<U>(a) >> (b & 31)); }},
      {ShiftRight, [](I a, I b, I) { return a >> (b & 31); }},
      {ShiftRightRounding, [](I a, I b, I) { return (b & 31) == 0 ? a : applyScale(a, 1, b & 31, false); }},
      {EqualInt, [](I a, I b, I) { return a == b ? 1 : 0; }},
      {GreaterInt, [](I a, I b, I) { return a > b ? 1 : 0; }},
      {GreaterEqualInt, [](I a, I b, I) { return a >= b ? 1 : 0; }},
      {Select, [](I condition, I a, I b) { return condition != 0 ? a : b; }}};
  for (const auto& [op, reference] : ops) check(op, values, reference);
  check(ClampInt, values, +[](I a, I, I) { return std::clamp(a, -3, 30); }, {.min = -3, .max = 30});
  check(IntToFloat, values, +[](I a, I, I) { return static_cast<float>(a); });
}

// The bounds are TOSA's, or tighter.
TEST_P(Elementwise, FunctionsAreAccurate) {
  checkAccuracy(Exp, [](double x) { return std::exp(x); }, [](double) { return 2.0; });
  checkAccuracy(
      Sigmoid, [](double x) { return 1 / (1 + std::exp(-x)); }, [](double x) { return 2 * (1 + std::fabs(x)); });
  checkAccuracy(Tanh, [](double x) { return std::tanh(x); }, [](double) { return 4.0; });
  checkAccuracy(Erf, [](double x) { return std::erf(x); }, [](double) { return 2.5; });
  checkAccuracy(Log, [](double x) { return std::log(x); }, [](double) { return 5.0; });
  checkAccuracy(Rsqrt, [](double x) { return 1 / std::sqrt(x); }, [](double) { return 1.0; });
}

TEST_P(Elementwise, PowIsAccurateAndSignedAsInC) {
  std::vector<float> bases, exponents;
  for (float base : {0.0F, -0.0F, 1e-41F, 1e-20F, 0.01F, 0.75F, 1.0F, 1.001F, 3.0F, 1e9F, FLT_MAX, -0.5F, -1.0F, -3.0F,
                     INFINITY, -INFINITY, NAN}) {
    for (float exponent : {0.0F, 0.001F, 0.5F, 1.0F, 1.5F, 2.0F, 3.0F, -1.0F, -0.7F, 1e30F, INFINITY, -INFINITY, NAN}) {
      bases.push_back(base);
      exponents.push_back(exponent);
    }
  }
  // Each base with the exponents that take it across the whole range of the results.
  for (uint32_t bits = 0x00800000; bits < 0x7F800000; bits += bits >> 24 == 0x3F ? 499 : 99991) {
    bases.push_back(std::bit_cast<float>(bits));
    exponents.push_back(static_cast<float>(between(-1300, 1300)) / 10 / std::log2(bases.back()));
  }
  const std::vector<float> results = apply<float, float>(Pow, {bases, exponents});
  for (size_t i = 0; i < results.size(); ++i) {
    const double expected = std::pow(double{bases[i]}, exponents[i]);
    ASSERT_TRUE(std::isnan(expected) || std::signbit(results[i]) == std::signbit(expected)) << i;
    ASSERT_TRUE(results[i] == static_cast<float>(expected) || (std::isnan(expected) && std::isnan(results[i])) ||
                (std::isfinite(expected) &&
                 std::fabs(results[i] - expected) <= std::max<double>(std::fabs(expected) * 0x1p-23, FLT_MIN)))
        << bases[i] << " to the " << exponents[i] << " gave " << results[i];
  }
}

TEST_P(Elementwise, Scaling) {
  for (int32_t shift = 2; shift <= 62; ++shift) {
    const int64_t limit = (int64_t{1} << std::min(shift - 1, 30)) - 1;
    const std::vector<int32_t> values = numbers<int32_t>(67, -limit, limit);
    const ElementParameters parameters{1, -3, shift % 3 == 0 ? 1 << 30 : between(1 << 30, INT32_MAX), shift,
                                       shift % 2 == 0};
    std::vector<int32_t> expected = values, enlarged = values;
    for (int32_t& value : expected)
      value = applyScale(value - 1, parameters.multiplier, shift, parameters.doubleRound) - 3;
    for (int32_t& value : enlarged) value = static_cast<int32_t>(int64_t{value - 1} * parameters.multiplier - 3);
    const std::vector<int32_t> multipliers(values.size(), parameters.multiplier), shifts(values.size(), shift);
    EXPECT_EQ((apply<int32_t, int32_t>(Scale, {values, multipliers, shifts}, parameters)), expected);
    EXPECT_EQ((apply<int32_t, int32_t>(ScaleUp, {values}, parameters)), enlarged);
    EXPECT_EQ((apply<int32_t, int32_t>(shift < 32 ? MulShift : ScaleDown, {values, multipliers}, parameters)),
              expected);
    if (shift < 33 || parameters.doubleRound) continue;
    EXPECT_EQ((apply<int32_t, int32_t>(ScaleFarDown, {values, multipliers, std::vector(values.size(), shift - 33)},
                                       parameters)),
              expected);
  }
}

TEST_P(Elementwise, Lookup16) {
  const std::vector<int32_t> entries = numbers<int32_t>(513, -16384, 16383),
                             values = numbers<int32_t>(999, -32768, 32767);
  std::vector<int32_t> table(512), expected = values;
  for (size_t i = 0; i < table.size(); ++i) table[i] = (entries[i] & 0xFFFF) | entries[i + 1] << 16;
  for (int32_t& value : expected) {
    const int32_t index = (value + 32768) >> 7;
    value = entries[index] * 128 + (entries[index + 1] - entries[index]) * (value & 127);
  }
  EXPECT_EQ((apply<int32_t, int32_t>(Lookup16, {values}, {}, wordsOf(table))), expected);
}

TEST_P(Elementwise, RowReductions) {
  for (size_t count = 1; count < 90; ++count) {
    // All of one sign, so that the zeros after the row would show.
    const std::vector<int32_t> values =
        count % 2 == 0 ? numbers<int32_t>(count, 1, 99) : numbers<int32_t>(count, -99, -1);
    std::vector<float> floats(values.begin(), values.end());
    const int32_t sum = std::accumulate(values.begin(), values.end(), 0);
    const auto [min, max] = std::minmax_element(values.begin(), values.end());
    EXPECT_EQ((apply<int32_t, int32_t>(SumIntRows, {values})[0]), sum);
    EXPECT_EQ((apply<int32_t, int32_t>(MaxIntRows, {values})[0]), *max);
    EXPECT_EQ((apply<int32_t, int32_t>(MinIntRows, {values})[0]), *min);
    EXPECT_EQ((apply<float, float>(SumFloatRows, {floats})[0]), sum);
    EXPECT_EQ((apply<float, float>(MaxFloatRows, {floats})[0]), *max);
    EXPECT_EQ((apply<float, float>(MinFloatRows, {floats})[0]), *min);
    floats[between(0, static_cast<int64_t>(count) - 1)] = NAN;
    EXPECT_TRUE(std::isnan(apply<float, float>(MaxFloatRows, {floats})[0]));
    EXPECT_TRUE(std::isnan(apply<float, float>(MinFloatRows, {floats})[0]));
  }
}

}  // namespace
}  // namespace scoria::kernels::test
