#pragma once

#include "scoria/image/descriptors.hpp"

// ETC2 and EAC, as the Khronos Data Format Specification defines them. A compressed image keeps its texels decoded
// beside its blocks, so that shaders sample it like any other.
namespace scoria::image {

inline constexpr uint32_t kBlockSize = 4;

/// The first three decode to four bytes a texel, and the others to 16 bits a channel.
enum class Compression : uint8_t { None, Rgb, RgbWithHoles, Rgba, Red, RedGreen };

constexpr uint32_t blockBytes(Compression compression) {
  return compression == Compression::Rgba || compression == Compression::RedGreen ? 16 : 8;
}

/// Blocks, in each layer of a level.
struct BlockRegion {
  uint32_t left, top, width, height;
};

/// `blocks` has one texel for each block, and the same layers as `texels`.
void decodeBlocks(Compression compression, const ImageDescriptor& blocks, const ImageDescriptor& texels,
                  const BlockRegion& region);

}  // namespace scoria::image
