#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "api/shader/shader_test.hpp"

namespace scoria::test {
namespace {

constexpr float kInfinity = std::numeric_limits<float>::infinity();

struct Accuracy {
  const char* name;
  double (*exact)(double);
  float low, high;
  double ulps;
  double absoluteError = 0;
};

// In the order of the shader below. The bounds are those of docs/shaders.md, and tighter than Vulkan's.
constexpr std::array<Accuracy, 14> kFunctions = {{
    {"exp", std::exp, -87, 88, 2},
    {"exp2", std::exp2, -126, 127, 2},
    {"log", std::log, 1e-3F, 40, 3},
    {"log2", std::log2, 1e-3F, 40, 3},
    {"sin", std::sin, -100, 100, 2, 1e-7},
    {"cos", std::cos, -100, 100, 2, 1e-7},
    {"asin", std::asin, -1, 1, 4},
    {"acos", std::acos, -1, 1, 4},
    {"atan", std::atan, -20, 20, 4},
    {"sinh", std::sinh, -30, 30, 4},
    {"cosh", std::cosh, -30, 30, 4},
    {"tanh", std::tanh, -6, 6, 4},
    {"asinh", std::asinh, -50, 50, 4, 2e-7},
    {"atanh", std::atanh, -0.99F, 0.99F, 4, 2e-7},
}};

std::span<const uint32_t> elementaryFunctions() {
  return glsl(R"glsl(
    layout(local_size_x = 8) in;
    layout(binding = 0) buffer Values { float values[]; };
    float f(uint function, float x) {
      switch (function) {
        case 0: return exp(x);
        case 1: return exp2(x);
        case 2: return log(x);
        case 3: return log2(x);
        case 4: return sin(x);
        case 5: return cos(x);
        case 6: return asin(x);
        case 7: return acos(x);
        case 8: return atan(x);
        case 9: return sinh(x);
        case 10: return cosh(x);
        case 11: return tanh(x);
        case 12: return asinh(x);
        default: return atanh(x);
      }
    }
    void main() {
      uint at = gl_WorkGroupID.y * gl_NumWorkGroups.x * 8 + gl_GlobalInvocationID.x;
      values[at] = f(gl_WorkGroupID.y, values[at]);
    })glsl");
}

double ulpOf(double value) { return std::ldexp(1.0, std::max(std::ilogb(value), -126) - 23); }

TEST_P(Shaders, ElementaryFunctionsAreAccurate) {
  constexpr uint32_t kSamples = 8192;
  const auto arguments = tabulate<float>(kSamples * kFunctions.size(), [](uint32_t index) {
    const Accuracy& function = kFunctions[index / kSamples];
    return std::lerp(function.low, function.high, static_cast<float>(index % kSamples) / (kSamples - 1));
  });
  const Buffer values = bufferOf(*this, arguments);
  runShader(*this, elementaryFunctions(), {values}, {kSamples / 8, kFunctions.size(), 1});
  for (size_t index = 0; index < arguments.size(); ++index) {
    const Accuracy& function = kFunctions[index / kSamples];
    const double exact = function.exact(arguments[index]);
    ASSERT_NEAR(values.memory.as<float>()[index], exact, std::max(function.ulps * ulpOf(exact), function.absoluteError))
        << function.name << " of " << arguments[index];
  }
}

TEST_P(Shaders, ElementaryFunctionsKeepInfinitiesAndNans) {
  constexpr std::array<float, 8> kSpecial = {0, kInfinity, -kInfinity, NAN, 1e-40F, 200, -200, 1e30F};
  const Buffer values =
      bufferOf(*this, tabulate<float>(8 * kFunctions.size(), [&](uint32_t index) { return kSpecial[index % 8]; }));
  runShader(*this, elementaryFunctions(), {values}, {1, kFunctions.size(), 1});
  for (size_t index = 0; index < 8 * kFunctions.size(); ++index) {
    const Accuracy& function = kFunctions[index / 8];
    const float argument = kSpecial[index % 8];
    const auto exact = static_cast<float>(function.exact(argument));
    const float actual = values.memory.as<float>()[index];
    SCOPED_TRACE(std::string(function.name) + " of " + std::to_string(argument));
    const bool isPeriodic = std::string_view(function.name) == "sin" || std::string_view(function.name) == "cos";
    if (isPeriodic && std::abs(argument) > 1e6) {
      EXPECT_FALSE(std::abs(actual) > 1);
    } else if (std::isfinite(exact)) {
      EXPECT_NEAR(actual, exact, std::max(function.ulps * ulpOf(exact), function.absoluteError));
    } else {
      EXPECT_TRUE(std::isnan(exact) ? std::isnan(actual) : actual == exact) << actual;
    }
  }
}

struct SmallFloat {
  int exponentBits;
  int mantissaBits;
  bool hasInfinity;

