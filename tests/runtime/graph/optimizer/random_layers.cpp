#include "optimizer/random_layers.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace scoria::graph::test {
namespace {

ElementType sumTypeOf(ElementType input) {
  if (input == Int8) return Int32;
  if (input == Int16) return Int64;
  return input == Fp8E4M3 || input == Fp8E5M2 ? Float16 : input;
}

ElementType accumulatorOf(ElementType input) {
  return input == Float16 || input == BFloat16 ? Float32 : sumTypeOf(input);
}

}  // namespace

ConvolutionShape RandomLayers::anyConvolution(Op op) {
  const int64_t side = pick<int64_t>({1, 1, 2, 3, 3, 3, 4, 5, 7}), stride = pick<int64_t>({1, 1, 1, 2, 2, 3});
  ConvolutionShape shape{op,
                         op == Op::DepthwiseConv2d ? pick<int64_t>({1, 1, 1, 2, 3}) : between(1, 41),
                         {oneIn(4) ? between(1, 4) : side, side},
                         {oneIn(4) ? between(1, 3) : stride, stride}};
  if (oneIn(5)) shape.dilation = {between(1, 3), between(1, 3)};
  if (!oneIn(3)) shape.pad = {between(0, 2), between(0, 2), between(0, 2), between(0, 2)};
  shape.constantWeights = !oneIn(6);
  shape.constantBias = !oneIn(6);
  shape.weightZeroPoint = oneIn(3);
  shape.localBound = oneIn(6);
  return shape;
}

ValueId RandomLayers::convolve(ValueId image, ConvolutionShape shape) {
  const TensorType input = graph.type(image);
  const bool transposed = shape.op == Op::TransposeConv2d, depthwise = shape.op == Op::DepthwiseConv2d;
  for (size_t axis = 0; axis < 2; ++axis) {
    int64_t &before = shape.pad[2 * axis], &after = shape.pad[2 * axis + 1];
    const int64_t extent = input.shape[1 + axis], taps = shape.kernel[axis], stride = shape.stride[axis];
    if (transposed) {
      if (oneIn(2)) before = -between(0, taps - 1);
      if (oneIn(2)) after = -between(0, taps - 1);
      while ((extent - 1) * stride + before + after + taps < 1) ++after;
      continue;
    }
    const int64_t span = (taps - 1) * shape.dilation[axis] + 1;
    while (extent + before + after < span || (extent + before + after - span) % stride != 0) ++after;
  }
  const ElementType weightType = input.element == Int16 ? Int8 : input.element, sumType = sumTypeOf(input.element);
  const int64_t depth = input.shape[3], channels = depthwise ? depth * shape.channels : shape.channels;
  const TensorType filter{weightType, depthwise ? Shape{shape.kernel[0], shape.kernel[1], depth, shape.channels}
                                                : Shape{channels, shape.kernel[0], shape.kernel[1], depth}};
  const double size = 1 / std::sqrt(static_cast<double>(filter.count()) / static_cast<double>(channels));
  const ValueId weights =
      isFloat(weightType) ? data(filter, -size, size, shape.constantWeights) : data(filter, shape.constantWeights);
  const ValueId bias = data({sumType, {oneIn(8) ? 1 : channels}}, shape.constantBias);
  return add(shape.op,
             {image, weights, bias, zeroPoint(input.element),
              shape.weightZeroPoint ? zeroPoint(weightType) : scalar(weightType, 0)},
             {.stride = shape.stride,
              .dilation = transposed ? Shape{} : shape.dilation,
              .pad = shape.pad,
              .accType = accumulatorOf(input.element),
              .localBound = shape.localBound},
             sumType);
}

std::vector<ValueId> RandomLayers::convolveGroups(ValueId image, int64_t groups, const ConvolutionShape& shape) {
  Shape size = shapeOf(image);
  size[3] /= groups;
  std::vector<ValueId> sums, zeroPoints;
  for (int64_t group = 0; group < groups; ++group) {
    sums.push_back(convolve(slice(image, {0, 0, 0, group * size[3]}, size), shape));
    std::vector<ValueId>& inputs = graph.nodes.back().inputs;
    if (group == 0) zeroPoints = {inputs[3], inputs[4]};
    std::ranges::copy(zeroPoints, inputs.begin() + 3);
  }
  return sums;
}

