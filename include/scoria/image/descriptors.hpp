#pragma once

#include <array>
#include <cstdint>

// What a shader knows of an image or a sampler. These structures are copied by value into descriptor memory, and point
// to nothing but texels. All zero is a null descriptor.

namespace scoria::image {

/// How the bits of a channel stand for a value.
enum class Numeric : uint8_t { Unorm, Snorm, Uint, Sint, Sfloat, Ufloat, Srgb, SharedExponent };

/// Where red, green, blue and alpha lie in a little-endian texel. No channel crosses a 32-bit boundary.
struct TexelFormat {
  uint8_t bytes;
  Numeric numeric;
  std::array<uint8_t, 4> firstBit;
  /// Zero for a channel that the format lacks.
  std::array<uint8_t, 4> bitCount;

  bool operator==(const TexelFormat&) const = default;
};

/// A format whose first `channels` channels follow one another, each of `bits` bits.
constexpr TexelFormat evenFormat(Numeric numeric, int channels, int bits) {
  TexelFormat format{static_cast<uint8_t>(channels * bits / 8), numeric, {}, {}};
  for (int c = 0; c < channels; ++c) {
    format.firstBit[c] = static_cast<uint8_t>(c * bits);
    format.bitCount[c] = static_cast<uint8_t>(bits);
  }
  return format;
}

/// A texel buffer is a Line.
enum class Shape : uint8_t { Line, Plane, Volume, Cube, LineArray, PlaneArray, CubeArray };

enum class Swizzle : uint8_t { Red, Green, Blue, Alpha, Zero, One };
inline constexpr std::array kIdentitySwizzle{Swizzle::Red, Swizzle::Green, Swizzle::Blue, Swizzle::Alpha};

/// Byte offsets into a view are computed in 32-bit lanes.
inline constexpr uint64_t kMaxViewBytes = uint64_t{1} << 31;

enum class ColorModel : uint8_t { Rgb, YcbcrIdentity, Bt709, Bt601, Bt2020 };

/// How an image of several planes is sampled. Its planes of chroma follow that of luma, at half the width and height.
struct ChromaPlanes {
  uint8_t count : 2;  // Zero for an ordinary image, one if blue and red are interleaved, or two.
  ColorModel model : 3;
  bool isNarrowRange : 1;
  bool isCositedAcross : 1;
  bool isCositedDown : 1;
};

/// An image view or a texel buffer. Each level is packed row-major, and the levels of a layer follow one another.
struct ImageDescriptor {
  /// The first level of the first layer.
  uint8_t* texels;
  /// Of the first level; unused dimensions are 1. The depth of a 2D image is its number of samples.
  uint32_t width, height, depth;
  /// A cube has six.
  uint32_t layerCount;
  uint32_t layerBytes;
  uint32_t levelCount;
  TexelFormat format;
  Shape shape;
  /// Applied by sample, gather and fetch.
  std::array<Swizzle, 4> swizzle;
  ChromaPlanes chroma;

  /// So is a buffer's descriptor in a mutable binding, where zeros follow it.
  [[gnu::always_inline]] bool isNull() const { return levelCount == 0; }
};

enum class Filter : uint8_t { Nearest, Linear };
enum class AddressMode : uint8_t { Repeat, MirroredRepeat, ClampToEdge, ClampToBorder, MirrorClampToEdge };
enum class Reduction : uint8_t { WeightedAverage, Minimum, Maximum };
/// Bit 0 passes on less, bit 1 on equal and bit 2 on greater.
enum class Comparison : uint8_t { Never, Less, Equal, LessOrEqual, Greater, NotEqual, GreaterOrEqual, Always };

struct SamplerDescriptor {
  Filter magFilter, minFilter, mipFilter;
  std::array<AddressMode, 3> addressModes;
  Reduction reduction;
  Comparison comparison;
  bool unnormalizedCoordinates;
  uint8_t maxAnisotropy;  // Zero where it is off.
  /// Descriptors are compared byte by byte on replay, so none has padding of unknown value.
  std::array<uint8_t, 2> unused;
  float lodBias, minLod, maxLod;
  /// The bits of four floats or integers.
  std::array<uint32_t, 4> borderColor;
};

struct CombinedDescriptor {
  ImageDescriptor image;
  SamplerDescriptor sampler;
};

static_assert(sizeof(ImageDescriptor) == 48 && sizeof(SamplerDescriptor) == 40 && sizeof(CombinedDescriptor) == 88);

}  // namespace scoria::image
