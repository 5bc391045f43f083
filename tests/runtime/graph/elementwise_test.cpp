#include <cmath>
#include <cstring>

#include "expectations.hpp"

namespace scoria::graph::test {
namespace {

constexpr double kMin = INT32_MIN;
constexpr double kMax = INT32_MAX;
constexpr ElementType kFloatTypes[] = {Float16, BFloat16, Float32};

/// Repeats the values, so that they pass through whole vectors and through the loop's tail.
Numbers repeated(const Numbers& values) {
  Numbers result;
  for (int i = 0; i < 37; ++i) result.insert(result.end(), values.begin(), values.end());
  return result;
}

testing::AssertionResult maps(Op op, ElementType type, std::initializer_list<Numbers> inputs, const Numbers& expected,
                              Case rest = {}) {
  rest.op = op;
  for (const Numbers& input : inputs) rest.inputs.push_back(list(type, repeated(input)));
  return gives(rest, repeated(expected));
}

TEST(Broadcast, EveryPatternOfThreeDimensions) {
  for (const Shape& shape : {Shape{3, 5, 7}, {2, 401, 3}, {2, 3, 1030}}) {
    for (unsigned pattern = 0; pattern < 8; ++pattern) {
      // Each dimension is broadcast in one of the inputs, or, in the second round, in the first or in neither.
      for (unsigned other : {~pattern, 0U}) {
        Shape shapes[2] = {shape, shape};
        for (size_t d = 0; d < 3; ++d) {
          if ((pattern >> d & 1) != 0) shapes[0][d] = 1;
          if ((other >> d & 1) != 0) shapes[1][d] = 1;
        }
        if (other == 0 && pattern != 0) std::swap(shapes[0], shapes[1]);
        const std::vector<Tensor> inputs{Tensor::random({Int16, shapes[0]}, -99, 99, 1),
                                         Tensor::random({Int16, shapes[1]}, -99, 99, 2)};
        const Numbers values[2] = {inputs[0].values(), inputs[1].values()};
        Numbers expected(elementCount(shape), 1);
        for (int64_t i = 0; i < std::ssize(expected); ++i) {
          const int64_t at[3] = {i / shape[2] / shape[1], i / shape[2] % shape[1], i % shape[2]};
          for (int k = 0; k < 2; ++k) {
            const Shape& s = shapes[k];
            expected[i] *= values[k][(at[0] % s[0] * s[1] + at[1] % s[1]) * s[2] + at[2] % s[2]];
          }
        }
        EXPECT_TRUE(gives({Op::Mul, inputs, {scalar(Int8, 0)}, {}, Int32}, expected)) << pattern;
      }
    }
  }
}

TEST(Broadcast, SelectWithThreeShapes) {
  for (ElementType type : {Int8, Float16, Int32}) {
    const std::vector<Tensor> inputs{{{Bool, {2, 1}}, {0, 200}}, {{type, {1, 3}}, {1, 2, 3}}, {{type, {1, 1}}, {9}}};
    EXPECT_TRUE(gives({Op::Select, inputs, {}, {}, type}, {9, 9, 9, 1, 2, 3}));
  }
}

TEST(IntegerOperators, Arithmetic) {
  EXPECT_TRUE(maps(Op::Add, Int32, {{16777216, -5}, {1, 2}}, {16777217, -3}));
  EXPECT_TRUE(maps(Op::Sub, Int32, {{kMin + 1, 5}, {1, 7}}, {kMin, -2}));
  EXPECT_TRUE(maps(Op::Maximum, Int32, {{kMin, 5}, {-1, 2}}, {-1, 5}));
  EXPECT_TRUE(maps(Op::Minimum, Int32, {{kMin, 5}, {-1, 2}}, {kMin, 2}));
  EXPECT_TRUE(maps(Op::Abs, Int32, {{-kMax, 0, 4}}, {kMax, 0, 4}));
  EXPECT_TRUE(maps(Op::Clz, Int32, {{0, 1, -1, kMax, 0x00FFFFFF, 0x01FFFFFF, 256}}, {32, 31, 0, 1, 8, 7, 23}));
  EXPECT_TRUE(maps(Op::Intdiv, Int32, {{7, -7, 7, kMax, kMin}, {2, 2, -8, kMax - 1, 1}}, {3, -3, 0, 1, kMin}));
  EXPECT_TRUE(maps(Op::Clamp, Int16, {{-300, 0, 300}}, {-7, 0, 200}, {.attributes = {.minVal = -7, .maxVal = 200}}));
  EXPECT_TRUE(
      maps(Op::Negate, Int8, {{-128, 0, 127}}, {127, 5, -122}, {.constants = {scalar(Int8, 3), scalar(Int8, 2)}}));
  EXPECT_TRUE(maps(Op::Negate, Int16, {{-32768, 5}}, {32767, -5}, {.constants = {scalar(Int16, 0), scalar(Int16, 0)}}));
}

TEST(IntegerOperators, MulKeepsTheLowBitsOrRoundsItsShift) {
  EXPECT_TRUE(maps(Op::Mul, Int32, {{65536, -3}, {65537, 4}}, {65536, -12}, {.constants = {scalar(Int8, 0)}}));
  EXPECT_TRUE(maps(Op::Mul, Int32, {{3, -3, 5}, {2, 2, 1}}, {2, -1, 1}, {.constants = {scalar(Int8, 2)}}));
  EXPECT_TRUE(maps(Op::Mul, Int32, {{kMin, kMax}, {kMin, kMax}}, {1, 0}, {.constants = {scalar(Int8, 63)}}));
}

TEST(IntegerOperators, BitsAndShifts) {
  for (ElementType type : {Int8, Int16, Int32}) {
    const double top = 8.0 * static_cast<double>(elementSize(type)) - 1;
    EXPECT_TRUE(maps(Op::BitwiseAnd, type, {{-4, 6}, {-7, 3}}, {-8, 2}));
    EXPECT_TRUE(maps(Op::BitwiseOr, type, {{-4, 6}, {1, 3}}, {-3, 7}));
    EXPECT_TRUE(maps(Op::BitwiseXor, type, {{-4, 6}, {-1, 3}}, {3, 5}));
    EXPECT_TRUE(maps(Op::BitwiseNot, type, {{-4, 6}}, {3, -7}));
    EXPECT_TRUE(maps(Op::LogicalLeftShift, type, {{3, 3}, {2, top}}, {12, -std::exp2(top)}));
    EXPECT_TRUE(maps(Op::LogicalRightShift, type, {{-1, -1, 12}, {top, 0, 2}}, {1, -1, 3}));
    EXPECT_TRUE(maps(Op::ArithmeticRightShift, type, {{-5, 7, 7}, {1, 2, 0}}, {-3, 1, 7}));
    EXPECT_TRUE(
        maps(Op::ArithmeticRightShift, type, {{-5, 7, 7}, {1, 2, 0}}, {-2, 2, 7}, {.attributes = {.round = true}}));
  }
}

TEST(IntegerOperators, UnpredictableDataDoesNotTrap) {
  EXPECT_TRUE(maps(Op::Intdiv, Int32, {{5, kMin}, {0, -1}}, {0, kMax}));
  for (Op op : {Op::LogicalLeftShift, Op::LogicalRightShift, Op::ArithmeticRightShift}) {
    EXPECT_TRUE(maps(op, Int32, {{0, 0, 0}, {-1, 32, kMin}}, {0, 0, 0}));
  }
}

TEST(LogicalOperators, TakeAnyNonZeroByteAsTrue) {
  const std::initializer_list<Numbers> pairs{{0, 0, 2, 2}, {0, 4, 0, 4}};
  EXPECT_TRUE(maps(Op::LogicalAnd, Bool, pairs, {0, 0, 0, 1}));
  EXPECT_TRUE(maps(Op::LogicalOr, Bool, pairs, {0, 1, 1, 1}));
  EXPECT_TRUE(maps(Op::LogicalXor, Bool, pairs, {0, 1, 1, 0}));
  EXPECT_TRUE(maps(Op::LogicalNot, Bool, {{0, 128}}, {1, 0}));
  EXPECT_TRUE(maps(Op::Cast, Bool, {{0, 128}}, {0, 1}, {.output = Int16}));
}

TEST(Comparisons, AreFalseForNan) {
  for (ElementType type : {Int32, Float16, Float32}) {
    const double odd = isFloat(type) ? NAN : kMin;
    const std::initializer_list<Numbers> pairs{{1, 2, 3, odd}, {2, 2, 2, 2}};
    EXPECT_TRUE(maps(Op::Equal, type, pairs, {0, 1, 0, 0}, {.output = Bool}));
    EXPECT_TRUE(maps(Op::Greater, type, pairs, {0, 0, 1, 0}, {.output = Bool}));
    EXPECT_TRUE(maps(Op::GreaterEqual, type, pairs, {0, 1, 1, 0}, {.output = Bool}));
  }
}

TEST(Table, LooksUpInt8AndInterpolatesInt16) {
  Numbers entries(513);
  for (size_t i = 0; i < entries.size(); ++i) entries[i] = 127 - static_cast<double>(i);
  EXPECT_TRUE(maps(Op::Table, Int8, {{-128, 0, 127}}, {127, -1, -128}, {.constants = {{{Int8, {256}}, entries}}}));
  EXPECT_TRUE(maps(Op::Table, Int16, {{-32768, 1, 32767}}, {127 * 128, -129 * 128 - 1, -384 * 128 - 127},
                   {.constants = {list(Int16, entries)}, .output = Int32}));
}

TEST(FloatOperators, Arithmetic) {
  for (ElementType type : kFloatTypes) {
    EXPECT_TRUE(maps(Op::Add, type, {{1.5, INFINITY}, {2, -INFINITY}}, {3.5, NAN}));
    EXPECT_TRUE(maps(Op::Sub, type, {{1.5, 0}, {2, INFINITY}}, {-0.5, -INFINITY}));
    EXPECT_TRUE(maps(Op::Mul, type, {{1.5, 0}, {-2, INFINITY}}, {-3, NAN}, {.constants = {scalar(Int8, 0)}}));
    EXPECT_TRUE(maps(Op::Abs, type, {{-1.5, NAN}}, {1.5, NAN}));
    EXPECT_TRUE(maps(Op::Negate, type, {{-1.5, 2}}, {1.5, -2}, {.constants = {scalar(type, 0), scalar(type, 0)}}));
    EXPECT_TRUE(maps(Op::Reciprocal, type, {{4, -0.0, INFINITY}}, {0.25, -INFINITY, 0}));
    EXPECT_TRUE(maps(Op::Pow, type, {{2, 0, 9, 7}, {3, 2, 0.5, 0}}, {8, 0, 3, 1}));
  }
}

TEST(FloatOperators, BothNanModes) {
  const std::initializer_list<Numbers> pairs{{NAN, 1, NAN, 3}, {1, NAN, NAN, 2}};
  const Case ignoring{.attributes = {.minVal = 2, .maxVal = 2.5, .nanMode = NanMode::Ignore}};
  for (ElementType type : kFloatTypes) {
    EXPECT_TRUE(maps(Op::Maximum, type, pairs, {NAN, NAN, NAN, 3}));
    EXPECT_TRUE(maps(Op::Minimum, type, pairs, {NAN, NAN, NAN, 2}));
    EXPECT_TRUE(maps(Op::Maximum, type, pairs, {1, 1, NAN, 3}, ignoring));
    EXPECT_TRUE(maps(Op::Minimum, type, pairs, {1, 1, NAN, 2}, ignoring));
    EXPECT_TRUE(maps(Op::Clamp, type, {{NAN, 1, 3}}, {NAN, 2, 2.5}, {.attributes = {.minVal = 2, .maxVal = 2.5}}));
    EXPECT_TRUE(maps(Op::Clamp, type, {{NAN, 1, 3}}, {2, 2, 2.5}, ignoring));
  }
}

struct Function {
  Op op;
  double (*reference)(double);
  double low, high;
};

const Function kFunctions[] = {
    {Op::Ceil, [](double x) { return std::ceil(x); }, -1e10, 9},
    {Op::Floor, [](double x) { return std::floor(x); }, -9, 9},
    {Op::Exp, [](double x) { return std::exp(x); }, -9, 88.7},
    {Op::Log, [](double x) { return std::log(x); }, 0, 1e30},
    {Op::Rsqrt, [](double x) { return 1 / std::sqrt(x); }, 0, 100},
    {Op::Sin, [](double x) { return std::sin(x); }, -10, 10},
    {Op::Cos, [](double x) { return std::cos(x); }, -10, 10},
    {Op::Erf, [](double x) { return std::erf(x); }, -5, 5},
    {Op::Tanh, [](double x) { return std::tanh(x); }, -10, 10},
    {Op::Sigmoid, [](double x) { return 1 / (1 + std::exp(-x)); }, -100, 100},
};

TEST(FloatOperators, FunctionsAgreeWithTheCLibrary) {
  for (const Function& function : kFunctions) {
    Numbers arguments = Tensor::random({Float32, {1001}}, function.low, function.high, 1).values();
    arguments.insert(arguments.end(), {function.low, function.high, 1e-20, 0.5});
    const Tensor input = list(Float32, arguments);
    Numbers expected = input.values();
    for (double& value : expected) value = function.reference(value);
    EXPECT_TRUE(gives({function.op, {input}}, expected, 2e-6));
  }
}

TEST(FloatOperators, PowIsWithinOneUnitInTheLastPlace) {
  Numbers bases = Tensor::random({Float32, {1000}}, 0, 3, 1).values();
  Numbers exponents = Tensor::random({Float32, {1000}}, -70, 70, 2).values();
  bases.insert(bases.end(), {-3, -3, -3, 0x1p-140, 0x1p127, 0x1p-126, 1, INFINITY, 2, 2, 0});
  exponents.insert(exponents.end(), {2, 3, 0.5, -0.5, 1, -1, NAN, -1, 128, -1e30F, 2});
  Numbers expected(bases.size());
  for (size_t i = 0; i < bases.size(); ++i) expected[i] = std::pow(bases[i], exponents[i]);
  EXPECT_TRUE(
      gives({Op::Pow, {list(Float32, bases), list(Float32, exponents)}}, list(Float32, expected).values(), 0x1p-23));
}

TEST(FloatOperators, FunctionsOfInfinitiesZerosAndNan) {
  for (const Function& function : kFunctions) {
    const Numbers arguments{INFINITY, -INFINITY, 0.0, -0.0, NAN};
    Numbers expected = arguments;
    for (double& value : expected) value = function.reference(value);
    for (ElementType type : kFloatTypes) EXPECT_TRUE(maps(function.op, type, {arguments}, expected));
  }
}

TEST(Cast, BetweenIntegersAndFloats) {
  EXPECT_TRUE(maps(Op::Cast, Int32, {{257, -129, 0, 256}}, {1, 127, 0, 0}, {.output = Int8}));
  EXPECT_TRUE(maps(Op::Cast, Int32, {{0, 256}}, {0, 1}, {.output = Bool}));
  EXPECT_TRUE(maps(Op::Cast, Int8, {{-128, 127}}, {-128, 127}, {.output = Int32}));
  EXPECT_TRUE(maps(Op::Cast, Float32, {{0.5, 1.5, -2.5, 8388609, 3e9, -INFINITY}}, {0, 2, -2, 8388609, kMax, kMin},
                   {.output = Int32}));
  EXPECT_TRUE(maps(Op::Cast, Float16, {{127.5, -300}}, {127, -128}, {.output = Int8}));
  // The first lies just above a bf16 midpoint, and onto it once it is an fp32.
  EXPECT_TRUE(maps(Op::Cast, Int32, {{0x40400001, -0x40400001, 0x40400000}}, {0x40800000, -0x40800000, 0x40000000},
                   {.output = BFloat16}));
}

TEST(Cast, OverflowsWhereTheRoundedValueDoes) {
  for (ElementType from : {Float32, Int32}) {
    EXPECT_TRUE(maps(Op::Cast, from, {{65519, 65520, -65520}}, {65504, INFINITY, -INFINITY}, {.output = Float16}));
  }
  EXPECT_TRUE(maps(Op::Cast, Float32, {{464, 465, INFINITY, NAN}}, {448, NAN, NAN, NAN}, {.output = Fp8E4M3}));
  EXPECT_TRUE(maps(Op::Cast, Float32, {{61439, 61440, NAN}}, {57344, INFINITY, NAN}, {.output = Fp8E5M2}));
}

/// Decodes every finite code from its definition, and rounds the points at, below and above each midpoint.
TEST(Cast, EveryCodeAndMidpointOfTheNarrowFloats) {
  struct Format {
    ElementType type;
    int fractionBits, bias, finiteCodes;
  };
  for (const Format& format :
       {Format{Fp8E4M3, 3, 7, 0x7F}, {Fp8E5M2, 2, 15, 0x7C}, {Float16, 10, 15, 0x7C00}, {BFloat16, 7, 127, 0x7F80}}) {
    Tensor codes({format.type, {format.finiteCodes}}, {0});
    Numbers decoded, points, rounded;
    for (int code = 0; code < format.finiteCodes; ++code) {
      std::memcpy(&codes.bytes[code * elementSize(format.type)], &code, elementSize(format.type));
      const int exponent = code >> format.fractionBits;
      const int significand = code - ((std::max(exponent, 1) - 1) << format.fractionBits);
      decoded.push_back(std::ldexp(significand, std::max(exponent, 1) - format.bias - format.fractionBits));
      if (code == 0) continue;
      const double low = decoded[code - 1];
      const auto middle = static_cast<float>((low + decoded[code]) / 2);
      points.insert(points.end(), {std::nextafter(middle, 0.0F), -middle, std::nextafter(middle, INFINITY)});
      rounded.insert(rounded.end(), {low, -decoded[code - code % 2], decoded[code]});
    }
    EXPECT_TRUE(gives({Op::Cast, {codes}, {}, {}, Float32}, decoded));
    EXPECT_TRUE(gives({Op::Cast, {list(Float32, points)}, {}, {}, format.type}, rounded));
  }
}

Case rescale(ElementType from, ElementType to, double multiplier, double shift, Attributes attributes = {},
             double inputZeroPoint = 0, double outputZeroPoint = 0) {
  return {.constants = {scalar(attributes.scale32 ? Int32 : Int16, multiplier), scalar(Int8, shift),
                        scalar(from, inputZeroPoint), scalar(to, outputZeroPoint)},
          .attributes = std::move(attributes),
          .output = to};
}

TEST(Rescale, RoundsOnceOrTwice) {
  // 1/4 by a shift of 32: the second rounding moves 1/4 and -1/2 away from zero.
  const Numbers input{1, 2, -1, -2, 4000};
  EXPECT_TRUE(maps(Op::Rescale, Int32, {input}, {0, 1, 0, 0, 127}, rescale(Int32, Int8, 0x1p30, 32)));
  EXPECT_TRUE(maps(Op::Rescale, Int32, {input}, {1, 1, 0, -1, 127},
                   rescale(Int32, Int8, 0x1p30, 32, {.roundingMode = RoundingMode::Double})));
  EXPECT_TRUE(maps(Op::Rescale, Int32, {{kMax, kMin}}, {1073741823, -1073741823}, rescale(Int32, Int32, kMax, 32)));
}

TEST(Rescale, UnsignedAndInt48) {
  EXPECT_TRUE(
      maps(Op::Rescale, Int8, {{0, 255}}, {-128, 127}, rescale(Int8, Int8, 0x1p30, 30, {.inputUnsigned = true}, 128)));
  EXPECT_TRUE(maps(Op::Rescale, Int16, {{-32768, 32767}}, {0, -1},
                   rescale(Int16, Int16, 0x1p30, 30, {.outputUnsigned = true}, 0, 32768)));
  EXPECT_TRUE(maps(Op::Rescale, Int64, {{0x1p46, -0x1p40 - 0x1p29}}, {3 * 65536, -3073},
                   rescale(Int64, Int32, 3, 30, {.scale32 = false})));
}

TEST(Rescale, PerChannel) {
  const std::vector<Tensor> constants{list(Int32, {0x1p30, 0x1p30, 0}), list(Int8, {30, 31, 2}), scalar(Int16, 0),
                                      scalar(Int8, 5)};
  const Tensor input({Int16, {37 * 20, 3}}, {10, 20, 1});
  EXPECT_TRUE(gives({Op::Rescale, {input}, constants, {.perChannel = true}, Int8},
                    Tensor({Int8, input.type.shape}, {15, 15, 5}).values()));
}

}  // namespace
}  // namespace scoria::graph::test