ValueId RandomLayers::convolveVolume(ValueId volume, int64_t channels, const Shape& kernel, int64_t stride,
                                     int64_t dilation) {
  const TensorType input = graph.type(volume);
  const ElementType weightType = input.element == Int16 ? Int8 : input.element, sumType = sumTypeOf(input.element);
  const int64_t span = (kernel[0] - 1) * dilation;
  Shape pad{span / 2, span - span / 2, kernel[1] / 2, kernel[1] / 2, kernel[2] / 2, kernel[2] / 2};
  while ((input.shape[1] - 1 + pad[0] + pad[1] - span) % stride != 0) ++pad[1];
  return add(
      Op::Conv3d,
      {volume, data({weightType, {channels, kernel[0], kernel[1], kernel[2], input.shape[4]}}, true),
       data({sumType, {channels}}, true), zeroPoint(input.element), scalar(weightType, 0)},
      {.stride = {stride, 1, 1}, .dilation = {dilation, 1, 1}, .pad = pad, .accType = accumulatorOf(input.element)},
      sumType);
}

ValueId RandomLayers::requantize(ValueId sums, int64_t taps) {
  if (isFloat(elementOf(sums))) return sums;
  const auto shift = static_cast<int>(7 + std::bit_width(static_cast<uint64_t>(taps)) / 2);
  return rescale(sums, elementOf(sums) == Int64 ? Int16 : Int8, shift, oneIn(2));
}

ValueId RandomLayers::matmul(ValueId left, ValueId right) {
  const ElementType type = elementOf(left);
  return add(Op::Matmul, {left, right, zeroPoint(type), zeroPoint(type)}, {},
             type == Float16 || type == BFloat16 ? Float32 : sumTypeOf(type));
}

ValueId RandomLayers::pool(ValueId image, Op op) {
  Attributes attributes{.accType = isFloat(elementOf(image)) ? Float32 : Int32};
  const bool global = oneIn(5);
  for (size_t axis = 0; axis < 2; ++axis) {
    const int64_t extent = shapeOf(image)[1 + axis], taps = global ? extent : between(1, std::min<int64_t>(extent, 4));
    const int64_t before = global ? 0 : between(0, taps - 1), after = global ? 0 : between(0, taps - 1);
    int64_t stride = between(1, 3);
    while ((extent + before + after - taps) % stride != 0) --stride;
    attributes.kernel.push_back(taps);
    attributes.stride.push_back(stride);
    attributes.pad.insert(attributes.pad.end(), {before, after});
  }
  if (op == Op::MaxPool2d) return add(op, {image}, attributes);
  return add(op, {image, zeroPoint(elementOf(image)), zeroPoint(elementOf(image))}, attributes);
}

ValueId RandomLayers::resize(ValueId image, ResizeMode mode, int64_t numerator, int64_t denominator) {
  // Pixel centres at the halves, as most frameworks have them.
  const int64_t unit = 2 * numerator, step = 2 * denominator, offset = denominator - numerator;
  Attributes attributes{.scale = {unit, step, unit, step}, .offset = {offset, offset}, .resizeMode = mode};
  for (size_t axis = 0; axis < 2; ++axis) {
    const int64_t inputs = shapeOf(image)[1 + axis], outputs = std::max<int64_t>(inputs * numerator / denominator, 1);
    attributes.border.push_back((outputs - 1) * step + offset - (inputs - 1) * unit);
  }
  const bool sums = mode == ResizeMode::Bilinear && !isFloat(elementOf(image));
  return add(Op::Resize, {image}, attributes, sums ? sumTypeOf(elementOf(image)) : elementOf(image));
}

ValueId RandomLayers::clamp(ValueId value) {
  const double unit = isFloat(elementOf(value)) ? 1.0 / 64 : 1;
  return add(Op::Clamp, {value},
             {.minVal = unit * static_cast<double>(between(-128, 10)),
              .maxVal = unit * static_cast<double>(between(10, 127)),
              .nanMode = oneIn(5) ? NanMode::Ignore : NanMode::Propagate});
}

ValueId RandomLayers::quantizedAdd(ValueId a, ValueId b) {
  return rescale(add(Op::Add, {rescale(rescale(a, Int32, -19), Int32, 2), rescale(b, Int32, -18)}), Int8, 19);
}

ValueId RandomLayers::leakyRectifier(ValueId value) {
  const ElementType type = elementOf(value);
  Shape shape(shapeOf(value).size(), 1);
  const ValueId nonNegative =
      add(pick({Op::GreaterEqual, Op::Greater}), {value, constant({{type, shape}, {0}})}, {}, Bool);
  if (!oneIn(3)) shape.back() = shapeOf(value).back();
  const ValueId slopes = data({type, shape}, true);
  return add(Op::Select, {nonNegative, value, oneIn(2) ? multiply(value, slopes) : multiply(slopes, value)}, {}, type);
}

ValueId RandomLayers::softmax(ValueId value, int64_t axis) {
  const ValueId powers = add(Op::Exp, {add(Op::Sub, {value, add(Op::ReduceMax, {value}, {.axis = axis})})});
  return multiply(powers, add(Op::Reciprocal, {add(Op::ReduceSum, {powers}, {.axis = axis})}));
}

}  // namespace scoria::graph::test
