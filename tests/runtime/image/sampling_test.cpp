#include "runtime/image/test_image.hpp"

namespace scoria::image {
namespace {

int dimensionsOf(Shape shape) {
  return shape == Shape::Volume ? 3 : shape == Shape::Line || shape == Shape::LineArray ? 1 : 2;
}

int wrapped(AddressMode mode, int index, int size) {
  const auto modulo = [&](int period) { return (index % period + period) % period; };
  const auto mirror = [](int value) { return value >= 0 ? value : -(1 + value); };
  switch (mode) {
    case AddressMode::Repeat: return modulo(size);
    case AddressMode::MirroredRepeat: return size - 1 - mirror(modulo(2 * size) - size);
    case AddressMode::ClampToEdge: return std::clamp(index, 0, size - 1);
    case AddressMode::MirrorClampToEdge: return std::min(mirror(index), size - 1);
    case AddressMode::ClampToBorder: break;
  }
  return index;
}

/// The specification's formulas for one lane, in double precision.
struct Reference {
  const TestImage& image;
  const SamplerDescriptor& sampler;
  const Operands& operands;
  unsigned lane;
  uint32_t flags;

  double reduce(double sofar, double value, double weight) const {
    if (weight == 0) return sofar;
    if (sampler.reduction == Reduction::WeightedAverage) return (std::isnan(sofar) ? 0 : sofar) + weight * value;
    return sampler.reduction == Reduction::Minimum ? std::fmin(sofar, value) : std::fmax(sofar, value);
  }

  /// With `onlyTap`, gives that texel of the footprint instead.
  double filter(int level, bool linear, int c, int onlyTap = -1) const {
    const int dimensions = dimensionsOf(image.view.shape);
    const Position size = image.extent(level);
    const int layer = std::clamp(int(std::nearbyint(floatOf(operands.coordinate[dimensions].lanes[lane]))), 0,
                                 int(image.view.layerCount) - 1);
    double sum = NAN;
    for (int tap = 0; tap < (linear ? 1 << dimensions : 1); ++tap) {
      Position at{};
      double weight = 1;
      bool inside = true;
      for (int d = 0; d < dimensions; ++d) {
        double u = double{floatOf(operands.coordinate[d].lanes[lane])} * size[d] - (linear ? 0.5 : 0);
        if ((flags & kOffset) != 0) u += static_cast<int32_t>(operands.offset[d].lanes[lane]);
        const int upper = tap >> d & 1;
        if (linear) weight *= upper != 0 ? u - std::floor(u) : 1 - u + std::floor(u);
        at[d] = wrapped(sampler.addressModes[d], int(std::floor(u)) + upper, size[d]);
        inside = inside && at[d] >= 0 && at[d] < size[d];
      }
      const bool replaced = !inside && image.view.format.bitCount[c] != 0;
      const uint8_t* texel = image.texel(inside ? at : Position{}, layer, level);
      const double value = replaced ? floatOf(sampler.borderColor[c]) : image.channel(texel, c);
      if (tap == onlyTap) return value;
      sum = reduce(sum, value, weight);
    }
    return sum;
  }

  double sample(int c) const {
    const float base = (flags & kLodZero) != 0 ? 0 : floatOf(operands.lod.lanes[lane]);
    const double lod = std::clamp(base + sampler.lodBias, sampler.minLod, sampler.maxLod);
    const bool linear = (lod <= 0 ? sampler.magFilter : sampler.minFilter) == Filter::Linear;
    const double level = std::clamp<double>(lod, 0, image.view.levelCount - 1), share = level - std::floor(level);
    if (sampler.mipFilter == Filter::Nearest || share == 0) return filter(int(std::ceil(level + 0.5)) - 1, linear, c);
    return reduce(reduce(NAN, filter(int(level), linear, c), 1 - share), filter(int(level) + 1, linear, c), share);
  }
};

class Sampling : public ImageTest {
 protected:
  SamplerDescriptor sampler{.magFilter = Filter::Linear,
                            .minFilter = Filter::Linear,
                            .mipFilter = Filter::Linear,
                            .addressModes = {AddressMode::ClampToEdge, AddressMode::ClampToEdge},
                            .maxLod = 16};

  void aimAt(std::initializer_list<double> coordinates) {
    Row* row = operands.coordinate;
    for (double coordinate : coordinates) setAll(*row++, bitsOf(coordinate));
  }

