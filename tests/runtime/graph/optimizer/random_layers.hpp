#pragma once

#include "optimizer/compare.hpp"

namespace scoria::graph::test {

struct ConvolutionShape {
  Op op = Op::Conv2d;
  int64_t channels = 8;  // Of the output, or the multiplier of a depthwise convolution.
  Shape kernel = {1, 1}, stride = {1, 1}, dilation = {1, 1};
  Shape pad = {0, 0, 0, 0};  // Padding at the far ends grows until the strides divide the image.
  bool constantWeights = true, constantBias = true, weightZeroPoint = false, localBound = false;
};

/// Adds operators with random parameters to a graph. Each returns its result, and keeps values about the same size.
class RandomLayers : public RandomData {
 public:
  using RandomData::RandomData;

  /// Leaves integer sums as they are.
  ValueId convolve(ValueId image, ConvolutionShape shape);
  /// The sums of each group of a grouped CONV2D, as converters write it. `shape.channels` are those of one.
  std::vector<ValueId> convolveGroups(ValueId image, int64_t groups, const ConvolutionShape& shape);
  /// A CONV3D whose stride and dilation are along the depth.
  ValueId convolveVolume(ValueId volume, int64_t channels, const Shape& kernel, int64_t stride, int64_t dilation);
  ConvolutionShape anyConvolution(Op op);
  /// Brings sums of `taps` products back to int8 or int16. Floats pass through.
  ValueId requantize(ValueId sums, int64_t taps);
  ValueId matmul(ValueId left, ValueId right);
  ValueId pool(ValueId image, Op op);
  ValueId resize(ValueId image, ResizeMode mode, int64_t numerator, int64_t denominator);
  ValueId clamp(ValueId value);
  ValueId table(ValueId bytes) { return add(Op::Table, {bytes, data({Int8, {256}}, true)}); }
  ValueId multiply(ValueId a, ValueId b) { return add(Op::Mul, {a, b, scalar(Int8, 0)}); }
  ValueId reshape(ValueId value, const Shape& shape) { return add(Op::Reshape, {value}, {.size = shape}); }
  ValueId slice(ValueId value, const Shape& start, const Shape& size) {
    return add(Op::Slice, {value}, {.start = start, .size = size});
  }
  ValueId transpose(ValueId value, const Shape& perms) { return add(Op::Transpose, {value}, {.perms = perms}); }
  /// The sum of two int8 tensors, as TensorFlow Lite's converter writes it.
  ValueId quantizedAdd(ValueId a, ValueId b);
  ValueId leakyRectifier(ValueId value);
  ValueId softmax(ValueId value, int64_t axis);

  Shape shapeOf(ValueId value) const { return graph.type(value).shape; }
  ElementType elementOf(ValueId value) const { return graph.type(value).element; }
};

}  // namespace scoria::graph::test
