// Looks for cliffs: times operators over many shapes, each on about 1 MB, and lists them by how many times their bound
// they take. The bound is the greater of the multiplies at the peak rate and a memcpy of the tensors.
//   operator_sweep [TEXT [ROUNDS]]    only the cases whose names contain the text

#include <algorithm>
#include <cmath>
#include <cstdio>

#include "measure.hpp"
#include "scoria/base/text.hpp"

namespace scoria::graph::test {
namespace {

using L = RandomLayers;
using Cases = std::vector<std::pair<std::string, Builder>>;
using Operation = std::function<ValueId(L&, ValueId)>;

/// The shape with its zero replaced by the extent that makes 1 MB.
TensorType megabyteOf(ElementType type, Shape shape) {
  int64_t& free = *std::ranges::find(shape, 0);
  free = 1;
  free = std::max<int64_t>((int64_t{1} << 20) / static_cast<int64_t>(TensorType{type, shape}.bytes()) / 2 * 2, 1);
  return {type, shape};
}

/// `taps` are the multiplies for each element of the result.
void add(Cases& cases, const std::string& name, const TensorType& input, const Operation& apply, int64_t taps = 0) {
  cases.emplace_back(concat(name, ' ', input), [=](L& layers) {
    const ValueId result = apply(layers, layers.data(input));
    layers.output(taps != 0 ? layers.requantize(result, taps) : result);
    return taps * layers.graph.type(result).count();
  });
}

void addWindows(Cases& cases, const TensorType& image) {
  const int64_t channels = image.shape[3], across = image.shape[2] == 1 ? 1 : 3, down = image.shape[1] == 1 ? 1 : 3;
  for (const int64_t stride : {1, 2}) {
    const ConvolutionShape window{Op::Conv2d,       channels, {down, across},
                                  {stride, stride}, {1, 1},   {down / 2, down / 2, across / 2, across / 2}};
    for (const Op op : {Op::Conv2d, Op::DepthwiseConv2d}) {
      ConvolutionShape shape = window;
      shape.op = op;
      if (op == Op::DepthwiseConv2d) shape.channels = 1;
      add(
          cases, concat(opName(op), " stride ", stride), image, [=](L& l, ValueId x) { return l.convolve(x, shape); },
          down * across * (op == Op::Conv2d ? channels : 1));
    }
    const Attributes pool{.kernel = {down, across},
                          .stride = {stride, stride},
                          .pad = {down / 2, down / 2 * (2 - stride), across / 2, across / 2 * (2 - stride)},
                          .accType = isFloat(image.element) ? Float32 : Int32};
    add(cases, concat("MAX_POOL2D stride ", stride), image,
        [=](L& l, ValueId x) { return l.add(Op::MaxPool2d, {x}, pool); });
    add(cases, concat("AVG_POOL2D stride ", stride), image, [=](L& l, ValueId x) {
      return l.add(Op::AvgPool2d, {x, l.zeroPoint(image.element), l.zeroPoint(image.element)}, pool);
    });
  }
  if (std::max(image.shape[1], image.shape[2]) > 8000) return;
  for (const ResizeMode mode : {ResizeMode::Nearest, ResizeMode::Bilinear})
    add(cases, mode == ResizeMode::Nearest ? "RESIZE nearest" : "RESIZE bilinear", image,
        [=](L& l, ValueId x) { return l.resize(x, mode, 2, 1); });
}

void addAlongAxis(Cases& cases, const TensorType& type, int64_t axis) {
  const auto name = [&](std::string_view op) { return concat(op, " axis ", axis); };
  for (const Op op : {Op::ReduceMax, Op::ReduceMin, Op::ReduceSum, Op::Argmax, Op::Reverse}) {
    if (op == Op::ReduceSum && type.element == Int8) continue;
    add(cases, name(opName(op)), type,
        [=](L& l, ValueId x) { return l.add(op, {x}, {.axis = axis}, op == Op::Argmax ? Int32 : type.element); });
  }
  add(cases, name("CONCAT"), type,
      [=](L& l, ValueId x) { return l.add(Op::Concat, {x, l.data(type)}, {.axis = axis}); });
  Shape others = type.shape, start(3), size = type.shape, padding(6), swapped{0, 1, 2};
  others[axis] = start[axis] = padding[2 * axis] = 1;
  --size[axis];
  std::swap(swapped[axis], swapped[(axis + 1) % 3]);
  add(cases, name("broadcast"), type, [=](L& l, ValueId x) {
    return l.add(type.element == Int8 ? Op::BitwiseAnd : Op::Add, {x, l.data({type.element, others})});
  });
  add(cases, name("SLICE"), type, [=](L& l, ValueId x) { return l.slice(x, start, size); });
  add(cases, name("PAD"), type,
      [=](L& l, ValueId x) { return l.add(Op::Pad, {x, l.scalar(type.element, 0)}, {.pad = padding}); });
  add(cases, name("TRANSPOSE"), type, [=](L& l, ValueId x) { return l.transpose(x, swapped); });
}

void addProducts(Cases& cases, ElementType type) {
  for (const Shape& extents :
       {Shape{0, 2, 2}, {0, 4, 4}, {0, 8, 8}, {0, 16, 16}, {0, 64, 64}, {1, 0, 3}, {1, 0, 256}}) {
    const TensorType left = megabyteOf(type, extents);
    const Shape& shape = left.shape;
    add(
        cases, "MATMUL", left,
        [=](L& l, ValueId x) { return l.matmul(x, l.data({type, {shape[0], shape[2], shape[2]}})); }, shape[2]);
  }
  for (const int64_t dilation : {1, 64, 2048}) {
    add(
        cases, concat("CONV2D dilation ", dilation), megabyteOf(type, {1, 1, 0, 32}),
        [=](L& l, ValueId x) {
          return l.convolve(x, {Op::Conv2d, 32, {1, 3}, {1, 1}, {1, dilation}, {0, 0, dilation, dilation}});
        },
        96);
  }
  add(
      cases, "TRANSPOSE_CONV2D", megabyteOf(type, {1, 0, 64, 32}),
      [](L& l, ValueId x) { return l.convolve(x, {Op::TransposeConv2d, 32, {4, 4}, {2, 2}}); }, 128);
  add(
      cases, "CONV3D", megabyteOf(type, {1, 0, 32, 32, 16}),
      [](L& l, ValueId x) { return l.convolveVolume(x, 32, {3, 3, 3}, 1, 1); }, 432);
}

Cases allCases() {
  Cases cases;
  for (const ElementType type : {Int8, Float16, Float32}) {
    for (const Shape& image : {Shape{1, 0, 256, 1},
                               {1, 0, 256, 3},
                               {1, 0, 64, 12},
                               {1, 0, 32, 64},
                               {1, 0, 1, 32},
                               {1, 1, 0, 32},
                               {0, 4, 4, 32}})
      addWindows(cases, megabyteOf(type, image));
    for (const Shape& shape : {Shape{0, 2, 3}, {3, 0, 2}, {2, 3, 0}, {0, 30, 50}}) {
      for (int64_t axis = 0; axis < 3; ++axis) addAlongAxis(cases, megabyteOf(type, shape), axis);
    }
    addProducts(cases, type);
  }
  return cases;
}

}  // namespace
}  // namespace scoria::graph::test

int main(int argc, char** argv) {
  using namespace scoria::graph::test;
  std::vector<std::pair<double, std::string>> results;
  for (const auto& [name, build] : allCases()) {
    if (argc > 1 && name.find(argv[1]) == std::string::npos) continue;
    Timing timing = measure(build, roundsOf(argc, argv));
    std::erase(timing.steps, '\n');
    results.emplace_back(timing.seconds / std::max(timing.multiplySeconds, timing.copySeconds),
                         scoria::concat(std::lround(timing.seconds * 1e6), " us  ", name, timing.steps));
  }
  std::sort(results.begin(), results.end());
  for (const auto& [ratio, name] : results) std::printf("%6.1f  %s\n", ratio, name.c_str());
  std::printf("%td of %zu cases take more than 4 times their bound\n",
              std::ranges::count_if(results, [](const auto& result) { return result.first > 4; }), results.size());
  return 0;
}
