// Times awkward graphs beside easy ones that do the same work, and lists them by the ratio.
//   awkward_pairs [TEXT [ROUNDS]]    only the pairs whose names contain the text

#include <algorithm>
#include <cstdio>

#include "measure.hpp"
#include "scoria/base/text.hpp"

namespace scoria::graph::test {
namespace {

using L = RandomLayers;

struct Pair {
  std::string name;
  Builder awkward, easy;
};

using Pairs = std::vector<Pair>;

Builder graphOf(const std::function<ValueId(L&)>& result) {
  return [=](L& layers) {
    layers.output(result(layers));
    return 0;
  };
}

Builder convolution(const TensorType& image, const ConvolutionShape& shape) {
  return graphOf([=](L& l) { return l.requantize(l.convolve(l.data(image), shape), 64); });
}

Builder window(Op op, const TensorType& image, const Shape& kernel, const Shape& stride) {
  Shape pad(4);
  for (size_t axis = 0; axis < 2; ++axis) {
    pad[2 * axis] = (kernel[axis] - stride[axis] + 1) / 2;
    pad[2 * axis + 1] = kernel[axis] - stride[axis] - pad[2 * axis];
  }
  if (op == Op::DepthwiseConv2d) return convolution(image, {op, 1, kernel, stride, {1, 1}, pad});
  const Attributes pool{
      .kernel = kernel, .stride = stride, .pad = pad, .accType = isFloat(image.element) ? Float32 : Int32};
  return graphOf([=](L& l) {
    if (op == Op::MaxPool2d) return l.add(op, {l.data(image)}, pool);
    return l.add(op, {l.data(image), l.zeroPoint(image.element), l.zeroPoint(image.element)}, pool);
  });
}

void addWindows(Pairs& pairs, ElementType type) {
  constexpr int64_t kLineElements = 3360 * 2, kManyChannels = 32;
  for (const Op op : {Op::DepthwiseConv2d, Op::MaxPool2d, Op::AvgPool2d}) {
    for (const auto& [taps, stride] : {std::pair<int64_t, int64_t>{2, 2}, {3, 1}, {3, 2}, {5, 1}, {5, 2}}) {
      const auto over = [&](int64_t channels) {
        return window(op, {type, {1, 128, kLineElements / channels, channels}}, {taps, taps}, {stride, stride});
      };
      for (const int64_t channels : {1, 2, 3, 4, 5, 7, 12}) {
        pairs.push_back(
            {concat(opName(op), ' ', type, ' ', taps, 'x', taps, " stride ", stride, " channels ", channels),
             over(channels), over(kManyChannels)});
      }
    }
    for (const int64_t channels : {1, 24, 256}) {
      const int64_t length = (int64_t{1} << 20) / channels / 2 * 2;
      pairs.push_back({concat(opName(op), ' ', type, " along the height, channels ", channels),
                       window(op, {type, {1, length, 1, channels}}, {9, 1}, {1, 1}),
                       window(op, {type, {1, 1, length, channels}}, {1, 9}, {1, 1})});
    }
  }
}

Builder sum(ElementType type, const Shape& left, const Shape& right) {
  return graphOf([=](L& l) {
    const ValueId a = l.data({type, left}), b = l.data({type, right});
    return type == Int8 ? l.quantizedAdd(a, b) : l.add(Op::Add, {a, b});
  });
}

void addBroadcasts(Pairs& pairs, ElementType type) {
  for (const Shape& inner : {Shape{2, 2}, {3, 3}, {4, 3}, {2, 7}, {17, 2}, {5, 12}}) {
    const Shape whole{1000000 / inner[0] / inner[1], inner[0], inner[1]};
    for (unsigned repeated = 1; repeated < 7; ++repeated) {
      Shape part = whole;
      for (size_t axis = 0; axis < 3; ++axis) part[axis] = (repeated >> axis & 1) != 0 ? 1 : whole[axis];
      pairs.push_back({concat("broadcast ", TensorType{type, part}, " to ", TensorType{type, whole}),
                       sum(type, whole, part), sum(type, whole, whole)});
    }
  }
}

void addProducts(Pairs& pairs, ElementType type) {
  for (const auto& [batch, rows, depth, columns] : {std::array<int64_t, 4>{1, 1, 2048, 2048},
                                                    {1, 1, 4096, 500},
                                                    {1, 2, 1024, 1024},
                                                    {1, 4, 1000, 3000},
                                                    {1, 6, 1024, 1024},
                                                    {1, 8, 2048, 2048},
                                                    {1, 16, 2048, 1024},
                                                    {1, 24, 2048, 2048},
                                                    {1, 64, 1024, 1024},
                                                    {16, 1, 64, 2048},
                                                    {16, 1, 2048, 64},
                                                    {1, 2048, 2048, 1}}) {
    for (const bool transposed : {false, true}) {
      const auto product = [&](bool isConstant) {
        return graphOf([=](L& l) {
          const ValueId left = l.data({type, {batch, rows, depth}});
          if (!transposed) return l.matmul(left, l.data({type, {batch, depth, columns}}, isConstant));
          return l.matmul(left, l.transpose(l.data({type, {batch, columns, depth}}, isConstant), {0, 2, 1}));
        });
      };
      pairs.push_back({concat("MATMUL of ", TensorType{type, {batch, rows, depth}}, " by ", columns,
                              transposed ? " transposed" : "", " input columns"),
                       product(false), product(true)});
    }
  }
  for (const auto& [rows, depth, columns] : {std::array<int64_t, 3>{2, 2, 2},
                                             {3, 3, 3},
                                             {4, 4, 4},
                                             {3, 3, 1},
                                             {1, 4, 4},
                                             {1, 8, 1},
                                             {1, 20, 1},
                                             {1, 64, 1},
                                             {4, 16, 1},
                                             {3, 100, 1},
                                             {1, 600, 1},
                                             {1, 32, 3},
                                             {6, 6, 6},
                                             {8, 8, 8}}) {
    const int64_t batch = 500000 / (rows * depth);
    // As many additions as the product has multiplies.
    const Shape terms{batch, rows * depth * columns};
    pairs.push_back({concat("tiny MATMUL of ", TensorType{type, {batch, rows, depth}}, " by ", columns),
                     graphOf([=](L& l) {
                       return l.matmul(l.data({type, {batch, rows, depth}}), l.data({type, {batch, depth, columns}}));
                     }),
                     sum(type, terms, terms)});
  }
}

void addFiltersThatAreInputs(Pairs& pairs, ElementType type) {
  const auto add = [&](const Shape& image, ConvolutionShape shape) {
    const Builder easy = convolution({type, image}, shape);
    shape.constantWeights = false;
    pairs.push_back({concat(opName(shape.op), ' ', TensorType{type, image}, " by input weights ", shape.kernel[0], 'x',
                            shape.kernel[1], " to ", shape.channels),
                     convolution({type, image}, shape), easy});
  };
  for (const int64_t side : {2, 3, 4}) {
    add({1, 32, 32, 64}, {Op::TransposeConv2d, 64, {side, side}, {2, 2}});
    add({1, 8, 8, 256}, {Op::TransposeConv2d, 128, {side, side}, {2, 2}});
  }
  add({1, 64, 64, 32}, {Op::TransposeConv2d, 3, {8, 8}, {4, 4}});
  add({1, 1, 1, 2048}, {Op::Conv2d, 1000});
  add({1, 28, 28, 64}, {Op::Conv2d, 64, {3, 3}});
  add({1, 56, 56, 64}, {Op::DepthwiseConv2d, 1, {3, 3}});
  add({1, 256, 256, 3}, {Op::DepthwiseConv2d, 1, {5, 5}});
  add({1, 512, 512, 1}, {Op::Conv2d, 1, {5, 5}});
}

/// Beside one group with all the output channels.
void addGroups(Pairs& pairs, ElementType type) {
  for (const auto& [side, groups, width] : {std::array<int64_t, 3>{56, 32, 4},
                                            {28, 32, 8},
                                            {7, 55, 8},
                                            {14, 32, 16},
                                            {28, 9, 24},
                                            {7, 32, 32},
                                            {14, 4, 56}}) {
    for (const int64_t taps : {1, 3}) {
      const ConvolutionShape all{Op::Conv2d, groups * width, {taps, taps}, {1, 1}, {1, 1}, Shape(4, taps / 2)};
      ConvolutionShape each = all;
      each.channels = width;
      const TensorType image{type, {1, side, side, groups * width}};
      pairs.push_back({concat(groups, " groups of ", image, ' ', taps, 'x', taps), graphOf([=](L& l) {
                         return l.requantize(
                             l.add(Op::Concat, l.convolveGroups(l.data(image), groups, each), {.axis = 3}), 64);
                       }),
                       convolution({type, {1, side, side, width}}, all)});
    }
  }
  for (const int64_t channels : {1, 2, 8}) {
    for (const int64_t multiplier : {4, 16, 128}) {
      for (const int64_t stride : {1, 5}) {
        const int64_t length = stride * 500000 / channels / multiplier;
        pairs.push_back(
            {concat("depth multiplier ", multiplier, " of ", channels, ' ', type, " stride ", stride),
             convolution({type, {1, 1, length, channels}}, {Op::DepthwiseConv2d, multiplier, {1, 10}, {1, stride}}),
             convolution({type, {1, 1, length, 1}}, {Op::Conv2d, channels * multiplier, {1, 10}, {1, stride}})});
      }
    }
  }
}

}  // namespace
}  // namespace scoria::graph::test

int main(int argc, char** argv) {
  using namespace scoria::graph::test;
  Pairs pairs;
  for (const auto add : {addWindows, addBroadcasts, addProducts, addFiltersThatAreInputs, addGroups}) {
    for (const auto type : {Int8, Float16, Float32}) add(pairs, type);
  }
  std::vector<std::pair<Comparison, std::string>> results;
  for (const auto& [name, awkward, easy] : pairs) {
    if (argc <= 1 || name.find(argv[1]) != std::string::npos)
      results.emplace_back(compareTimes(awkward, easy, roundsOf(argc, argv)), name);
  }
  std::ranges::sort(results, {}, [](const auto& result) { return result.first.ratio; });
  for (auto& [comparison, name] : results) {
    std::erase(comparison.steps, '\n');
    std::printf("%6.1f %7.0f us  %s%s\n", comparison.ratio, comparison.seconds * 1e6, name.c_str(),
                comparison.steps.c_str());
  }
  std::printf("%td of %zu graphs take more than twice as long as their easy ones\n",
              std::ranges::count_if(results, [](const auto& result) { return result.first.ratio > 2; }),
              results.size());
  return 0;
}
