#include "scoria/image/etc2.hpp"

#include <algorithm>
#include <cstring>

namespace scoria::image {
namespace {

using Rgb = std::array<int, 3>;
/// The channels of a block's texels, column by column.
using Texels = std::array<std::array<int, 4>, size_t{kBlockSize} * kBlockSize>;

/// 64 bits, the most significant byte first.
class Word {
 public:
  explicit Word(const uint8_t* bytes) {
    for (size_t index = 0; index < sizeof(bits_); ++index) bits_ = bits_ << 8 | bytes[index];
  }
  int operator()(int highest, int lowest) const {
    return static_cast<int>(bits_ >> lowest & ((1U << (highest - lowest + 1)) - 1));
  }
  int operator()(int bit) const { return (*this)(bit, bit); }

 private:
  uint64_t bits_ = 0;
};

int extended(int value, int bits) { return value << (8 - bits) | value >> (2 * bits - 8); }
Rgb extended(const Rgb& color, int bits) {
  return {extended(color[0], bits), extended(color[1], bits), extended(color[2], bits)};
}

std::array<int, 4> shifted(const Rgb& color, int by) {
  return {std::clamp(color[0] + by, 0, 255), std::clamp(color[1] + by, 0, 255), std::clamp(color[2] + by, 0, 255), 255};
}

int selectorOf(const Word& word, int texel) { return word(16 + texel) << 1 | word(texel); }

Texels decodePlanar(const Word& word) {
  const auto color = [](int red, int green, int blue) {
    return Rgb{extended(red, 6), extended(green, 7), extended(blue, 6)};
  };
  const Rgb origin =
      color(word(62, 57), word(56) << 6 | word(54, 49), word(48) << 5 | word(44, 43) << 3 | word(41, 39));
  const Rgb across = color(word(38, 34) << 1 | word(32), word(31, 25), word(24, 19));
  const Rgb down = color(word(18, 13), word(12, 6), word(5, 0));
  Texels texels{};
  for (int texel = 0; texel < std::ssize(texels); ++texel) {
    const auto channel = [&](int c) {
      return (texel / 4 * (across[c] - origin[c]) + texel % 4 * (down[c] - origin[c]) + 4 * origin[c] + 2) >> 2;
    };
    texels[texel] = shifted({channel(0), channel(1), channel(2)}, 0);
  }
  return texels;
}

/// The modes T and H, which choose among four colours.
Texels decodePalette(const Word& word, bool isT) {
  constexpr std::array kDistances{3, 6, 11, 16, 23, 32, 41, 64};
  const Rgb first = extended(isT ? Rgb{word(60, 59) << 2 | word(57, 56), word(55, 52), word(51, 48)}
                                 : Rgb{word(62, 59), word(58, 56) << 1 | word(52), word(51) << 3 | word(49, 47)},
                             4);
  const Rgb second =
      extended(isT ? Rgb{word(47, 44), word(43, 40), word(39, 36)} : Rgb{word(46, 43), word(42, 39), word(38, 35)}, 4);
  const int distance =
      kDistances[isT ? word(35, 34) << 1 | word(32) : word(34) << 2 | word(32) << 1 | (first >= second ? 1 : 0)];
  const std::array palette =
      isT ? std::array{shifted(first, 0), shifted(second, distance), shifted(second, 0), shifted(second, -distance)}
          : std::array{shifted(first, distance), shifted(first, -distance), shifted(second, distance),
                       shifted(second, -distance)};
  Texels texels{};
  for (int texel = 0; texel < std::ssize(texels); ++texel) texels[texel] = palette[selectorOf(word, texel)];
  return texels;
}

/// The individual and the differential mode, which have a base colour for each half.
Texels decodeHalves(const Word& word, const std::array<Rgb, 2>& bases, bool hasHoles) {
  constexpr std::array<std::array<int, 2>, 8> kSteps{
      {{2, 8}, {5, 17}, {9, 29}, {13, 42}, {18, 60}, {24, 80}, {33, 106}, {47, 183}}};
  Texels texels{};
  for (int texel = 0; texel < std::ssize(texels); ++texel) {
    const int half = (word(32) != 0 ? texel % 4 : texel / 4) / 2, selector = selectorOf(word, texel);
    const int step = hasHoles && selector % 2 == 0 ? 0 : kSteps[half == 0 ? word(39, 37) : word(36, 34)][selector % 2];
    texels[texel] = shifted(bases[half], selector < 2 ? step : -step);
  }
  return texels;
}

Texels decodeColor(const Word& word, bool mayHaveHoles) {
  if (!mayHaveHoles && word(33) == 0) {
    return decodeHalves(word,
                        {extended({word(63, 60), word(55, 52), word(47, 44)}, 4),
                         extended({word(59, 56), word(51, 48), word(43, 40)}, 4)},
                        false);
  }
  const Rgb first{word(63, 59), word(55, 51), word(47, 43)};
  const auto sum = [&](int c) { return first[c] + (word(58 - 8 * c, 56 - 8 * c) ^ 4) - 4; };
  // A sum that leaves its five bits selects another mode.
  const auto overflows = [&](int c) { return sum(c) < 0 || sum(c) > 31; };
  const bool isPalette = overflows(0) || overflows(1), hasHoles = mayHaveHoles && word(33) == 0;
  if (!isPalette && overflows(2)) return decodePlanar(word);
  Texels texels = isPalette ? decodePalette(word, overflows(0))
                            : decodeHalves(word, {extended(first, 5), extended({sum(0), sum(1), sum(2)}, 5)}, hasHoles);
  for (int texel = 0; hasHoles && texel < std::ssize(texels); ++texel) {
    if (selectorOf(word, texel) == 2) texels[texel] = {};
  }
  return texels;
}

int stepOf(const Word& word, int texel) {
  // The downward steps of each table. Each has an upward one, that is one less.
  constexpr std::array<std::array<int, 4>, 16> kSteps{{{3, 6, 9, 15},
                                                       {3, 7, 10, 13},
                                                       {2, 5, 8, 13},
                                                       {2, 4, 6, 13},
                                                       {3, 6, 8, 12},
                                                       {3, 7, 9, 11},
                                                       {4, 7, 8, 11},
                                                       {3, 5, 8, 11},
                                                       {2, 6, 8, 10},
                                                       {2, 5, 8, 10},
                                                       {2, 4, 8, 10},
                                                       {2, 5, 7, 10},
                                                       {3, 4, 7, 10},
                                                       {1, 2, 3, 10},
                                                       {4, 6, 8, 9},
                                                       {3, 5, 7, 9}}};
  const int selector = word(47 - 3 * texel, 45 - 3 * texel), step = kSteps[word(51, 48)][selector % 4];
  return selector < 4 ? -step : step - 1;
}

/// Eleven bits, extended to sixteen.
int decodeWide(const Word& word, int texel, bool isSigned) {
  const int change = stepOf(word, texel) * std::max(8 * word(55, 52), 1);
  if (!isSigned) {
    const int value = std::clamp(8 * word(63, 56) + 4 + change, 0, 2047);
    return value << 5 | value >> 6;
  }
  const int value = std::clamp(8 * std::max((word(63, 56) ^ 128) - 128, -127) + change, -1023, 1023);
  const int magnitude = std::abs(value) << 5 | std::abs(value) >> 5;
  return value < 0 ? -magnitude : magnitude;
}

Texels decodeBlock(Compression compression, const uint8_t* bytes, bool isSigned) {
  const Word first(bytes), last(bytes + blockBytes(compression) - sizeof(Word));
  Texels texels =
      compression <= Compression::Rgba ? decodeColor(last, compression == Compression::RgbWithHoles) : Texels{};
  for (int texel = 0; texel < std::ssize(texels); ++texel) {
    if (compression == Compression::Rgba)
      texels[texel][3] = std::clamp(first(63, 56) + stepOf(first, texel) * first(55, 52), 0, 255);
    if (compression > Compression::Rgba)
      texels[texel] = {decodeWide(first, texel, isSigned), decodeWide(last, texel, isSigned)};
  }
  return texels;
}

void storeBlock(const Texels& block, const ImageDescriptor& view, size_t layer, uint32_t left, uint32_t top) {
  const size_t channelBytes = view.format.bitCount[0] / 8;
  for (uint32_t y = top; y < std::min(top + kBlockSize, view.height); ++y) {
    for (uint32_t x = left; x < std::min(left + kBlockSize, view.width); ++x) {
      uint8_t* texel = view.texels + layer * view.layerBytes + (size_t{y} * view.width + x) * view.format.bytes;
      for (size_t c = 0; c * channelBytes < view.format.bytes; ++c) {
        std::memcpy(texel + c * channelBytes, &block[(x - left) * kBlockSize + y - top][c], channelBytes);
      }
    }
  }
}

}  // namespace

void decodeBlocks(Compression compression, const ImageDescriptor& blocks, const ImageDescriptor& texels,
                  const BlockRegion& region) {
  for (size_t layer = 0; layer < blocks.layerCount; ++layer) {
    for (uint32_t y = region.top; y < region.top + region.height; ++y) {
      for (uint32_t x = region.left; x < region.left + region.width; ++x) {
        const uint8_t* block =
            blocks.texels + layer * blocks.layerBytes + (size_t{y} * blocks.width + x) * blockBytes(compression);
        storeBlock(decodeBlock(compression, block, texels.format.numeric == Numeric::Snorm), texels, layer,
                   x * kBlockSize, y * kBlockSize);
      }
    }
  }
}

}  // namespace scoria::image
