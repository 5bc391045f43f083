// Random graphs of several operators must give the same results with and without the optimiser.
// SCORIA_TEST_GRAPHS sets how many there are of each type.

#include <cstdlib>

#include "optimizer/random_layers.hpp"

namespace scoria::graph::test {
namespace {

/// Grows a graph of NHWC tensors of one type, from the latest value or an earlier one.
class RandomGraph : public RandomLayers {
 public:
  /// A narrow one has long lines of few channels.
  RandomGraph(ElementType type, uint64_t seed, bool isNarrow) : RandomLayers(seed), type_(type), isNarrow_(isNarrow) {
    const int64_t channels = isNarrow   ? between(1, 5)
                             : oneIn(2) ? between(1, 20)
                                        : pick<int64_t>({16, 24, 32, 35, 64, 70});
    values_.push_back(
        data({type,
              {oneIn(4) ? between(2, 3) : 1, between(1, 14), isNarrow ? between(60, 500) : between(1, 19), channels}}));
    for (int64_t layers = between(2, 7); layers > 0; --layers) {
      const ValueId from = oneIn(5) ? earlier() : values_.back();
      constexpr int64_t kLarge = 20000;
      values_.push_back(graph.type(from).count() > kLarge ? crop(from) : layer(from));
      if (oneIn(8)) output(values_.back());
    }
    output(values_.back());
  }

 private:
  ValueId earlier() { return values_[between(0, std::ssize(values_) - 1)]; }

  ValueId layer(ValueId value) {
    switch (between(0, 19)) {
      case 0:
      case 1:
      case 2: return convolution(value, Op::Conv2d);
      case 3: return convolution(value, Op::DepthwiseConv2d);
      case 4: return convolution(value, Op::TransposeConv2d);
      case 5: return pool(value, oneIn(2) ? Op::MaxPool2d : Op::AvgPool2d);
      case 6: return enlarge(value);
      case 7: return isFloat(type_) && oneIn(2) ? leakyRectifier(value) : clamp(value);
      case 8:
      case 9: return unary(value);
      case 10:
      case 11: return binary(value, partner(value));
      case 12: return add(Op::Concat, {value, likeBut(value, between(1, isNarrow_ ? 3 : 20))}, {.axis = 3});
      case 13: return oneIn(2) ? crop(value) : pad(value);
      case 14: return permute(value);
      case 15: return reduce(value);
      case 16: return product(value);
      case 17:
      case 18: return combineParts(value);
      default: return reshape(value, {1, shapeOf(value)[2], shapeOf(value)[0] * shapeOf(value)[1], shapeOf(value)[3]});
    }
  }

  ValueId convolution(ValueId value, Op op) {
    ConvolutionShape shape = anyConvolution(op);
    if (isNarrow_) shape.channels = shape.channels % 4 + 1;
    const int64_t taps = shape.kernel[0] * shape.kernel[1] * (op == Op::DepthwiseConv2d ? 1 : shapeOf(value)[3]);
    return requantize(convolve(value, shape), taps);
  }

  ValueId enlarge(ValueId value) {
    const int64_t numerator = between(1, 3);
    if (oneIn(2)) return resize(value, ResizeMode::Nearest, numerator, oneIn(4) ? 2 : 1);
    const ValueId sums = resize(value, ResizeMode::Bilinear, numerator, between(1, 2));
    return isFloat(type_) ? sums : rescale(sums, type_, static_cast<int>(numerator) + 1, oneIn(4));
  }

  ValueId unary(ValueId value) {
    if (isFloat(type_)) return add(pick({Op::Abs, Op::Sigmoid, Op::Tanh, Op::Erf, Op::Sin}), {value});
    switch (between(0, 4)) {
      case 0: return add(Op::Negate, {value, zeroPoint(type_), zeroPoint(type_)});
      case 1: return add(Op::BitwiseNot, {value});
      case 2: return add(Op::Cast, {add(Op::Cast, {value}, {}, pick({Int32, Float32}))}, {}, type_);
      case 3: return rescale(value, type_, 0, oneIn(3));
      default:
        return type_ == Int8
                   ? table(value)
                   : rescale(add(Op::Table, {value, data({Int16, {513}}, -9999, 9999, true)}, {}, Int32), Int16, 7);
    }
  }

  /// An earlier value of the same shape, or new data that may need broadcasting.
  ValueId partner(ValueId value) {
    const ValueId other = earlier();
    Shape shape = shapeOf(value);
    if (shapeOf(other) == shape) return other;
    const int64_t chances = pick<int64_t>({1, 2, 100});
    for (int64_t& extent : shape) extent = oneIn(chances) ? 1 : extent;
    return data({type_, shape}, oneIn(2));
  }

  ValueId likeBut(ValueId value, int64_t channels) {
    Shape shape = shapeOf(value);
    shape[3] = channels;
    return oneIn(2) ? unary(value) : data({type_, shape}, oneIn(4));
  }

