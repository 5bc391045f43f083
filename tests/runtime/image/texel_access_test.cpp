#include "runtime/image/test_image.hpp"
#include "scoria/image/transfer.hpp"

namespace scoria::image {
namespace {

constexpr TexelFormat kSharedExponent{4, Numeric::SharedExponent, {0, 9, 18, 0}, {9, 9, 9, 0}};
constexpr TexelFormat kHalf = evenFormat(Numeric::Sfloat, 1, 16);

std::vector<TexelFormat> everyKindOfFormat() {
  std::vector<TexelFormat> formats{kBgra8,
                                   kB10G11R11,
                                   kSharedExponent,
                                   evenFormat(Numeric::Srgb, 4, 8),
                                   {2, Numeric::Unorm, {11, 5, 0, 0}, {5, 6, 5, 0}},
                                   {1, Numeric::Unorm, {}, {0, 0, 0, 8}}};
  for (int channels = 1; channels <= 4; ++channels) {
    for (Numeric numeric : {Numeric::Unorm, Numeric::Snorm, Numeric::Uint, Numeric::Sint}) {
      formats.push_back(evenFormat(numeric, channels, 8));
      formats.push_back(evenFormat(numeric, channels, 16));
      if (channels == 4) formats.push_back({4, numeric, {0, 10, 20, 30}, {10, 10, 10, 2}});
    }
    formats.push_back(evenFormat(Numeric::Sfloat, channels, 16));
    formats.push_back(evenFormat(Numeric::Sfloat, channels, 32));
    formats.push_back(evenFormat(Numeric::Sint, channels, 32));
  }
  return formats;
}

class TexelAccess : public ImageTest {
 protected:
  void pointAtRow(uint32_t first) {
    for (unsigned lane = 0; lane < kRowLanes; ++lane) operands.coordinate[0].lanes[lane] = first + lane;
  }

  double resultAs(Numeric numeric, int channel, unsigned lane) const {
    const uint32_t bits = operands.texel[channel].lanes[lane];
    if (numeric == Numeric::Uint) return bits;
    return numeric == Numeric::Sint ? static_cast<double>(static_cast<int32_t>(bits)) : floatOf(bits);
  }

  /// Reads each texel of `image`, and writes it to `copy`.
  void expectReadsAndRoundTrips(const TestImage& image, const TestImage& copy) {
    const Numeric numeric = image.view.format.numeric;
    const bool isInteger = numeric == Numeric::Uint || numeric == Numeric::Sint;
    for (uint32_t first = 0; first < image.view.width; first += kRowLanes) {
      pointAtRow(first);
      access.read(&image.view, nullptr, &operands, kEveryLane, 0);
      access.write(&copy.view, nullptr, &operands, kEveryLane, 0);
      for (unsigned index = 0; index < 4 * kRowLanes; ++index) {
        const int lane = static_cast<int>(index / 4), c = static_cast<int>(index % 4), x = int(first) + lane;
        const double expected = image.channel(image.texel({x}), c), copied = copy.channel(copy.texel({x}), c);
        const double actual = resultAs(numeric, c, lane);
        if (std::isnan(expected)) {
          ASSERT_TRUE(std::isnan(actual) && std::isnan(copied)) << x;
        } else {
          ASSERT_EQ(actual, isInteger ? expected : static_cast<float>(expected)) << x;
          ASSERT_EQ(copied, expected) << x;
        }
      }
    }
  }