  uint32_t signBit() const { return 1U << (exponentBits + mantissaBits); }
  uint32_t largest() const { return signBit() - 1 - (hasInfinity ? 1U << mantissaBits : 1); }

  /// As if the format had no special values.
  double finiteValue(uint32_t magnitude) const {
    const int exponent = static_cast<int>(magnitude >> mantissaBits);
    const uint32_t significand = magnitude % (1U << mantissaBits) + (exponent == 0 ? 0 : 1U << mantissaBits);
    return std::ldexp(significand, std::max(exponent, 1) - (1 << (exponentBits - 1)) + 1 - mantissaBits);
  }

  float value(uint32_t bits) const {
    const uint32_t magnitude = bits % signBit();
    if (magnitude > largest() + (hasInfinity ? 1 : 0)) return NAN;
    const float absolute = magnitude > largest() ? kInfinity : static_cast<float>(finiteValue(magnitude));
    return (bits & signBit()) != 0 ? -absolute : absolute;
  }
};

// fp16, bf16, fp8e4m3 and fp8e5m2.
constexpr std::array<SmallFloat, 4> kSmallFloats = {{{5, 10, true}, {8, 7, true}, {4, 3, false}, {5, 2, true}}};

void expectSameFloat(float actual, float expected, size_t format, double argument) {
  if (std::isnan(expected) ? std::isnan(actual) : std::bit_cast<uint32_t>(actual) == std::bit_cast<uint32_t>(expected))
    return;
  FAIL() << "format " << format << " gives " << actual << " for " << argument << ", not " << expected;
}

TEST_P(Shaders, EverySmallFloatWidensExactly) {
  const Buffer values = bufferOf(*this, std::vector<float>(size_t{4} << 16));
  runShader(*this, glsl(R"glsl(
    layout(local_size_x = 64) in;
    layout(binding = 0) buffer Values { vec4 values[]; };
    void main() {
      uint i = gl_GlobalInvocationID.x;
      values[i] = vec4(float(uint16BitsToFloat16(uint16_t(i))), float(uintBitsToBFloat16EXT(uint16_t(i))),
                       float(uintBitsToFloate4m3EXT(uint8_t(i))), float(uintBitsToFloate5m2EXT(uint8_t(i))));
    })glsl"),
            {values}, {1024, 1, 1});
  for (uint32_t index = 0; index < 4U << 16 && !HasFailure(); ++index) {
    const uint32_t bits = index / 4;
    expectSameFloat(values.memory.as<float>()[index], kSmallFloats[index % 4].value(bits), index % 4, bits);
  }
}

// The arguments lie on, just below and just above the halfway points, where rounding twice would show.
TEST_P(Shaders, SmallFloatsRoundOnceToNearestEven) {
  for (uint32_t format = 0; format < kSmallFloats.size(); ++format) {
    const SmallFloat& small = kSmallFloats[format];
    std::vector<double> arguments = {NAN};
    std::vector<float> expected = {NAN};
    for (uint32_t below = small.largest() % 5; below <= small.largest(); below += small.largest() > 255 ? 5 : 1) {
      const double halfway = (small.finiteValue(below) + small.finiteValue(below + 1)) / 2;
      arguments.insert(arguments.end(), {halfway, -halfway * (1 - 0x1p-40), halfway * (1 + 0x1p-40)});
      expected.insert(expected.end(), {small.value(below + below % 2), -small.value(below), small.value(below + 1)});
    }
    const Buffer results = bufferOf(*this, std::vector<float>(4 * arguments.size()));
    runShader(*this, glsl(R"glsl(
      layout(local_size_x = 64) in;
      layout(binding = 0) buffer Arguments { double arguments[]; };
      layout(binding = 1) buffer Results { vec4 results[]; };
      void main() {
        double x = arguments[gl_GlobalInvocationID.x];
        results[gl_GlobalInvocationID.x] =
            vec4(float(float16_t(x)), float(bfloat16_t(x)), float(floate4m3_t(x)), float(floate5m2_t(x)));
      })glsl"),
              {bufferOf(*this, arguments), results}, {static_cast<uint32_t>(arguments.size() / 64 + 1), 1, 1});
    for (size_t index = 0; index < arguments.size() && !HasFailure(); ++index) {
      expectSameFloat(results.memory.as<float>()[4 * index + format], expected[index], format, arguments[index]);
    }
  }
}

TEST_P(Shaders, Fp8SaturatesWhenAskedTo) {
  const Buffer values = bufferOf(*this, std::vector<float>{1e9F, -kInfinity, 0.3F, 470});
  runShader(*this, glsl(R"glsl(
    layout(local_size_x = 4) in;
    layout(binding = 0) buffer Values { float values[]; };
    void main() {
      floate4m3_t narrow;
      saturatedConvertEXT(narrow, values[gl_LocalInvocationIndex]);
      values[gl_LocalInvocationIndex] = float(narrow);
    })glsl"),
            {values});
  EXPECT_EQ(contentsOf<float>(values.memory), (std::vector<float>{448, -448, 0.3125F, 448}));
}

// Vulkan defines these by a product with the constant as the type rounds it.
TEST_P(Shaders, DegreesOfAHalfUseTheHalfConstant) {
  const Buffer value = bufferOf(*this, std::vector<uint16_t>{0x03F0, 0});
  runShader(*this, glsl(R"glsl(
    layout(local_size_x = 1) in;
    layout(binding = 0) buffer Value { float16_t value; };
    void main() { value = degrees(value); })glsl"),
            {value});
  EXPECT_EQ(value.memory.as<uint16_t>()[0], 0x1B0C);
}

TEST_P(Shaders, IntegerDivisionIsExactAndNeverTraps) {
  constexpr std::array<int32_t, 8> kValues = {0, 1, -1, 7, -13, 65537, INT32_MAX, INT32_MIN};
  const Buffer results = bufferOf(*this, Words(size_t{64} * 4));
  runShader(*this, glsl(R"glsl(
    layout(local_size_x = 8, local_size_y = 8) in;
    layout(binding = 0) buffer Values { int values[]; };
    layout(binding = 1) buffer Results { ivec4 results[]; };
    void main() {
      int a = values[gl_LocalInvocationID.x], b = values[gl_LocalInvocationID.y];
      // The last is the same in all lanes, and so is divided by the scalar instruction.
      results[gl_LocalInvocationIndex] = ivec4(a / b, uint(a) / uint(b), uint64_t(uint(a)) % uint(b), values[7] / b);
    })glsl"),
            {bufferOf(*this, std::vector(kValues.begin(), kValues.end())), results});
  for (size_t index = 8; index < 64; ++index) {
    const int32_t a = kValues[index % 8], b = kValues[index / 8];
    const auto result = results.memory.as<int32_t>().subspan(4 * index);
    EXPECT_EQ(static_cast<uint32_t>(result[1]), static_cast<uint32_t>(a) / static_cast<uint32_t>(b));
    EXPECT_EQ(static_cast<uint32_t>(result[2]), static_cast<uint32_t>(a) % static_cast<uint32_t>(b));
    if (b == -1) continue;
    EXPECT_EQ(result[0], a / b);
    EXPECT_EQ(result[3], INT32_MIN / b);
  }
}

/// Runs a shader that replaces the first of each four values by its floor, ceiling, truncation and nearest even.
template <typename Real>
void expectExactRounding(Context& context, std::span<const uint32_t> spirv) {
  using Limits = std::numeric_limits<Real>;
  const Real whole = 1 / Limits::epsilon();
  std::vector<Real> arguments;
  for (const Real near : {Real{0}, Real{0.5}, Real{1}, Real{1.5}, Real{2.5}, Real{7}, whole / 2, whole, whole + 2,
                          whole * 2, Limits::max()}) {
    for (const Real x : {std::nextafter(near, Real{-1}), near, std::nextafter(near, Limits::infinity())}) {
      arguments.insert(arguments.end(), {x, -x});
    }
  }
  arguments.resize(72, Limits::quiet_NaN());
  const Buffer values = bufferOf(context, tabulate<Real>(4 * 72, [&](uint32_t i) { return arguments[i / 4]; }));
  runShader(context, spirv, {values});
  const std::vector<Real> results = contentsOf<Real>(values.memory);
  for (size_t i = 0; i < results.size(); ++i) {
    const Real x = arguments[i / 4],
               expected = std::array{std::floor(x), std::ceil(x), std::trunc(x), std::rint(x)}[i % 4];
    EXPECT_TRUE(std::isnan(x) ? std::isnan(results[i])
                              : results[i] == expected && std::signbit(results[i]) == std::signbit(expected))
        << "rounding " << i % 4 << " of " << x << " is " << results[i];
  }
}

TEST_P(Shaders, RoundingToWholeNumbersIsExactAndKeepsSigns) {
  expectExactRounding<float>(*this, glsl(R"glsl(
    layout(local_size_x = 72) in;
    layout(binding = 0) buffer Values { vec4 values[]; };
    void main() {
      float x = values[gl_LocalInvocationIndex].x;
      values[gl_LocalInvocationIndex] = vec4(floor(x), ceil(x), trunc(x), roundEven(x));
    })glsl"));
  expectExactRounding<double>(*this, glsl(R"glsl(
    layout(local_size_x = 72) in;
    layout(binding = 0) buffer Values { dvec4 values[]; };
    void main() {
      double x = values[gl_LocalInvocationIndex].x;
      values[gl_LocalInvocationIndex] = dvec4(floor(x), ceil(x), trunc(x), roundEven(x));
    })glsl"));
}

TEST_P(Shaders, BitOperationsPackingAndDotProducts) {
  const Buffer values = bufferOf(*this, Words{0x80F17F03, 0x02FF0381, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0});
  runShader(*this, glsl(R"glsl(
    layout(local_size_x = 1) in;
    layout(binding = 0) buffer Values { uint a, b, results[]; };
    void main() {
      results[0] = bitfieldExtract(int(a), 16, 8);
      results[1] = bitfieldInsert(a, b, 4, 12);
      results[2] = bitfieldReverse(b);
      results[3] = bitCount(a) + 100 * findMSB(int(a)) + 10000 * findLSB(b - 1);
      umulExtended(a, b, results[4], results[5]);
      results[6] = dotPacked4x8EXT(int(a), int(b));
      results[7] = dotPacked4x8AccSatEXT(a, b, 0xFFFFFF00u);
      results[8] = packUnorm4x8(unpackSnorm4x8(a).wzyx);
      results[9] = packHalf2x16(vec2(ldexp(float(b & 3), -2), roundEven(float(a & 7) - 0.5)));
    })glsl"),
            {values});
  constexpr uint64_t kProduct = uint64_t{0x80F17F03} * 0x02FF0381;
  EXPECT_EQ(contentsOf<uint32_t>(values.memory),
            (Words{0x80F17F03, 0x02FF0381, 0xFFFFFFF1, 0x80F13813, 0x81C0FF40, 15 + 3000 + 70000, kProduct >> 32,
                   static_cast<uint32_t>(kProduct), static_cast<uint32_t>(-381 + 381 + 15 - 256), 0xFFFFFFFF,
                   0x06FF0000, 0x40003400}));
}

TEST_P(Shaders, MatricesMultiplyAndInvertInEitherLayout) {
  const Buffer values = bufferOf(*this, std::vector<float>{2, 1, 0, 0, 0, 1, 4, 0, 1, 0, 0, 0,  // Rows.
                                                           1, 2, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0});
  runShader(*this, glsl(R"glsl(
    layout(local_size_x = 1) in;
    layout(binding = 0) buffer Values { layout(row_major) mat3 m; vec3 v; float det; vec4 product, solution; };
    void main() {
      det = determinant(m);
      product = vec4(m * v, (v * m).z);
      solution = vec4(inverse(m) * product.xyz, outerProduct(v, m[1])[1][2]);
    })glsl"),
            {values});
  const std::vector<float> all = contentsOf<float>(values.memory);
  EXPECT_EQ(std::vector(all.begin() + 15, all.end()), (std::vector<float>{4, 4, 14, 1, 8, 1, 2, 3, 3}));
}

}  // namespace
}  // namespace scoria::test
