#include "scoria/driver/image_commands.hpp"

#include <algorithm>
#include <bit>

#include "scoria/driver/device.hpp"
#include "scoria/driver/diagnostics.hpp"
#include "scoria/image/transfer.hpp"

namespace scoria::driver {
namespace {

using image::Box, image::BoxExtent, image::ImageDescriptor, image::Shape;

/// The VUIDs for one end of a transfer.
struct RegionRules {
  SubresourceRules subresources;
  std::array<std::string_view, 3> bounds;
};

constexpr std::string_view kCopy = "VUID-VkCopyImageInfo2-";
constexpr std::string_view kBlit = "VUID-VkBlitImageInfo2-";
constexpr RegionRules kCopySource{
    {kCopy, "srcImage-07966", "aspectMask-00142", "srcSubresource-07967", "srcSubresource-07968"},
    {"srcOffset-00144", "srcOffset-00145", "srcOffset-00147"}};
constexpr RegionRules kCopyDestination{
    {kCopy, "dstImage-07966", "aspectMask-00143", "dstSubresource-07967", "dstSubresource-07968"},
    {"dstOffset-00150", "dstOffset-00151", "dstOffset-00153"}};
constexpr RegionRules kUpload{{"VUID-VkCopyBufferToImageInfo2-", "dstImage-07966", "imageSubresource-09105",
                               "imageSubresource-07967", "imageSubresource-07968"},
                              {"pRegions-06223", "pRegions-06224", "imageOffset-09104"}};
constexpr RegionRules kDownload{{"VUID-VkCopyImageToBufferInfo2-", "srcImage-07966", "imageSubresource-09105",
                                 "imageSubresource-07967", "imageSubresource-07968"},
                                {"imageOffset-00197", "imageOffset-00198", "imageOffset-09104"}};
constexpr RegionRules kBlitSource{
    {kBlit, "srcImage-00220", "aspectMask-00241", "srcSubresource-01705", "srcSubresource-01707"},
    {"srcOffset-00243", "srcOffset-00244", "srcOffset-00246"}};
constexpr RegionRules kBlitDestination{
    {kBlit, "dstImage-00225", "aspectMask-00242", "dstSubresource-01706", "dstSubresource-01708"},
    {"dstOffset-00248", "dstOffset-00249", "dstOffset-00251"}};
constexpr std::string_view kResolve = "VUID-VkResolveImageInfo2-";
constexpr RegionRules kResolveSource{
    {kResolve, "srcImage-00256", "aspectMask-00266", "srcSubresource-01709", "srcSubresource-01711"},
    {"srcOffset-00269", "srcOffset-00270", "srcOffset-00272"}};
constexpr RegionRules kResolveDestination{
    {kResolve, "dstImage-00258", "aspectMask-00266", "dstSubresource-01710", "dstSubresource-01712"},
    {"dstOffset-00274", "dstOffset-00275", "dstOffset-00277"}};
constexpr SubresourceRules kClearColor{"VUID-vkCmdClearColorImage-", "image-00003", "aspectMask-02498", "pRanges-01692",
                                       "pRanges-01693"};
constexpr SubresourceRules kClearDepthStencil{"VUID-vkCmdClearDepthStencilImage-", "image-00010", "aspectMask-02824",
                                              "pRanges-01694", "pRanges-01695"};

const image::AccessTable& accessFor(const Object& object) {
  return kernels::imageKernels(object.device().settings().isa);
}

/// Depth and stencil lie apart, so a transfer of both is two transfers.
template <typename Subresources, typename Body>
void forEachPlane(Subresources source, Subresources destination, const Body& body) {
  if (source.aspectMask != (VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT)) return body(source, destination);
  for (const VkImageAspectFlags aspect : {VK_IMAGE_ASPECT_DEPTH_BIT, VK_IMAGE_ASPECT_STENCIL_BIT}) {
    source.aspectMask = destination.aspectMask = aspect;
    body(source, destination);
  }
}

VkImageSubresourceRange rangeOf(const VkImageSubresourceLayers& layers) {
  return {layers.aspectMask, layers.mipLevel, 1, layers.baseArrayLayer, layers.layerCount};
}

ImageDescriptor selectLevel(const Image& image, const VkImageSubresourceLayers& layers, const RegionRules& rules) {
  return image.select(rangeOf(layers), rules.subresources);
}

void checkCorner(const Image& image, const ImageDescriptor& level, const std::array<int64_t, 3>& corner,
                 const RegionRules& rules) {
  const uint32_t extent[]{level.width, level.height, level.depth};
  for (size_t axis = 0; axis < corner.size(); ++axis) {
    if (corner[axis] >= 0 && corner[axis] <= extent[axis]) continue;
    refuse(image, concat(rules.subresources.prefix, rules.bounds[axis]), "a region reaches ", "xyz"[axis], " = ",
           corner[axis], ", but that level of ", image, " spans 0 to ", extent[axis]);
  }
}

/// How many texels wide and high the units are in which the image is copied.
uint32_t blockSizeOf(const Image& image) { return image.layout().format().isCompressed() ? image::kBlockSize : 1; }

uint32_t inBlocks(uint32_t texels, uint32_t blockSize) {
  return texels / blockSize + (texels % blockSize != 0 ? 1 : 0);
}

VkExtent3D inBlocks(const Image& image, VkExtent3D extent) {
  return {inBlocks(extent.width, blockSizeOf(image)), inBlocks(extent.height, blockSizeOf(image)), extent.depth};
}

struct Region {
  Box box;
  BoxExtent extent;
  size_t texelBytes;
  uint32_t blockSize;
};

/// The slices of the result are the depths of a volume, or else the samples of each layer.
Region selectRegion(const Image& image, const VkImageSubresourceLayers& layers, VkOffset3D offset, VkExtent3D blocks,
                    const RegionRules& rules) {
  const ImageDescriptor level = image.selectStored(rangeOf(layers), rules.subresources);
  const bool isVolume = level.shape == Shape::Volume;
  const int64_t blockSize = blockSizeOf(image), x = offset.x / blockSize, y = offset.y / blockSize,
                z = isVolume ? offset.z : 0;
  checkCorner(image, level, {x, y, offset.z}, rules);
  checkCorner(image, level, {x + blocks.width, y + blocks.height, int64_t{offset.z} + (isVolume ? blocks.depth : 1)},
              rules);
  const size_t texelBytes = level.format.bytes, rowPitch = texelBytes * level.width;
  const size_t slicePitch = level.depth > 1 || isVolume ? rowPitch * level.height : level.layerBytes;
  return {{level.texels + z * slicePitch + y * rowPitch + x * texelBytes, rowPitch, slicePitch},
          {texelBytes * blocks.width, blocks.height, isVolume ? blocks.depth : level.layerCount * level.depth},
          texelBytes,
          blockSizeOf(image)};
}

/// Follows a write to the blocks of a compressed image.
void recordDecoding(CommandBuffer& commands, const Image& image, const VkImageSubresourceRange& level,
                    image::BlockRegion region) {
  commands.record([compression = image.layout().format().compression,
                   blocks = image.selectStored(level, kUpload.subresources),
                   texels = image.select(level, kUpload.subresources),
                   region](Execution&) { decodeBlocks(compression, blocks, texels, region); });
}

void decodeIfCompressed(CommandBuffer& commands, const Image& image, const VkImageSubresourceLayers& layers,
                        VkOffset3D offset, VkExtent3D blocks) {
  if (!image.layout().format().isCompressed()) return;
  const auto first = [](int32_t texel) {
    return static_cast<uint32_t>(texel / static_cast<int32_t>(image::kBlockSize));
  };
  recordDecoding(commands, image, rangeOf(layers), {first(offset.x), first(offset.y), blocks.width, blocks.height});
}

Box selectBufferBox(const Buffer& buffer, const VkBufferImageCopy2& copy, const Region& region, std::string_view vuid) {
  const BoxExtent& extent = region.extent;
  const size_t rowPitch = copy.bufferRowLength != 0
                              ? inBlocks(copy.bufferRowLength, region.blockSize) * region.texelBytes
                              : extent.rowBytes;
  const size_t rows = copy.bufferImageHeight != 0 ? inBlocks(copy.bufferImageHeight, region.blockSize) : extent.rows;
  if (rowPitch < extent.rowBytes) {
    refuse(buffer, "VUID-VkBufferImageCopy2-bufferRowLength-09101", "bufferRowLength is ", copy.bufferRowLength,
           ", but the region is ", copy.imageExtent.width, " wide");
  }
  if (rows < extent.rows) {
    refuse(buffer, "VUID-VkBufferImageCopy2-bufferImageHeight-09102", "bufferImageHeight is ", rows,
           ", but the region is ", extent.rows, " high");
  }
  size_t bytes = 0;
  if (extent.rows != 0 && extent.slices != 0) {
    const size_t lastRow = rows * (extent.slices - 1) + extent.rows - 1;
    if (__builtin_mul_overflow(lastRow, rowPitch, &bytes) || bytes > buffer.size()) {
      refuse(buffer, vuid, "a region spans ", lastRow + 1, " rows of ", rowPitch, " bytes, but ", buffer, " has ",
             buffer.size(), " bytes");
    }
    bytes += extent.rowBytes;
  }
  return {reinterpret_cast<uint8_t*>(buffer.range(copy.bufferOffset, bytes, vuid).data()), rowPitch, rowPitch * rows};
}

ByteRanges bytesOf(const Box& box, const BoxExtent& extent) {
  const auto& [start, rowPitch, slicePitch] = box;
  ByteRanges bytes;
  for (size_t row = 0; row < size_t{extent.slices} * extent.rows; ++row)
    bytes.add(start + row / extent.rows * slicePitch + row % extent.rows * rowPitch, extent.rowBytes);
  return bytes;
}

/// Of each layer of a level, between two corners.
ByteRanges bytesOf(const ImageDescriptor& level, const VkOffset3D& one, const VkOffset3D& other) {
  const size_t texel = level.format.bytes, rowPitch = texel * level.width, slicePitch = rowPitch * level.height;
  ByteRanges bytes;
  for (size_t layer = 0; layer < level.layerCount; ++layer) {
    for (int32_t z = std::min(one.z, other.z); z < std::max(one.z, other.z); ++z) {
      for (int32_t y = std::min(one.y, other.y); y < std::max(one.y, other.y); ++y)
        bytes.add(
            level.texels + layer * level.layerBytes + z * slicePitch + y * rowPitch + std::min(one.x, other.x) * texel,
            std::abs(one.x - other.x) * texel);
    }
  }
  return bytes;
}

void recordBoxCopy(CommandBuffer& commands, const Object& source, const Box& from, const Object& destination,
                   const Box& to, const BoxExtent& extent) {
  commands.touch(source, VK_PIPELINE_STAGE_2_COPY_BIT, VK_ACCESS_2_TRANSFER_READ_BIT,
                 [&] { return bytesOf(from, extent); });
  commands.touch(destination, VK_PIPELINE_STAGE_2_COPY_BIT, VK_ACCESS_2_TRANSFER_WRITE_BIT,
                 [&] { return bytesOf(to, extent); });
  commands.record([=](Execution&) { image::copyBox(from, to, extent); });
}

image::Corners checkedCorners(const Image& image, const ImageDescriptor& level, const VkOffset3D (&offsets)[2],
                              const RegionRules& rules) {
  for (const VkOffset3D& corner : offsets) checkCorner(image, level, {corner.x, corner.y, corner.z}, rules);
  return std::bit_cast<image::Corners>(offsets);
}

void checkBlitFormats(const Image& source, const Image& destination, VkFilter filter) {
  const ImageFormat &from = source.layout().format(), &to = destination.layout().format();
  std::string_view broken;
  if (!from.isColor() || !to.isColor()) {
    if (from.format != to.format) broken = "srcImage-00231";
  } else if ((from.isInteger() || to.isInteger()) && from.texel.numeric != to.texel.numeric) {
    const bool isSigned = from.texel.numeric == image::Numeric::Sint || to.texel.numeric == image::Numeric::Sint;
    broken = isSigned ? "srcImage-00229" : "srcImage-00230";
  }
  if (!broken.empty()) {
    refuse(source, concat(kBlit, broken), source, " of ", formatName(from.format), " cannot be blitted to ",
           destination, " of ", formatName(to.format));
  }
  if (filter != VK_FILTER_NEAREST && (filter != VK_FILTER_LINEAR || from.isInteger() || !from.isColor())) {
    refuse(source, concat(kBlit, from.isColor() ? "filter-02001" : "srcImage-00232"), source, " of ",
           formatName(from.format), " cannot be blitted with filter ", static_cast<int>(filter));
  }
}

void recordLevelClears(CommandBuffer& commands, const Image& image, VkImageSubresourceRange range,
                       const image::Color& color, const SubresourceRules& rules) {
  const uint32_t end = range.baseMipLevel + image.select(range, rules).levelCount;
  for (range.levelCount = 1; range.baseMipLevel < end; ++range.baseMipLevel) {
    const ImageDescriptor level = image.select(range, rules);
    commands.touch(image, VK_PIPELINE_STAGE_2_CLEAR_BIT, VK_ACCESS_2_TRANSFER_WRITE_BIT, [&] {
      return bytesOf(level, {}, std::bit_cast<VkOffset3D>(VkExtent3D{level.width, level.height, level.depth}));
    });
    commands.record(
        [access = &accessFor(image), level, color](Execution&) { image::clearLevel(*access, level, color); });
  }
}

}  // namespace

void recordCopy(CommandBuffer& commands, const Image& source, const Image& destination, const VkImageCopy2& region) {
  forEachPlane(region.srcSubresource, region.dstSubresource, [&](const auto& fromLayers, const auto& toLayers) {
    const VkExtent3D blocks = inBlocks(source, region.extent);
    const Region from = selectRegion(source, fromLayers, region.srcOffset, blocks, kCopySource);
    const Region to = selectRegion(destination, toLayers, region.dstOffset, blocks, kCopyDestination);
    if (from.texelBytes != to.texelBytes) {
      refuse(source, concat(kCopy, "srcImage-01548"), source, " has texels of ", from.texelBytes, " bytes, but ",
             destination, " of ", to.texelBytes);
    }
    if (from.extent.slices != to.extent.slices) {
      refuse(source, concat(kCopy, "srcImage-08793"), "a copy reads ", from.extent.slices, " layers or slices of ",
             source, ", but writes ", to.extent.slices, " of ", destination);
    }
    recordBoxCopy(commands, source, from.box, destination, to.box, from.extent);
    decodeIfCompressed(commands, destination, toLayers, region.dstOffset, blocks);
  });
}

void recordCopy(CommandBuffer& commands, const Buffer& source, const Image& destination,
                const VkBufferImageCopy2& region) {
  const VkExtent3D blocks = inBlocks(destination, region.imageExtent);
  const Region to = selectRegion(destination, region.imageSubresource, region.imageOffset, blocks, kUpload);
  const Box from = selectBufferBox(source, region, to, "VUID-VkCopyBufferToImageInfo2-pRegions-00171");
  recordBoxCopy(commands, source, from, destination, to.box, to.extent);
  decodeIfCompressed(commands, destination, region.imageSubresource, region.imageOffset, blocks);
}

void recordCopy(CommandBuffer& commands, const Image& source, const Buffer& destination,
                const VkBufferImageCopy2& region) {
  const Region from = selectRegion(source, region.imageSubresource, region.imageOffset,
                                   inBlocks(source, region.imageExtent), kDownload);
  const Box to = selectBufferBox(destination, region, from, "VUID-VkCopyImageToBufferInfo2-pRegions-00183");
  recordBoxCopy(commands, source, from.box, destination, to, from.extent);
}

void recordBlit(CommandBuffer& commands, const Image& source, const Image& destination, const VkImageBlit2& region,
                VkFilter filter) {
  checkBlitFormats(source, destination, filter);
  forEachPlane(region.srcSubresource, region.dstSubresource, [&](const auto& fromLayers, const auto& toLayers) {
    const ImageDescriptor from = selectLevel(source, fromLayers, kBlitSource);
    const ImageDescriptor to = selectLevel(destination, toLayers, kBlitDestination);
    if (from.layerCount != to.layerCount) {
      refuse(source, "VUID-VkImageBlit2-layerCount-08800", "a blit reads ", from.layerCount, " layers of ", source,
             ", but writes ", to.layerCount, " of ", destination);
    }
    const image::Blit blit{from, to, checkedCorners(source, from, region.srcOffsets, kBlitSource),
                           checkedCorners(destination, to, region.dstOffsets, kBlitDestination),
                           static_cast<image::Filter>(filter)};
    commands.touch(source, VK_PIPELINE_STAGE_2_BLIT_BIT, VK_ACCESS_2_TRANSFER_READ_BIT,
                   [&] { return bytesOf(from, region.srcOffsets[0], region.srcOffsets[1]); });
    commands.touch(destination, VK_PIPELINE_STAGE_2_BLIT_BIT, VK_ACCESS_2_TRANSFER_WRITE_BIT,
                   [&] { return bytesOf(to, region.dstOffsets[0], region.dstOffsets[1]); });
    commands.record(
        [access = &accessFor(source), blit](Execution& execution) { image::blit(*access, blit, execution.pool); });
  });
}

void recordResolve(CommandBuffer& commands, const Image& source, const Image& destination,
                   const VkImageResolve2& region) {
  const Region read = selectRegion(source, region.srcSubresource, region.srcOffset, region.extent, kResolveSource);
  const Region written =
      selectRegion(destination, region.dstSubresource, region.dstOffset, region.extent, kResolveDestination);
  commands.touch(source, VK_PIPELINE_STAGE_2_RESOLVE_BIT, VK_ACCESS_2_TRANSFER_READ_BIT,
                 [&] { return bytesOf(read.box, read.extent); });
  commands.touch(destination, VK_PIPELINE_STAGE_2_RESOLVE_BIT, VK_ACCESS_2_TRANSFER_WRITE_BIT,
                 [&] { return bytesOf(written.box, written.extent); });
  const ImageDescriptor from = selectLevel(source, region.srcSubresource, kResolveSource);
  ImageDescriptor to = selectLevel(destination, region.dstSubresource, kResolveDestination);
  if (from.format != to.format) {
    refuse(source, concat(kResolve, "srcImage-01386"), source, " and ", destination, " differ in format");
  }
  if (to.shape == Shape::Volume) {
    to.layerCount = std::exchange(to.depth, 1);
    to.layerBytes = to.width * to.height * to.format.bytes;
  }
  const auto corner = [](VkOffset3D offset, uint32_t layer) {
    return std::array<uint32_t, 3>{static_cast<uint32_t>(offset.x), static_cast<uint32_t>(offset.y), offset.z + layer};
  };
  for (uint32_t layer = 0; layer < from.layerCount; ++layer) {
    const image::Resolve resolve{from,
                                 to,
                                 corner(region.srcOffset, layer),
                                 corner(region.dstOffset, layer),
                                 region.extent.width,
                                 region.extent.height,
                                 !source.layout().format().isInteger()};
    commands.record([access = &accessFor(source), resolve](Execution& execution) {
      image::resolve(*access, resolve, execution.pool);
    });
  }
}

void recordBarrier(CommandBuffer& commands, const Image& image, VkImageSubresourceRange range) {
  if (!image.hasBlockViews()) return;
  const uint32_t end = range.baseMipLevel + image.select(range, kUpload.subresources).levelCount;
  for (range.levelCount = 1; range.baseMipLevel < end; ++range.baseMipLevel) {
    const VkExtent3D blocks = image.layout().extent(1, range.baseMipLevel);
    recordDecoding(commands, image, range, {0, 0, blocks.width, blocks.height});
  }
}

void recordClear(CommandBuffer& commands, const Image& image, const VkClearColorValue& value,
                 const VkImageSubresourceRange& range) {
  recordLevelClears(commands, image, range, std::bit_cast<image::Color>(value), kClearColor);
}

void recordClear(CommandBuffer& commands, const Image& image, const VkClearDepthStencilValue& value,
                 const VkImageSubresourceRange& range) {
  forEachPlane(range, range, [&](const VkImageSubresourceRange& plane, const auto&) {
    const bool isStencil = plane.aspectMask == VK_IMAGE_ASPECT_STENCIL_BIT;
    const uint32_t bits = isStencil ? value.stencil & 0xFF : std::bit_cast<uint32_t>(value.depth);
    recordLevelClears(commands, image, plane, {bits}, kClearDepthStencil);
  });
}

}  // namespace scoria::driver
