
#include "expectations.hpp"
#include "inspect/requirements.hpp"

namespace scoria::graph::test {
namespace {

struct Types {
  ElementType input, weight, output, accumulator;
};

constexpr Types kInt8{Int8, Int8, Int32, Int32};
constexpr Types kInt16{Int16, Int8, Int64, Int64};
constexpr Types kFloat32{Float32, Float32, Float32, Float32};
constexpr Types kAllTypes[] = {kInt8,
                               kInt16,
                               kFloat32,
                               {Float16, Float16, Float16, Float16},
                               {BFloat16, BFloat16, BFloat16, Float32},
                               {Fp8E4M3, Fp8E4M3, Float16, Float16},
                               {Fp8E5M2, Fp8E5M2, Float16, Float16}};

/// Floats are small whole numbers, so that every order of summing gives the same result.
Tensor wholeNumbers(ElementType type, const Shape& shape, uint32_t seed) {
  const double bound = isFloat(type) ? 2 : (type == Int8 ? 128 : 32768);
  return {{type, shape}, Tensor::random({Int32, shape}, -bound, isFloat(type) ? bound : bound - 1, seed).values()};
}

Tensor zeroPoint(ElementType type, double value) { return scalar(type, type == Int8 ? value : 0); }

Case convolution(Op op, const Types& types, const Tensor& input, const Tensor& weight, const Tensor& bias,
                 Attributes attributes = {.stride = {1, 1}, .dilation = {1, 1}, .pad = {0, 0, 0, 0}}) {
  attributes.accType = types.accumulator;
  return {op,
          {input},
          {weight, bias, scalar(types.input, 0), scalar(types.weight, 0)},
          std::move(attributes),
          types.output};
}

/// Multiplies each weight into each output that it belongs to, as the specification defines them.
Numbers convolved(const Case& test) {
  const Graph graph = test.graph();
  const Shape& shape = graph.type(graph.outputs[0]).shape;
  const Shape& inputShape = test.inputs[0].type.shape;
  const Shape& weightShape = test.constants[0].type.shape;
  const Numbers input = test.inputs[0].values();
  const Numbers weights = test.constants[0].values();
  const Numbers bias = test.constants[1].values();
  const double zeroPoints[] = {test.constants[2].values()[0], test.constants[3].values()[0]};
  const Attributes& a = test.attributes;
  const bool depthwise = test.op == Op::DepthwiseConv2d;
  std::vector<Shape> taps(weights.size());
  for (size_t w = 0; w < taps.size(); ++w) taps[w] = positionOf(static_cast<int64_t>(w), weightShape);

  Numbers result(elementCount(shape));
  for (size_t i = 0; i < result.size(); ++i) result[i] = bias[i % bias.size()];
  for (int64_t first = 0; first < std::ssize(result); first += shape.back()) {
    const Shape at = positionOf(first, shape);
    for (size_t w = 0; w < taps.size(); ++w) {
      const Shape& tap = taps[w];
      int64_t pixel = at[0];
      bool inside = true;
      for (size_t d = 0; d < a.stride.size(); ++d) {
        const int64_t k = tap[depthwise ? d : d + 1];
        int64_t position = 0;
        if (test.op == Op::TransposeConv2d) {
          const int64_t spread = at[d + 1] - a.pad[2 * d] - k;
          position = spread % a.stride[d] == 0 ? spread / a.stride[d] : -1;
        } else {
          position = at[d + 1] * a.stride[d] - a.pad[2 * d] + k * a.dilation[d];
        }
        inside = inside && position >= 0 && position < inputShape[d + 1];
        pixel = pixel * inputShape[d + 1] + position;
      }
      if (!inside) continue;
      const double value = input[pixel * inputShape.back() + (depthwise ? tap[2] : tap.back())];
      result[first + (depthwise ? tap[2] * weightShape[3] + tap[3] : tap[0])] +=
          (value - zeroPoints[0]) * (weights[w] - zeroPoints[1]);
    }
  }
  return result;
}

void expectInAllTypes(Op op, const Shape& input, const Shape& weight, int64_t biases, const Attributes& attributes) {
  for (const Types& types : kAllTypes) {
    Case test = convolution(op, types, wholeNumbers(types.input, input, 1), wholeNumbers(types.weight, weight, 2),
                            wholeNumbers(types.output, {biases}, 3), attributes);
    test.constants[2] = zeroPoint(types.input, -7);
    test.constants[3] = zeroPoint(types.weight, 5);
    const Numbers expected = convolved(test);
    EXPECT_TRUE(gives(test, expected));
    // Weights and biases may be inputs too.
    test.inputs.insert(test.inputs.end(), test.constants.begin(), test.constants.begin() + 2);
    test.constants.erase(test.constants.begin(), test.constants.begin() + 2);
    EXPECT_TRUE(gives(test, expected));
  }
}

TEST(Convolution, Conv2d) {
  expectInAllTypes(Op::Conv2d, {2, 6, 5, 3}, {19, 3, 2, 3}, 19,
                   {.stride = {2, 1}, .dilation = {1, 3}, .pad = {1, 0, 2, 4}});
}

TEST(Convolution, Conv3d) {
  expectInAllTypes(Op::Conv3d, {2, 4, 3, 5, 2}, {3, 2, 2, 3, 2}, 1,
                   {.stride = {1, 1, 2}, .dilation = {2, 1, 1}, .pad = {1, 0, 0, 2, 1, 1}});
}

TEST(Convolution, DepthwiseWithAMultiplier) {
  expectInAllTypes(Op::DepthwiseConv2d, {2, 5, 6, 3}, {3, 2, 3, 2}, 6,
                   {.stride = {2, 1}, .dilation = {1, 2}, .pad = {1, 1, 0, 3}});
}

TEST(Convolution, TransposedWithPositiveAndNegativeOutPad) {
  for (const Shape& pad : {Shape{1, 0, 2, 3}, {-1, -2, -1, 0}, {-2, 1, 0, -1}}) {
    expectInAllTypes(Op::TransposeConv2d, {2, 3, 2, 3}, {5, 3, 2, 3}, 5, {.stride = {2, 3}, .pad = pad});
  }
}

TEST(Convolution, VeryManyChannelsAndAHugeHeight) {
  constexpr int64_t kMany = 262144;
  const Tensor many = wholeNumbers(Int8, {kMany, 1, 1, 1}, 1);
  const Tensor three({Int8, {1, 1, 1, 1}}, {3});
  Numbers expected = many.values();
  for (double& value : expected) value = 3 * value + 1;
  EXPECT_TRUE(gives(convolution(Op::Conv2d, kInt8, three, many, scalar(Int32, 1)), expected));
  Tensor tall = many;
  tall.type.shape = {1, kMany, 1, 1};
  EXPECT_TRUE(gives(convolution(Op::Conv2d, kInt8, tall, three, scalar(Int32, 1)), expected));
}

TEST(Convolution, Int16SumsExceedThirtyTwoBits) {
  const Tensor input({Int16, {1, 40, 40, 1}}, {-32768});
  const double sum = 1600 * 0x1p22 + 0x1p40;
  for (Op op : {Op::Conv2d, Op::DepthwiseConv2d}) {
    const Tensor weight({Int8, op == Op::Conv2d ? Shape{1, 40, 40, 1} : Shape{40, 40, 1, 1}}, {-128});
    EXPECT_TRUE(gives(convolution(op, kInt16, input, weight, scalar(Int64, 0x1p40)), {sum}));
  }
  const std::vector<Tensor> factors{{{Int16, {1, 1, 9}}, {-32768}}, {{Int16, {1, 9, 1}}, {-32768}}};
  EXPECT_TRUE(gives({Op::Matmul, factors, {scalar(Int16, 0), scalar(Int16, 0)}, {}, Int64}, {9 * 0x1p30}));
}

TEST(Convolution, BytesAreSigned) {
  const Shape one{1, 1, 1, 1};
  EXPECT_TRUE(gives(convolution(Op::Conv2d, kInt8, {{Int8, one}, {0xFF}}, {{Int8, one}, {1}}, scalar(Int32, 0)), {-1}));
}

TEST(Matmul, BatchesInAllTypes) {
  constexpr int64_t kRows = 21, kDepth = 7, kColumns = 35;
  for (const Types& types : kAllTypes) {
    const std::vector<Tensor> factors{wholeNumbers(types.input, {2, kRows, kDepth}, 1),
                                      wholeNumbers(types.input, {2, kDepth, kColumns}, 2)};
    const std::vector<Tensor> zeroPoints{zeroPoint(types.input, 9), zeroPoint(types.input, -128)};
    const Numbers a = factors[0].values(), b = factors[1].values();
    const double aZero = zeroPoints[0].values()[0], bZero = zeroPoints[1].values()[0];
    Numbers expected(2 * kRows * kColumns);
    for (int64_t i = 0; i < std::ssize(expected); ++i) {
      for (int64_t k = 0, row = i / kColumns; k < kDepth; ++k) {
        expected[i] +=
            (a[row * kDepth + k] - aZero) * (b[(row / kRows * kDepth + k) * kColumns + i % kColumns] - bZero);
      }
    }
    EXPECT_TRUE(gives({Op::Matmul, factors, zeroPoints, {}, types.accumulator}, expected));
  }
}

}  // namespace
}  // namespace scoria::graph::test
