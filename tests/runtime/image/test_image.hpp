#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <vector>

#include "scoria/image/access.hpp"

namespace scoria::image {

inline constexpr uint32_t kEveryLane = ~0U >> (32 - kRowLanes);

inline constexpr TexelFormat kRgba8 = evenFormat(Numeric::Unorm, 4, 8);
inline constexpr TexelFormat kR32Float = evenFormat(Numeric::Sfloat, 1, 32);
inline constexpr TexelFormat kRgba32Float = evenFormat(Numeric::Sfloat, 4, 32);
inline constexpr TexelFormat kBgra8{4, Numeric::Unorm, {16, 8, 0, 24}, {8, 8, 8, 8}};
inline constexpr TexelFormat kB10G11R11{4, Numeric::Ufloat, {0, 11, 22, 0}, {11, 11, 10, 0}};

inline uint32_t bitsOf(double value) { return std::bit_cast<uint32_t>(static_cast<float>(value)); }
inline float floatOf(uint32_t bits) { return std::bit_cast<float>(bits); }
inline void setAll(Row& row, uint32_t bits) { std::fill_n(row.lanes, kRowLanes, bits); }

/// The same numbers on every machine.
class Noise {
 public:
  uint32_t bits() {
    state_ = state_ * 6364136223846793005 + 1442695040888963407;
    return static_cast<uint32_t>(state_ >> 32);
  }
  int between(int low, int high) { return low + static_cast<int>(bits() % (high - low + 1)); }

 private:
  uint64_t state_ = 1;
};

using Position = std::array<int, 3>;

/// An image that owns exactly its bytes, with a scalar reading of them.
struct TestImage {
  TestImage(const TexelFormat& format, Shape shape, Position size, uint32_t layers = 1, uint32_t levels = 1)
      : view{nullptr, uint32_t(size[0]), uint32_t(size[1]), uint32_t(size[2]), layers, 0, levels, format,
             shape,   kIdentitySwizzle} {
    view.layerBytes = levelOffset(static_cast<int>(levels));
    bytes.resize(size_t{view.layerBytes} * layers);
    view.texels = bytes.data();
  }
  TestImage(const TestImage&) = delete;

  Position extent(int level) const {
    return {std::max(int(view.width) >> level, 1), std::max(int(view.height) >> level, 1),
            std::max(int(view.depth) >> level, 1)};
  }

  uint32_t levelOffset(int level) const {
    if (level == 0) return 0;
    const Position size = extent(level - 1);
    return levelOffset(level - 1) + size[0] * size[1] * size[2] * view.format.bytes;
  }

  uint8_t* texel(Position at, int layer = 0, int level = 0) const {
    const Position size = extent(level);
    return view.texels + size_t{view.layerBytes} * layer + levelOffset(level) +
           size_t{view.format.bytes} * ((at[2] * size[1] + at[1]) * size[0] + at[0]);
  }

  void setFloats(const std::vector<float>& values) { std::memcpy(bytes.data(), values.data(), bytes.size()); }

  uint32_t field(const uint8_t* from, int firstBit, int bitCount) const {
    uint64_t window = 0;
    std::memcpy(&window, from + firstBit / 8, std::min(8, view.format.bytes - firstBit / 8));
    return static_cast<uint32_t>(window >> firstBit % 8 & ((uint64_t{1} << bitCount) - 1));
  }

  double channel(const uint8_t* from, int c) const {
    const int bits = view.format.bitCount[c];
    if (bits == 0) return c == 3 ? 1 : 0;
    const uint32_t code = field(from, view.format.firstBit[c], bits);
    const double range = std::ldexp(1, bits), asSigned = code >= range / 2 ? code - range : code;
    const double unit = code / (range - 1);
    switch (view.format.numeric) {
      case Numeric::Unorm: return unit;
      case Numeric::Snorm: return std::max(asSigned / (range / 2 - 1), -1.0);
      case Numeric::Uint: return code;
      case Numeric::Sint: return asSigned;
      case Numeric::Srgb: return c == 3 ? unit : unit <= 0.04045 ? unit / 12.92 : std::pow((unit + 0.055) / 1.055, 2.4);
      case Numeric::SharedExponent: return std::ldexp(code, static_cast<int>(field(from, 27, 5)) - 24);
      case Numeric::Ufloat: return smallFloat(code, bits - 5);
      case Numeric::Sfloat: break;
    }
    return bits == 32 ? floatOf(code) : (code >= 0x8000 ? -1 : 1) * smallFloat(code & 0x7FFF, 10);
  }

  static double smallFloat(uint32_t code, int mantissaBits) {
    const int exponent = static_cast<int>(code >> mantissaBits);
    const double fraction = std::ldexp(code & ((1u << mantissaBits) - 1), -mantissaBits);
    if (exponent == 31) return fraction == 0 ? INFINITY : NAN;
    return exponent == 0 ? std::ldexp(fraction, -14) : std::ldexp(1 + fraction, exponent - 15);
  }

  ImageDescriptor view;
  std::vector<uint8_t> bytes;
};

/// Runs each test with the kernels of each instruction set.
class ImageTest : public testing::TestWithParam<kernels::Isa> {
 protected:
  const AccessTable& access = kernels::imageKernels(GetParam());
  Operands operands{};
  Noise noise;

  float result(int channel, unsigned lane = 0) const { return floatOf(operands.texel[channel].lanes[lane]); }
};

#define SCORIA_TEST_EACH_ISA(Suite)                                                                             \
  INSTANTIATE_TEST_SUITE_P(, Suite,                                                                             \
                           testing::ValuesIn(kernels::availableIsas().begin(), kernels::availableIsas().end()), \
                           [](const auto& test) { return std::string(kernels::isaName(test.param)); })

}  // namespace scoria::image
