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
  for (const Op op : {Op::ReduceMax, Op::ReduceMin, Op::ReduceSum, Op::ReduceProduct, Op::Argmax, Op::Reverse}) {
    if ((op == Op::ReduceSum || op == Op::ReduceProduct) && type.element == Int8) continue;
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

void addLargeWindows(Cases& cases, const TensorType& image) {
  const int64_t height = image.shape[1], width = image.shape[2], channels = image.shape[3];
  const auto convolution = [&](std::string_view what, const ConvolutionShape& shape, int64_t taps) {
    add(cases, concat(opName(shape.op), ' ', what), image, [=](L& l, ValueId x) { return l.convolve(x, shape); }, taps);
  };
  convolution("7x7", {Op::DepthwiseConv2d, 1, {7, 7}, {1, 1}, {1, 1}, {3, 3, 3, 3}}, 49);
  convolution("dilation 6", {Op::DepthwiseConv2d, 1, {3, 3}, {1, 1}, {6, 6}, {6, 6, 6, 6}}, 9);
  convolution("stride 4", {Op::DepthwiseConv2d, 1, {4, 4}, {4, 4}}, 16);
  convolution("multiplier 4", {Op::DepthwiseConv2d, 4, {3, 3}}, 9);
  convolution("1x1 to 1", {Op::Conv2d, 1}, channels);
  convolution("1x1 to 3", {Op::Conv2d, 3}, channels);
  convolution("patches", {Op::Conv2d, 96, {8, 8}, {8, 8}}, 64 * channels);
  convolution("dilation 6", {Op::Conv2d, 16, {3, 3}, {1, 1}, {6, 6}, {6, 6, 6, 6}}, 9 * channels);
  convolution("2x2 to 2", {Op::TransposeConv2d, 2, {2, 2}, {2, 2}}, channels);
  for (const Shape& kernel : {Shape{height, width}, {height, 1}, {1, width}, {13, 13}}) {
    const Attributes pool{
        .kernel = kernel, .stride = {1, 1}, .pad = {0, 0, 0, 0}, .accType = isFloat(image.element) ? Float32 : Int32};
    const std::string size = concat(kernel[0], 'x', kernel[1]);
    add(cases, "MAX_POOL2D " + size, image, [=](L& l, ValueId x) { return l.add(Op::MaxPool2d, {x}, pool); });
    add(cases, "AVG_POOL2D " + size, image, [=](L& l, ValueId x) {
      return l.add(Op::AvgPool2d, {x, l.zeroPoint(image.element), l.zeroPoint(image.element)}, pool);
    });
  }
  for (const ResizeMode mode : {ResizeMode::Nearest, ResizeMode::Bilinear})
    add(cases, mode == ResizeMode::Nearest ? "RESIZE nearest by 2/3" : "RESIZE bilinear by 2/3", image,
        [=](L& l, ValueId x) { return l.resize(x, mode, 2, 3); });
}

void addElementwise(Cases& cases, ElementType element) {
  const TensorType type = megabyteOf(element, {0, 7});
  const auto each = [&](std::initializer_list<Op> ops, size_t operands, std::optional<ElementType> output = {}) {
    for (const Op op : ops) {
      add(cases, std::string(opName(op)), type, [=](L& l, ValueId x) {
        if (operands == 1) return l.add(op, {op == Op::Log || op == Op::Rsqrt ? l.add(Op::Abs, {x}) : x}, {}, output);
        return l.add(op, {op == Op::Pow ? l.add(Op::Abs, {x}) : x, l.data(type, 1, 7, false)}, {}, output);
      });
    }
  };
  if (element == Int8) {
    each({Op::BitwiseNot}, 1);
    each({Op::BitwiseAnd, Op::BitwiseOr, Op::BitwiseXor, Op::ArithmeticRightShift, Op::LogicalLeftShift,
          Op::LogicalRightShift},
         2);
    add(cases, "TABLE", type, [](L& l, ValueId x) { return l.table(x); });
    for (const bool perChannel : {false, true})
      add(cases, perChannel ? "RESCALE by channel" : "RESCALE", type,
          [=](L& l, ValueId x) { return l.rescale(x, Int8, 1, perChannel); });
  } else {
    each({Op::Abs, Op::Ceil, Op::Floor, Op::Reciprocal, Op::Rsqrt, Op::Exp, Op::Log, Op::Sin, Op::Cos, Op::Erf,
          Op::Sigmoid, Op::Tanh},
         1);
    each({Op::Add, Op::Sub, Op::Maximum, Op::Minimum, Op::Pow}, 2);
    each({Op::Equal, Op::Greater, Op::GreaterEqual}, 2, Bool);
  }
  add(cases, "CLAMP", type, [](L& l, ValueId x) { return l.clamp(x); });
  add(cases, "NEGATE", type,
      [=](L& l, ValueId x) { return l.add(Op::Negate, {x, l.zeroPoint(element), l.zeroPoint(element)}); });
  add(cases, "MUL", type, [=](L& l, ValueId x) {
    return l.add(Op::Mul, {x, l.data(type), l.scalar(Int8, 0)}, {}, element == Int8 ? Int32 : element);
  });
  add(cases, "SELECT", type,
      [=](L& l, ValueId x) { return l.add(Op::Select, {l.data({Bool, type.shape}), x, l.data(type)}, {}, element); });
  for (const ElementType to : {Int8, Int32, Float16, Float32}) {
    if (to != element)
      add(cases, concat("CAST to ", to), type, [=](L& l, ValueId x) { return l.add(Op::Cast, {x}, {}, to); });
  }
}

void addIndexed(Cases& cases, ElementType element) {
  for (const Shape& shape : {Shape{1, 0, 1}, {1, 0, 3}, {1, 0, 100}, {0, 8, 2}}) {
    const TensorType type = megabyteOf(element, shape);
    const auto indices = [=](L& l) {
      return l.data({Int32, {type.shape[0], type.shape[1]}}, 0, static_cast<double>(type.shape[1] - 1), false);
    };
    add(cases, "GATHER", type, [=](L& l, ValueId x) { return l.add(Op::Gather, {x, indices(l)}); });
    add(cases, "SCATTER", type, [=](L& l, ValueId x) { return l.add(Op::Scatter, {x, indices(l), l.data(type)}); });
    add(cases, "TILE", type, [=](L& l, ValueId x) { return l.add(Op::Tile, {x}, {.size = {1, 2, 3}}); });
  }
  for (const Shape& perms : {Shape{0, 1, 3, 2, 4, 5}, {0, 3, 1, 4, 2, 5}, {5, 4, 3, 2, 1, 0}, {0, 5, 1, 3, 2, 4}}) {
    add(cases, "TRANSPOSE " + shapeText(perms), megabyteOf(element, {1, 0, 64, 2, 2, 3}),
        [=](L& l, ValueId x) { return l.transpose(x, perms); });
  }
  for (const Shape& shape : {Shape{0, 1, 256}, {0, 8, 8}, {0, 128, 128}}) {
    if (element != Float32) continue;
    add(cases, "RFFT2D", megabyteOf(element, shape), [](L& l, ValueId x) { return l.add(Op::Rfft2d, {x}); });
  }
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
    for (const Shape& image : {Shape{1, 0, 512, 1}, {1, 0, 256, 3}, {1, 0, 64, 40}})
      addLargeWindows(cases, megabyteOf(type, image));
    addProducts(cases, type);
    addElementwise(cases, type);
    addIndexed(cases, type);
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