  float sampleRed(const TestImage& image, uint32_t flags) {
    access.sample(&image.view, &sampler, &operands, kEveryLane, flags);
    return result(0);
  }

  void fillWithNoise(TestImage& image) {
    Operands texel{};
    ImageDescriptor line = image.view;
    line.shape = Shape::Line;
    line.width = static_cast<uint32_t>(image.bytes.size() / line.format.bytes);
    for (uint32_t& x = texel.coordinate[0].lanes[0]; x < line.width; ++x) {
      for (Row& channel : texel.texel) channel.lanes[0] = bitsOf(noise.between(0, 1000) / 1000.0);
      access.write(&line, nullptr, &texel, 1, 0);
    }
  }

  void randomiseSampler() {
    for (Filter* filter : {&sampler.magFilter, &sampler.minFilter, &sampler.mipFilter}) {
      *filter = static_cast<Filter>(noise.between(0, 1));
    }
    for (AddressMode& mode : sampler.addressModes) mode = static_cast<AddressMode>(noise.between(0, 4));
    sampler.reduction = static_cast<Reduction>(std::max(noise.between(-6, 2), 0));
    sampler.lodBias = static_cast<float>(noise.between(-1, 1)) / 2;
    sampler.maxLod = static_cast<float>(noise.between(0, 6)) / 2;
    sampler.borderColor = {bitsOf(0.25), bitsOf(0.5), bitsOf(0.75), bitsOf(0.125)};
  }

  /// Coordinates are multiples of 1/64, so that single and double precision pick the same texels.
  void expectMatchesReference(const TestImage& image) {
    const bool interior = noise.between(0, 1) == 0;
    for (unsigned lane = 0; lane < kRowLanes; ++lane) {
      for (Row& row : operands.coordinate) {
        row.lanes[lane] = bitsOf((interior ? noise.between(16, 48) : noise.between(-150, 200)) / 64.0);
      }
      for (Row& row : operands.offset) row.lanes[lane] = noise.between(-3, 3);
      operands.lod.lanes[lane] = bitsOf(noise.between(-4, 14) / 4.0);
    }
    if (noise.between(0, 1) == 0) setAll(operands.lod, operands.lod.lanes[0]);
    const uint32_t flags = noise.bits() & (kOffset | kLodZero), mask = noise.bits() | noise.bits();
    access.sample(&image.view, &sampler, &operands, mask, flags);
    for (unsigned index = 0; index < 4 * kRowLanes; ++index) {
      const unsigned lane = index / 4, c = index % 4;
      if ((mask >> lane & 1) == 0) continue;
      ASSERT_NEAR(result(c, lane), (Reference{image, sampler, operands, lane, flags}.sample(c)), 1e-6) << index;
    }
    if (dimensionsOf(image.view.shape) != 2) return;
    const int component = noise.between(0, 3), taps[]{2, 3, 1, 0};
    access.gather(&image.view, &sampler, &operands, kEveryLane, flags | component << kComponentShift);
    for (unsigned index = 0; index < 4 * kRowLanes; ++index) {
      const Reference reference{image, sampler, operands, index / 4, flags};
      ASSERT_NEAR(result(index % 4, index / 4), reference.filter(0, true, component, taps[index % 4]), 1e-6) << index;
    }
  }