  uint32_t encoded(const TexelFormat& format, const Color& color) {
    const TestImage image(format, Shape::Line, {1, 1, 1});
    clearLevel(access, image.view, color);
    return image.field(image.texel({}), 0, 8 * format.bytes);
  }
};

TEST_P(TexelAccess, EveryFormatReadsAsDefinedAndSurvivesARoundTrip) {
  for (const TexelFormat& format : everyKindOfFormat()) {
    SCOPED_TRACE(testing::Message() << +format.bytes << " bytes of kind " << static_cast<int>(format.numeric));
    for (Shape shape : {Shape::Line, Shape::Plane}) {
      TestImage image(format, shape, {1024, 1, 1}), copy(format, shape, {1024, 1, 1});
      for (uint8_t& byte : image.bytes) byte = static_cast<uint8_t>(noise.bits());
      expectReadsAndRoundTrips(image, copy);
    }
  }
}

TEST_P(TexelAccess, EveryHalfSurvivesARoundTrip) {
  TestImage image(kHalf, Shape::Line, {65536, 1, 1}), copy(kHalf, Shape::Line, {65536, 1, 1});
  for (int code = 0; code < 65536; ++code) std::memcpy(image.texel({code}), &code, 2);
  expectReadsAndRoundTrips(image, copy);
}

TEST_P(TexelAccess, WritesRoundToNearestAndSaturate) {
  EXPECT_EQ(encoded(kHalf, {bitsOf(65519)}), 0x7BFF);
  EXPECT_EQ(encoded(kHalf, {bitsOf(65520)}), 0x7C00);
  EXPECT_EQ(encoded(kHalf, {bitsOf(1 + 0x1p-11)}), 0x3C00);
  EXPECT_EQ(encoded(kHalf, {bitsOf(1 + 0x3p-11)}), 0x3C02);
  EXPECT_EQ(encoded(kHalf, {bitsOf(-0x3p-25)}), 0x8002);
  EXPECT_EQ(encoded(kRgba8, {bitsOf(-1), bitsOf(2), bitsOf(NAN), bitsOf(0.499)}), 0x7F00FF00);
  EXPECT_EQ(encoded(evenFormat(Numeric::Snorm, 3, 8), {bitsOf(-2), bitsOf(INFINITY), bitsOf(NAN)}), 0x007F81);
  EXPECT_EQ(encoded(evenFormat(Numeric::Uint, 2, 8), {256, 0x80000000}), 0xFFFF);
  EXPECT_EQ(encoded(evenFormat(Numeric::Sint, 2, 8), {200, uint32_t(-200)}), 0x807F);
  EXPECT_EQ(encoded(kB10G11R11, {bitsOf(-1), bitsOf(1e9), bitsOf(INFINITY)}), 0x7BFu << 11 | 0x3E0u << 22);
  EXPECT_EQ(encoded(kSharedExponent, {bitsOf(0.9999), bitsOf(0.5), bitsOf(-1)}), 256 | 128 << 9 | 16u << 27);
}

TEST_P(TexelAccess, WriteTouchesOnlyActiveLanesInBounds) {
  pointAtRow(-2);
  for (Row& channel : operands.texel) setAll(channel, bitsOf(1));
  for (const TexelFormat& format : {kRgba8, evenFormat(Numeric::Sfloat, 4, 16), evenFormat(Numeric::Unorm, 3, 8)}) {
    const TestImage image(format, Shape::Plane, {10, 2, 1});
    access.write(&image.view, nullptr, &operands, kEveryLane & ~(1u << 5), 0);
    for (int x = 0; x < 20; ++x) EXPECT_EQ(image.channel(image.texel({x}), 2), x < 10 && x != 3 ? 1 : 0) << x;
  }
}

TEST_P(TexelAccess, FetchFindsLevelsAndLayersAndIsZeroOutside) {
  TestImage image(evenFormat(Numeric::Uint, 1, 32), Shape::PlaneArray, {7, 5, 1}, 3, 3);
  for (uint8_t& byte : image.bytes) byte = static_cast<uint8_t>(noise.bits());
  image.view.swizzle = {Swizzle::Alpha, Swizzle::Red, Swizzle::Zero, Swizzle::One};
  setAll(operands.offset[0], 1);
  for (int round = 0; round < 100; ++round) {
    for (Row* row : {&operands.coordinate[0], &operands.coordinate[1], &operands.coordinate[2], &operands.lod}) {
      for (uint32_t& lane : row->lanes) lane = noise.between(-1, 3);
    }
    access.fetch(&image.view, nullptr, &operands, kEveryLane, kOffset);
    for (unsigned lane = 0; lane < kRowLanes; ++lane) {
      const uint32_t x = operands.coordinate[0].lanes[lane] + 1, y = operands.coordinate[1].lanes[lane];
      const uint32_t layer = operands.coordinate[2].lanes[lane], level = operands.lod.lanes[lane];
      const bool inside = level < 3 && layer < 3 && x < 7u >> level && y < 5u >> level;
      ASSERT_EQ(operands.texel[1].lanes[lane],
                inside ? image.channel(image.texel({int(x), int(y)}, layer, level), 0) : 0);
      ASSERT_EQ(operands.texel[0].lanes[lane], 1);
    }
  }
}

TEST_P(TexelAccess, AddressIsNullOutsideTheImage) {
  const TestImage image(kR32Float, Shape::Volume, {12, 2, 2});
  pointAtRow(0);
  setAll(operands.coordinate[2], 1);
  access.address(&image.view, nullptr, &operands, kEveryLane & ~1u, 0);
  for (int lane = 0; lane < static_cast<int>(kRowLanes); ++lane) {
    EXPECT_EQ(operands.address[lane], lane > 0 && lane < 12 ? image.texel({lane, 0, 1}) : nullptr);
  }
}

TEST_P(TexelAccess, SizeCountsCubesAndFollowsTheLevel) {
  const TestImage image(kRgba8, Shape::CubeArray, {10, 10, 1}, 18, 4);
  operands.lod.lanes[9] = 2;
  access.size(&image.view, nullptr, &operands, kEveryLane, 0);
  EXPECT_EQ(operands.texel[0].lanes[0], 10);
  EXPECT_EQ(operands.texel[1].lanes[9], 2);
  EXPECT_EQ(operands.texel[2].lanes[9], 3);
}

TEST_P(TexelAccess, NullDescriptorReadsAsZero) {
  const CombinedDescriptor null{};
  for (AccessFunction function : {access.sample, access.gather, access.fetch, access.read, access.size}) {
    setAll(operands.texel[0], 5);
    access.write(&null.image, nullptr, &operands, kEveryLane, 0);
    function(&null.image, &null.sampler, &operands, kEveryLane, 0);
    EXPECT_EQ(operands.texel[0].lanes[15], 0);
  }
}

TEST_P(TexelAccess, ClearLeavesOtherLevelsAlone) {
  TestImage image(evenFormat(Numeric::Uint, 3, 8), Shape::PlaneArray, {45, 31, 1}, 2, 2);
  clearLevel(access, image.view, {1, 2, 3});
  for (size_t byte = 0; byte < image.bytes.size(); ++byte) {
    ASSERT_EQ(image.bytes[byte], byte % image.view.layerBytes < image.levelOffset(1) ? byte % 3 + 1 : 0) << byte;
  }
}

TEST_P(TexelAccess, BlitAveragesAndMirrors) {
  TestImage source(kR32Float, Shape::PlaneArray, {402, 200, 1}, 2),
      half(kR32Float, Shape::PlaneArray, {201, 100, 1}, 2);
  std::vector<float> ramp(source.bytes.size() / 4);
  for (size_t index = 0; index < ramp.size(); ++index) ramp[index] = static_cast<float>(index);
  source.setFloats(ramp);
  ThreadPool pool(2);
  blit(access, {source.view, half.view, {{{0, 0, 0}, {402, 200, 1}}}, {{{201, 0, 0}, {0, 100, 1}}}, Filter::Linear},
       pool);
  for (int index = 0; index < 2 * 100 * 201; ++index) {
    const int x = index % 201, row = index / 201;
    ASSERT_EQ(half.channel(half.texel({x, row % 100}, row / 100), 0), (2 * row + 0.5) * 402 + 2 * (200 - x) + 0.5);
  }
}

SCORIA_TEST_EACH_ISA(TexelAccess);

}  // namespace
}  // namespace scoria::image
