#include <algorithm>
#include <numeric>
#include <utility>

#include "expectations.hpp"
#include "inspect/requirements.hpp"

namespace scoria::graph::test {
namespace {

constexpr ElementType kOneOfEachSize[] = {Int8, Int16, Int32};

Tensor noise(ElementType type, const Shape& shape, uint32_t seed = 1) {
  return Tensor::random({type, shape}, -128, 127, seed);
}

int64_t indexOf(const Shape& position, const Shape& shape) {
  int64_t index = 0;
  for (size_t d = 0; d < shape.size(); ++d) index = index * shape[d] + position[d];
  return index;
}

/// The tensor of `shape` whose elements come from the positions that `source` gives; 77 outside the input.
Numbers moved(const Tensor& input, const Shape& shape, FunctionRef<int64_t(const Shape& position, size_t d)> source) {
  const Numbers values = input.values();
  const Shape& extents = input.type.shape;
  Numbers result(elementCount(shape));
  for (size_t i = 0; i < result.size(); ++i) {
    const Shape position = positionOf(static_cast<int64_t>(i), shape);
    Shape from(extents.size());
    bool inside = true;
    for (size_t d = 0; d < from.size(); ++d) {
      from[d] = source(position, d);
      inside = inside && from[d] >= 0 && from[d] < extents[d];
    }
    result[i] = inside ? values[indexOf(from, extents)] : 77;
  }
  return result;
}

testing::AssertionResult transposes(ElementType type, const Shape& shape, const Shape& perms) {
  const Tensor input = noise(type, shape);
  Shape result;
  for (int64_t axis : perms) result.push_back(shape[axis]);
  return gives({Op::Transpose, {input}, {}, {.perms = perms}}, moved(input, result, [&](const Shape& at, size_t d) {
                 return at[std::find(perms.begin(), perms.end(), d) - perms.begin()];
               }));
}

TEST(Transpose, MatricesAroundEveryTileSize) {
  for (ElementType type : kOneOfEachSize) {
    for (int64_t rows : {2, 3, 4, 5, 9, 16, 33, 67, 531}) {
      for (int64_t columns : {2, 3, 4, 7, 8, 17, 32, 70, 277}) EXPECT_TRUE(transposes(type, {rows, columns}, {1, 0}));
    }
  }
}

TEST(Transpose, OneLongAxisAmongShortOnes) {
  for (ElementType type : kOneOfEachSize) {
    for (const Shape& shape : {Shape{709, 2, 3}, {5, 431, 2}, {2, 7, 333}, {2, 3, 167, 5}}) {
      Shape perms(shape.size());
      std::iota(perms.begin(), perms.end(), 0);
      while (std::next_permutation(perms.begin(), perms.end())) EXPECT_TRUE(transposes(type, shape, perms));
    }
  }
}

TEST(ShortRows, AreReversedSlicedPaddedAndJoined) {
  for (ElementType type : kOneOfEachSize) {
    for (const Shape& shape : {Shape{1403, 1, 3}, {701, 2, 5}, {259, 3, 7}}) {
      const Tensor input = noise(type, shape);
      const auto [rows, middle, last] = std::tuple(shape[0], shape[1], shape[2]);
      for (int64_t axis = 0; axis < 3; ++axis) {
        EXPECT_TRUE(
            gives({Op::Reverse, {input}, {}, {.axis = axis}}, moved(input, shape, [&](const Shape& at, size_t d) {
                    return std::cmp_equal(d, axis) ? shape[d] - 1 - at[d] : at[d];
                  })));
      }
      const Shape start{1, 0, 1}, size{rows - 1, middle, last - 1};
      EXPECT_TRUE(gives({Op::Slice, {input}, {}, {.start = start, .size = size}},
                        moved(input, size, [&](const Shape& at, size_t d) { return at[d] + start[d]; })));
      const Shape pad{0, 0, middle - 1, 0, 1, 2};
      EXPECT_TRUE(gives({Op::Pad, {input}, {scalar(type, 77)}, {.pad = pad}},
                        moved(input, {rows, 2 * middle - 1, last + 3},
                              [&](const Shape& at, size_t d) { return at[d] - pad[2 * d]; })));
      EXPECT_TRUE(gives({Op::Concat, {input, Tensor({type, {rows, middle, 1}}, {77}), input}, {}, {.axis = 2}},
                        moved(input, {rows, middle, 2 * last + 1},
                              [&](const Shape& at, size_t d) { return d == 2 ? at[d] % (last + 1) : at[d]; })));
      EXPECT_TRUE(gives(
          {Op::Tile, {input}, {}, {.size = {1, 2, 3}}},
          moved(input, {rows, 2 * middle, 3 * last}, [&](const Shape& at, size_t d) { return at[d] % shape[d]; })));
    }
  }
}

TEST(Transpose, StridesThatShareCacheSets) {
  for (ElementType type : kOneOfEachSize) {
    const auto kilobyte = static_cast<int64_t>(1024 / elementSize(type));
    EXPECT_TRUE(transposes(type, {kilobyte, 67}, {1, 0}));
    EXPECT_TRUE(transposes(type, {19, kilobyte}, {1, 0}));
  }
}

TEST(Transpose, EveryPermutationOfFourDimensions) {
  Shape perms{0, 1, 2, 3};
  do {
    EXPECT_TRUE(transposes(Int8, {2, 17, 5, 3}, perms));
    EXPECT_TRUE(transposes(Float32, {5, 1, 4, 9}, perms));
  } while (std::next_permutation(perms.begin(), perms.end()));
}

TEST(Transpose, RankSixAndThreaded) {
  EXPECT_TRUE(transposes(Int16, {2, 3, 2, 5, 2, 3}, {5, 3, 1, 4, 2, 0}));
  EXPECT_TRUE(transposes(Int32, {3, 17001}, {1, 0}));
  EXPECT_TRUE(transposes(Int64, {2, 101, 99}, {0, 2, 1}));
}

TEST(Slice, RowsOfEveryLength) {
  const Tensor input = noise(Int8, {9, 140});
  for (int64_t width : {1, 2, 3, 4, 5, 8, 9, 16, 17, 32, 33, 64, 65, 128, 129}) {
    const Shape start{1, 140 - width};
    const Shape size{8, width};
    EXPECT_TRUE(gives({Op::Slice, {input}, {}, {.start = start, .size = size}},
                      moved(input, size, [&](const Shape& at, size_t d) { return at[d] + start[d]; })));
  }
}

TEST(Slice, ManyShortRows) {
  for (int64_t length : {2, 3, 4, 7, 16, 40}) {
    const Tensor input = noise(Int8, {101, length});
    for (int64_t width : {int64_t{1}, length / 2, length - 1}) {
      const Shape start{0, length - width};
      EXPECT_TRUE(gives({Op::Slice, {input}, {}, {.start = start, .size = {101, width}}},
                        moved(input, {101, width}, [&](const Shape& at, size_t d) { return at[d] + start[d]; })));
    }
  }
}

TEST(Reverse, EachAxis) {
  for (const Tensor& input : {noise(Int8, {3, 1, 2, 41}), noise(Int16, {2, 41}), noise(Int32, {2, 41}),
                              noise(Int8, {70, 3}), noise(Int16, {70, 2, 3}), noise(Int32, {70, 4})}) {
    const Shape& shape = input.type.shape;
    for (size_t axis = 0; axis < shape.size(); ++axis) {
      EXPECT_TRUE(gives(
          {Op::Reverse, {input}, {}, {.axis = static_cast<int64_t>(axis)}},
          moved(input, shape, [&](const Shape& at, size_t d) { return d == axis ? shape[d] - 1 - at[d] : at[d]; })));
    }
  }
}

TEST(Tile, RepeatsEachDimension) {
  const std::pair<Shape, Shape> cases[] = {
      {{37, 1}, {1, 3}}, {{5, 1}, {2, 40}}, {{1, 3}, {50, 2}}, {{2, 2, 2, 2, 2, 2}, {2, 2, 2, 2, 2, 2}}};
  for (ElementType type : kOneOfEachSize) {
    for (const auto& [shape, multiples] : cases) {
      const Tensor input = noise(type, shape);
      Shape result = shape;
      for (size_t d = 0; d < shape.size(); ++d) result[d] *= multiples[d];
      EXPECT_TRUE(gives({Op::Tile, {input}, {}, {.size = multiples}},
                        moved(input, result, [&](const Shape& at, size_t d) { return at[d] % input.type.shape[d]; })));
    }
  }
}

TEST(Pad, EachSide) {
  for (const Shape& pad : {Shape{0, 0, 0, 0, 0, 0}, {1, 2, 0, 3, 4, 0}, {0, 0, 0, 0, 0, 1}, {40, 50, 1, 1, 20, 30}}) {
    const Tensor input = noise(Int32, {3, 11, 3});
    const Shape result{3 + pad[0] + pad[1], 11 + pad[2] + pad[3], 3 + pad[4] + pad[5]};
    EXPECT_TRUE(gives({Op::Pad, {input}, {scalar(Int32, 77)}, {.pad = pad}},
                      moved(input, result, [&](const Shape& at, size_t d) { return at[d] - pad[2 * d]; })));
  }
}

TEST(Pad, Int32DoesNotPassThroughAFloat) {
  EXPECT_TRUE(gives({Op::Pad, {list(Int32, {INT32_MAX})}, {scalar(Int32, 16777217)}, {.pad = {1, 1}}},
                    {16777217, INT32_MAX, 16777217}));
}

TEST(Concat, InterleavesRowsInBands) {
  for (int64_t rows : {1, 7, 6001}) {
    const std::vector<Tensor> inputs{noise(Int32, {rows, 1}, 1), noise(Int32, {rows, 5}, 2),
                                     noise(Int32, {rows, 3}, 3)};
    const Numbers parts[] = {inputs[0].values(), inputs[1].values(), inputs[2].values()};
    Numbers expected;
    for (int64_t row = 0; row < rows; ++row) {
      for (const Numbers& part : parts) {
        const int64_t width = std::ssize(part) / rows;
        expected.insert(expected.end(), part.begin() + row * width, part.begin() + (row + 1) * width);
      }
    }
    EXPECT_TRUE(gives({Op::Concat, inputs, {}, {.axis = 1}}, expected));
  }
}

TEST(Concat, OfThreeComputedValuesWhoseResultIsUsedAgain) {
  GraphBuilder b;
  const ValueId x = b.input({Int32, {2}});
  const auto plus = [&](ValueId value, double amount) { return b.add(Op::Add, {value, b.scalar(Int32, amount)}); };
  const ValueId first = plus(x, 10);
  const ValueId joined = b.add(Op::Concat, {first, plus(x, 20), plus(first, 20)});
  b.output(b.add(Op::Sub, {b.add(Op::Reverse, {plus(joined, 100)}), joined}));
  b.output(joined);
  EXPECT_TRUE(gives(b.graph, {list(Int32, {1, 2})}, {121, 119, 101, 99, 81, 79, 11, 12, 21, 22, 31, 32}));
}

TEST(Gather, TakesRowsOfItsOwnBatchAndGivesZerosOutOfRange) {
  const Tensor values({Int16, {2, 2, 3}}, {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12});
  const Tensor indices({Int32, {2, 3}}, {1, 2, -1, INT32_MAX, 0, INT32_MIN});
  EXPECT_TRUE(gives({Op::Gather, {values, indices}}, {4, 5, 6, 0, 0, 0, 0, 0, 0, 0, 0, 0, 7, 8, 9, 0, 0, 0}));
}

TEST(Gather, Threaded) {
  const Tensor values = noise(Int8, {3, 50, 5});
  const Tensor indices = Tensor::random({Int32, {3, 3001}}, 0, 49, 2);
  const Numbers rows = indices.values();
  EXPECT_TRUE(gives({Op::Gather, {values, indices}}, moved(values, {3, 3001, 5}, [&](const Shape& at, size_t d) {
                      return d == 1 ? static_cast<int64_t>(rows[at[0] * 3001 + at[1]]) : at[d];
                    })));
}

TEST(Scatter, ReplacesRowsAndSkipsIndicesOutOfRange) {
  const Tensor values({Float32, {2, 3, 1}}, {1, 2, 3, 4, 5, 6});
  const Tensor indices({Int32, {2, 2}}, {2, 3, -1, 0});
  const Tensor updates({Float32, {2, 2, 1}}, {10, 20, 30, 40});
  EXPECT_TRUE(gives({Op::Scatter, {values, indices, updates}}, {1, 2, 10, 40, 5, 6}));
}

}  // namespace
}  // namespace scoria::graph::test