  ValueId binary(ValueId a, ValueId b) {
    if (oneIn(2)) std::swap(a, b);
    if (isFloat(type_)) return oneIn(4) ? multiply(a, b) : add(pick({Op::Add, Op::Add, Op::Sub, Op::Maximum}), {a, b});
    const int bits = type_ == Int8 ? 7 : 15;
    switch (between(0, 3)) {
      case 0: return rescale(add(Op::Mul, {a, b, scalar(Int8, 0)}, {}, Int32), type_, bits + 2);
      case 1: return add(pick({Op::BitwiseAnd, Op::BitwiseOr, Op::BitwiseXor}), {a, b});
      case 2: {
        const ValueId greater =
            add(Op::Greater, {add(Op::Cast, {a}, {}, Int32), add(Op::Cast, {b}, {}, Int32)}, {}, Bool);
        return add(Op::Select, {greater, b, a}, {}, type_);
      }
      default:
        return type_ == Int8 ? quantizedAdd(a, b)
                             : rescale(add(Op::Sub, {rescale(a, Int32, -4), rescale(b, Int32, -3)}), Int16, 5);
    }
  }

  ValueId crop(ValueId value) {
    Shape start, size;
    const bool large = graph.type(value).count() > 5000;
    for (int64_t extent : shapeOf(value)) {
      size.push_back(large ? (extent + 1) / 2 : oneIn(2) ? extent : between((extent + 1) / 2, extent));
      start.push_back(between(0, extent - size.back()));
    }
    return slice(value, start, size);
  }

  /// As a gate does with halves of the channels, or a cost volume with shifted images.
  ValueId combineParts(ValueId value) {
    const Shape whole = shapeOf(value);
    Shape size = whole;
    const int64_t axis = between(1, 3);
    size[axis] = (size[axis] + 1) / 2;
    if (oneIn(2)) size[1] = between(1, size[1]);
    const auto part = [&] {
      Shape start(4);
      for (size_t each = 0; each < 4; ++each) start[each] = between(0, whole[each] - size[each]);
      const ValueId cut = slice(value, start, size);
      return oneIn(3) ? unary(cut) : cut;
    };
    const ValueId first = part();
    return binary(first, oneIn(4) ? partner(first) : part());
  }

  ValueId pad(ValueId value) {
    const Shape amounts = oneIn(3) ? Shape{0, 0, 0, 0, 0, 0, 0, between(1, 9)}
                                   : Shape{0, 0, between(0, 2), between(0, 2), between(0, 2), between(0, 2), 0, 0};
    return add(Op::Pad, {value, scalar(type_, oneIn(4) ? 1 : 0)}, {.pad = amounts});
  }

  ValueId permute(ValueId value) {
    return transpose(value, pick<Shape>({{0, 3, 1, 2}, {0, 2, 3, 1}, {0, 2, 1, 3}, {2, 1, 0, 3}, {0, 1, 3, 2}}));
  }

  ValueId reduce(ValueId value) {
    const int64_t axis = oneIn(2) ? 3 : between(0, 2);
    if (isFloat(type_) && oneIn(2)) return softmax(value, axis);
    ValueId reduced = 0;
    if (isFloat(type_) || oneIn(2)) {
      reduced = add(oneIn(3) ? Op::ReduceMin : Op::ReduceMax, {value}, {.axis = axis});
    } else {
      const ValueId terms = oneIn(2) ? rescale(value, Int32, 0) : add(Op::Cast, {value}, {}, Int32);
      reduced = rescale(add(Op::ReduceSum, {terms}, {.axis = axis}), type_, 3);
    }
    return oneIn(3) ? reduced : binary(value, reduced);
  }

  ValueId product(ValueId value) {
    const Shape shape = shapeOf(value);
    const int64_t batch = shape[0] * shape[1], columns = between(1, isNarrow_ ? 4 : 37);
    const ValueId right = oneIn(2) ? data({type_, {batch, shape[3], columns}}, oneIn(2))
                                   : transpose(data({type_, {batch, columns, shape[3]}}), {0, 2, 1});
    const ValueId sums =
        reshape(matmul(reshape(value, {batch, shape[2], shape[3]}), right), {shape[0], shape[1], shape[2], columns});
    if (type_ == Int16) return rescale(sums, Int16, 18);
    return isFloat(type_) ? add(Op::Tanh, {type_ == Float32 ? sums : add(Op::Cast, {sums}, {}, type_)})
                          : requantize(sums, shape[3]);
  }

  ElementType type_;
  bool isNarrow_;
  std::vector<ValueId> values_;
};

void checkGraphs(ElementType type, int defaultCount, bool isNarrow = false) {
  const char* setting = std::getenv("SCORIA_TEST_GRAPHS");
  const long count = setting != nullptr ? std::strtol(setting, nullptr, 10) : defaultCount;
  for (long seed = 0; seed < count; ++seed)
    ASSERT_TRUE(optimizesFaithfully(RandomGraph(type, seed, isNarrow))) << "seed " << seed;
}

TEST(RandomGraphs, Int8) { checkGraphs(Int8, 600); }
TEST(RandomGraphs, Int16) { checkGraphs(Int16, 150); }
TEST(RandomGraphs, Float32) { checkGraphs(Float32, 400); }
TEST(RandomGraphs, Float16) { checkGraphs(Float16, 100); }
TEST(RandomGraphs, BFloat16) { checkGraphs(BFloat16, 50); }
TEST(RandomGraphs, NarrowInt8) { checkGraphs(Int8, 60, true); }
TEST(RandomGraphs, NarrowFloat32) { checkGraphs(Float32, 60, true); }
TEST(RandomGraphs, NarrowFloat16) { checkGraphs(Float16, 20, true); }

}  // namespace
}  // namespace scoria::graph::test
