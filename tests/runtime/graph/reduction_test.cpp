// The operators that combine many elements without weights: reductions, pooling, RESIZE and the Fourier transforms.

#include <algorithm>
#include <cmath>
#include <numbers>

#include "expectations.hpp"

namespace scoria::graph::test {
namespace {

/// [outer, length, inner] for each way in which the step groups its results, and across its tiles.
const Shape kShapes[] = {{1, 1, 1},   {3, 70, 1},   {1, 4200, 1}, {300, 5, 1},
                         {90, 11, 3}, {2, 130, 17}, {2, 9, 300},  {1, 900, 3}};

Numbers reduced(const Tensor& input, FunctionRef<double(const Numbers& line)> reduce) {
  const Shape& shape = input.type.shape;
  const Numbers values = input.values();
  Numbers result;
  Numbers line(shape[1]);
  for (int64_t i = 0; i < shape[0] * shape[2]; ++i) {
    for (int64_t k = 0; k < shape[1]; ++k) line[k] = values[(i / shape[2] * shape[1] + k) * shape[2] + i % shape[2]];
    result.push_back(reduce(line));
  }
  return result;
}

double largest(const Numbers& line) { return *std::max_element(line.begin(), line.end()); }
double smallest(const Numbers& line) { return *std::min_element(line.begin(), line.end()); }
double firstLargest(const Numbers& line) { return std::max_element(line.begin(), line.end()) - line.begin(); }

double sum(const Numbers& line) {
  double result = 0;
  for (double value : line) result += value;
  return result;
}

testing::AssertionResult reduces(Op op, const Tensor& input, double (*reduce)(const Numbers&), double tolerance = 0) {
  const ElementType output = op == Op::Argmax ? Int32 : input.type.element;
  return gives({op, {input}, {}, {.axis = 1}, output}, reduced(input, reduce), tolerance);
}

TEST(Reduce, EveryGrouping) {
  for (const Shape& shape : kShapes) {
    for (ElementType type : {Int8, Float16, Float32}) {
      const Tensor input = Tensor::random({type, shape}, -100, 100, 1);
      EXPECT_TRUE(reduces(Op::ReduceMax, input, largest));
      EXPECT_TRUE(reduces(Op::ReduceMin, input, smallest));
      EXPECT_TRUE(reduces(Op::Argmax, input, firstLargest));
    }
    EXPECT_TRUE(reduces(Op::ReduceSum, Tensor::random({Int32, shape}, -400000, 400000, 2), sum));
    EXPECT_TRUE(reduces(Op::ReduceSum, Tensor::random({Float32, shape}, 0, 1, 3), sum, 1e-5));
    EXPECT_TRUE(reduces(Op::ReduceSum, Tensor::random({BFloat16, shape}, 0, 1, 3), sum, 0x1p-8));
  }
}

TEST(Reduce, ProductAndBooleans) {
  EXPECT_TRUE(gives({Op::ReduceProduct, {{{Float32, {2, 40}}, {2, -1}}}, {}, {.axis = 1}}, {0x1p20, 0x1p20}));
  const Tensor flags({Bool, {3, 2}}, {0, 0, 0, 128, 2, 4});
  EXPECT_TRUE(gives({Op::ReduceAll, {flags}, {}, {.axis = 1}}, {0, 0, 1}));
  EXPECT_TRUE(gives({Op::ReduceAny, {flags}, {}, {.axis = 1}}, {0, 1, 1}));
}

TEST(Reduce, BothNanModesWhereverTheNanIs) {
  const Attributes propagating{.axis = 1};
  const Attributes ignoring{.axis = 1, .nanMode = NanMode::Ignore};
  for (ElementType type : {BFloat16, Float32}) {
    for (int64_t length : {2, 100}) {
      Numbers values(3 * length, 1);
      values[0] = values[2 * length - 1] = NAN;
      std::fill(values.begin() + 2 * length, values.end(), NAN);
      const Tensor input({type, {3, length}}, values);
      for (Op op : {Op::ReduceMax, Op::ReduceMin}) {
        EXPECT_TRUE(gives({op, {input}, {}, propagating}, {NAN, NAN, NAN}));
        EXPECT_TRUE(gives({op, {input}, {}, ignoring}, {1, 1, NAN}));
      }
      EXPECT_TRUE(gives({Op::Argmax, {input}, {}, propagating, Int32}, {0, static_cast<double>(length - 1), 0}));
      EXPECT_TRUE(gives({Op::Argmax, {input}, {}, ignoring, Int32}, {1, 0, 0}));
    }
  }
  EXPECT_TRUE(gives({Op::Argmax, {{{Float32, {1, 2}}, {NAN, -INFINITY}}}, {}, ignoring, Int32}, {1}));
  EXPECT_TRUE(gives({Op::Argmax, {{{Float32, {1, 2}}, {-0.0, 0.0}}}, {}, propagating, Int32}, {0}));
}

TEST(Pool, CountsOnlyWhatIsInsideTheInput) {
  const Numbers image{1, 2, 3, 4, 5, 6};
  Attributes window{.kernel = {2, 2}, .stride = {1, 2}, .pad = {1, 0, 0, 1}};
  for (ElementType type : {Int8, Int16, Fp8E4M3, BFloat16}) {
    EXPECT_TRUE(gives({Op::MaxPool2d, {{{type, {1, 2, 3, 1}}, {-1, -2, -3, 4, 5, 6}}}, {}, window}, {-1, -3, 5, 6}));
  }
  EXPECT_TRUE(gives({Op::AvgPool2d, {{{Int8, {1, 2, 3, 1}}, image}}, {scalar(Int8, 3), scalar(Int8, 126)}, window},
                    {124, 126, 126, 127}));
  window.accType = Float32;
  EXPECT_TRUE(
      gives({Op::AvgPool2d, {{{Float16, {1, 2, 3, 1}}, image}}, {scalar(Float16, 0), scalar(Float16, 0)}, window},
            {1.5, 3, 3, 4.5}));
}

TEST(Pool, BothNanModes) {
  const Tensor input({Float32, {2, 1, 2, 2}}, {NAN, 1, 2, NAN, NAN, 3, NAN, 4});
  Attributes window{.kernel = {1, 2}, .stride = {1, 1}, .pad = {0, 0, 0, 0}};
  EXPECT_TRUE(gives({Op::MaxPool2d, {input}, {}, window}, {NAN, NAN, NAN, 4}));
  window.nanMode = NanMode::Ignore;
  EXPECT_TRUE(gives({Op::MaxPool2d, {input}, {}, window}, {2, 1, NAN, 4}));
}

TEST(Resize, DoublesWithHalfPixelCentres) {
  Attributes doubling{.scale = {1, 1, 4, 2}, .offset = {0, -1}, .border = {0, 1}};
  const auto row = [](ElementType type) { return Tensor({type, {1, 1, 2, 1}}, {-8, 8}); };
  EXPECT_TRUE(gives({Op::Resize, {row(Int8)}, {}, doubling}, {-8, -8, 8, 8}));
  doubling.resizeMode = ResizeMode::Bilinear;
  EXPECT_TRUE(gives({Op::Resize, {row(Float16)}, {}, doubling}, {-8, -4, 4, 8}));
  EXPECT_TRUE(gives({Op::Resize, {row(Int8)}, {}, doubling, Int32}, {-32, -16, 16, 32}));
}

TEST(Resize, Int16NeedsFortyEightBits) {
  const Attributes same{
      .scale = {2048, 2048, 2048, 2048}, .offset = {0, 0}, .border = {0, 0}, .resizeMode = ResizeMode::Bilinear};
  EXPECT_TRUE(gives({Op::Resize, {{{Int16, {1, 2, 1, 1}}, {-32768, 1}}}, {}, same, Int64}, {-0x1p37, 0x1p22}));
}

/// The real parts and then the imaginary parts of the first `columns` columns, by the definition.
Numbers transformed(const Tensor& real, const Numbers& imaginary, int64_t columns, double sign) {
  const int64_t height = real.type.shape[1];
  const int64_t width = real.type.shape[2];
  const int64_t count = real.type.shape[0] * height * columns;
  const Numbers values = real.values();
  Numbers result(2 * count);
  for (int64_t i = 0; i < count; ++i) {
    for (int64_t k = 0; k < height * width; ++k) {
      const int64_t turns = i / columns % height * (k / width) * width + i % columns * (k % width) * height;
      const double angle =
          sign * 2 * std::numbers::pi * static_cast<double>(turns) / static_cast<double>(height * width);
      const int64_t at = i / columns / height * height * width + k;
      result[i] += values[at] * std::cos(angle) + imaginary[at] * std::sin(angle);
      result[count + i] += imaginary[at] * std::cos(angle) - values[at] * std::sin(angle);
    }
  }
  return result;
}

TEST(Fourier, AgreesWithTheDefinition) {
  for (const Shape& shape : {Shape{1, 1, 1}, {19, 1, 8}, {2, 32, 1}, {3, 4, 32}, {1, 32, 2}}) {
    const Tensor real = Tensor::random({Float32, shape}, -1, 1, 1);
    const Tensor imaginary = Tensor::random({Float32, shape}, -1, 1, 2);
    for (bool inverse : {false, true}) {
      EXPECT_TRUE(gives({Op::Fft2d, {real, imaginary}, {}, {.inverse = inverse}},
                        transformed(real, imaginary.values(), shape[2], inverse ? -1 : 1), 1e-5));
    }
    EXPECT_TRUE(gives({Op::Rfft2d, {real}}, transformed(real, Numbers(real.type.count()), shape[2] / 2 + 1, 1), 1e-5));
  }
}

}  // namespace
}  // namespace scoria::graph::test