  /// Each texel holds the point of the cube's surface at its centre.
  static void fillWithDirections(TestImage& cube) {
    const int size = static_cast<int>(cube.view.width);
    for (int index = 0; index < static_cast<int>(cube.view.layerCount) * size * size; ++index) {
      const int x = index % size, y = index / size % size, layer = index / size / size;
      const float s = float(2 * x + 1) / float(size) - 1, t = float(2 * y + 1) / float(size) - 1;
      const float faces[6][3]{{1, -t, -s}, {-1, -t, s}, {s, 1, t}, {s, -1, -t}, {s, -t, 1}, {-s, -t, -1}};
      const float* point = faces[layer % 6];
      const float texel[]{point[0], point[1], point[2], layer < 6 ? 0.0f : 1.0f};
      std::memcpy(cube.texel({x, y}, layer), texel, sizeof texel);
    }
  }
};

TEST_P(Sampling, MatchesTheSpecificationInEveryShapeAndMode) {
  const std::pair<Shape, Position> kShapes[]{{Shape::Line, {13, 1, 1}},      {Shape::LineArray, {8, 1, 1}},
                                             {Shape::Plane, {13, 6, 1}},     {Shape::Plane, {1, 9, 1}},
                                             {Shape::PlaneArray, {9, 7, 1}}, {Shape::Volume, {5, 8, 3}}};
  for (const TexelFormat& format :
       {kRgba8, kBgra8, kB10G11R11, kR32Float, kRgba32Float, evenFormat(Numeric::Unorm, 1, 8),
        evenFormat(Numeric::Unorm, 2, 8), evenFormat(Numeric::Sfloat, 1, 16), evenFormat(Numeric::Sfloat, 2, 16),
        evenFormat(Numeric::Sfloat, 4, 16), evenFormat(Numeric::Srgb, 4, 8), evenFormat(Numeric::Snorm, 4, 8),
        evenFormat(Numeric::Snorm, 3, 16)}) {
    for (const auto& [shape, size] : kShapes) {
      for (uint32_t levels : {1, 4}) {
        SCOPED_TRACE(testing::Message() << +format.bytes << " bytes, shape " << static_cast<int>(shape));
        TestImage image(format, shape, size, shape >= Shape::LineArray ? 3 : 1, levels);
        fillWithNoise(image);
        for (int round = 0; round < (dimensionsOf(shape) == 2 ? 30 : 8); ++round) {
          randomiseSampler();
          ASSERT_NO_FATAL_FAILURE(expectMatchesReference(image));
        }
      }
    }
  }
}

TEST_P(Sampling, GradientsPickTheLevel) {
  TestImage image(kR32Float, Shape::Plane, {4, 2, 1}, 1, 3);
  image.setFloats({0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 2});
  setAll(operands.gradientX[0], bitsOf(0.5));
  EXPECT_FLOAT_EQ(sampleRed(image, kGradients), 1);
  setAll(operands.gradientY[0], bitsOf(0.5));
  setAll(operands.gradientY[1], bitsOf(1));
  EXPECT_NEAR(sampleRed(image, kGradients), 1.5, 1e-5);
}

TEST_P(Sampling, AnisotropyAveragesAlongTheLongerAxisUnlessBothFiltersAreNearest) {
  TestImage image(kR32Float, Shape::Plane, {4, 2, 1}, 1, 3);
  image.setFloats({1, 2, 4, 9, 0, 0, 0, 0, 20, 20, 50});
  aimAt({0.5, 0.25});
  setAll(operands.gradientX[0], bitsOf(1));
  setAll(operands.gradientY[1], bitsOf(0.5));
  sampler.maxAnisotropy = 4;
  for (const Filter magnifying : {Filter::Nearest, Filter::Linear}) {
    for (const Filter minifying : {Filter::Nearest, Filter::Linear}) {
      sampler.magFilter = magnifying;
      sampler.minFilter = minifying;
      const bool staysSharp = magnifying == Filter::Nearest && minifying == Filter::Nearest;
      EXPECT_NEAR(sampleRed(image, kGradients), staysSharp ? 50 : 4, 1e-4);
    }
  }
}

TEST_P(Sampling, GatherOrdersItsTexelsAndTakesUnnormalisedCoordinates) {
  TestImage image(evenFormat(Numeric::Sfloat, 2, 32), Shape::Plane, {2, 2, 1});
  image.setFloats({0, 10, 1, 11, 2, 12, 3, 13});
  aimAt({0.5, 0.5});
  access.gather(&image.view, &sampler, &operands, 1, 1 << kComponentShift);
  EXPECT_EQ((std::array{result(0), result(1), result(2), result(3)}), (std::array<float, 4>{12, 13, 11, 10}));
  sampler.unnormalizedCoordinates = true;
  aimAt({1.25, 1.5});
  EXPECT_EQ(sampleRed(image, kLodZero), 2.75);
}

TEST_P(Sampling, ComparesEachTexelBeforeFiltering) {
  TestImage image(kR32Float, Shape::Plane, {2, 2, 1});
  image.setFloats({0.25, 0.5, 0.75, 0.75});
  aimAt({0.375, 0.5});
  setAll(operands.reference, bitsOf(0.5));
  for (int comparison = 0; comparison < 8; ++comparison) {
    sampler.comparison = static_cast<Comparison>(comparison);
    const double less = comparison & 1, equal = comparison >> 1 & 1, greater = comparison >> 2;
    EXPECT_EQ(sampleRed(image, kCompare | kLodZero), 0.5 * less + 0.125 * equal + 0.375 * greater);
  }
}

TEST_P(Sampling, InfiniteNeighbourDoesNotSpoilATexelCentre) {
  TestImage image(kR32Float, Shape::Plane, {2, 1, 1});
  image.setFloats({3, INFINITY});
  aimAt({0.25, 0.5});
  EXPECT_EQ(sampleRed(image, kLodZero), 3);
  aimAt({0.5, 0.5});
  EXPECT_EQ(sampleRed(image, kLodZero), INFINITY);
}

TEST_P(Sampling, CubeIsSeamlessAtEveryEdgeAndCorner) {
  TestImage cubes(kRgba32Float, Shape::CubeArray, {8, 8, 1}, 12);
  fillWithDirections(cubes);
  // Where faces meet, each gives an equal share, with its own axis at 1 and the others half a texel short.
  for (int index = 0; index < 27; ++index) {
    const int sign[]{index % 3 - 1, index / 3 % 3 - 1, index / 9 - 1};
    const int faces = std::abs(sign[0]) + std::abs(sign[1]) + std::abs(sign[2]);
    if (faces == 0) continue;
    const double aside = 0.3, reach = (1 + (faces - 1) * 7.0 / 8) / faces;
    const auto along = [&](int axis, double length) { return sign[axis] != 0 ? sign[axis] * length : aside; };
    aimAt({along(0, 1), along(1, 1), along(2, 1), 1});
    sampleRed(cubes, kLodZero);
    for (int axis = 0; axis < 3; ++axis) EXPECT_NEAR(result(axis), along(axis, reach), 1e-6) << index;
    EXPECT_EQ(result(3), 1);
  }
}

TEST_P(Sampling, CubeGradientsAreMeasuredOnTheFace) {
  TestImage cube(kR32Float, Shape::Cube, {2, 2, 1}, 6, 2);
  std::vector<float> levels(30);
  for (int face = 0; face < 6; ++face) levels[5 * face + 4] = 1;
  cube.setFloats(levels);
  aimAt({0, -2, 0});
  setAll(operands.gradientX[2], bitsOf(2 * std::sqrt(2)));
  setAll(operands.gradientY[1], bitsOf(100));
  EXPECT_NEAR(sampleRed(cube, kGradients), 0.5, 1e-5);
}

TEST_P(Sampling, NoOperandsLeadOutOfTheView) {
  const uint32_t kExtremes[]{bitsOf(NAN),   bitsOf(INFINITY), bitsOf(-INFINITY), bitsOf(3e9),
                             bitsOf(-3e38), 0x80000000,       0x7FFFFFFF,        0};
  for (int round = 0; round < 2000; ++round) {
    const auto shape = static_cast<Shape>(round % 7);
    const int dimensions = dimensionsOf(shape);
    TestImage image(kRgba8, shape, {3, dimensions > 1 ? 3 : 1, dimensions > 2 ? 3 : 1}, 6, 2);
    // The view is black, between white margins.
    std::vector<uint8_t> memory(3 * image.bytes.size(), 0xFF);
    image.view.texels = memory.data() + image.bytes.size();
    std::memset(image.view.texels, 0, image.bytes.size());
    randomiseSampler();
    sampler.borderColor = {};
    auto words = std::bit_cast<std::array<uint32_t, sizeof operands / 4>>(operands);
    for (uint32_t& word : words) word = noise.between(0, 1) == 0 ? noise.bits() : kExtremes[noise.between(0, 7)];
    operands = std::bit_cast<Operands>(words);
    for (AccessFunction function : {access.sample, access.gather, access.fetch, access.read}) {
      function(&image.view, &sampler, &operands, kEveryLane, noise.bits() & (kOffset | kGradients | kLodZero));
      for (unsigned lane = 0; lane < kRowLanes; ++lane) ASSERT_FALSE(result(0, lane) > 0) << round;
    }
  }
}

SCORIA_TEST_EACH_ISA(Sampling);

}  // namespace
}  // namespace scoria::image
