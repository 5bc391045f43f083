#include "scoria/image/transfer.hpp"

#include <algorithm>
#include <bit>
#include <cstdlib>
#include <cstring>

#include "scoria/base/float_mode.hpp"

namespace scoria::image {
namespace {

/// Enough work to be worth handing to another thread.
constexpr size_t kTexelsPerTask = 16384;

/// How one axis of a blit's destination maps to its source.
class BlitAxis {
 public:
  BlitAxis(const Blit& region, unsigned axis)
      : sourceStart_(region.sourceCorners[0][axis]),
        sourceLength_(region.sourceCorners[1][axis] - sourceStart_),
        destinationStart_(region.destinationCorners[0][axis]),
        destinationLength_(region.destinationCorners[1][axis] - destinationStart_) {}

  uint32_t count() const { return static_cast<uint32_t>(std::abs(destinationLength_)); }
  uint32_t destination(size_t index) const {
    return static_cast<uint32_t>(destinationStart_ + std::min(destinationLength_, 0) + static_cast<int32_t>(index));
  }
  /// The bits of the unnormalised coordinate under that destination texel's centre.
  uint32_t source(size_t index) const {
    const double distance = destination(index) + 0.5 - destinationStart_;
    return std::bit_cast<uint32_t>(static_cast<float>(sourceStart_ + distance * sourceLength_ / destinationLength_));
  }

 private:
  int32_t sourceStart_, sourceLength_, destinationStart_, destinationLength_;
};

void fillRow(Row& row, uint32_t value) { std::fill_n(row.lanes, kRowLanes, value); }

void blitRow(const AccessTable& access, const Blit& region, uint32_t row, uint32_t slice, uint32_t layer) {
  const BlitAxis x(region, 0), y(region, 1), z(region, 2);
  SamplerDescriptor sampler{region.filter, region.filter};
  sampler.addressModes.fill(AddressMode::ClampToEdge);
  sampler.unnormalizedCoordinates = true;

  const uint32_t sourceLayer = std::bit_cast<uint32_t>(static_cast<float>(layer));
  Operands from{}, to{};
  fillRow(from.coordinate[1], region.source.shape == Shape::LineArray ? sourceLayer : y.source(row));
  fillRow(from.coordinate[2], region.source.shape == Shape::Volume ? z.source(slice) : sourceLayer);
  fillRow(to.coordinate[1], region.destination.shape == Shape::LineArray ? layer : y.destination(row));
  fillRow(to.coordinate[2], region.destination.shape == Shape::Volume ? z.destination(slice) : layer);
  for (uint32_t first = 0; first < x.count(); first += kRowLanes) {
    const uint32_t lanes = std::min(kRowLanes, x.count() - first), mask = (1u << lanes) - 1;
    for (uint32_t lane = 0; lane < lanes; ++lane) {
      from.coordinate[0].lanes[lane] = x.source(first + lane);
      to.coordinate[0].lanes[lane] = x.destination(first + lane);
    }
    access.sample(&region.source, &sampler, &from, mask, kLodZero);
    std::memcpy(to.texel, from.texel, sizeof to.texel);
    access.write(&region.destination, nullptr, &to, mask, 0);
  }
}

}  // namespace

void copyBox(const Box& from, const Box& to, const BoxExtent& extent) {
  const bool packed = from.rowPitch == extent.rowBytes && to.rowPitch == extent.rowBytes;
  const size_t runs = packed ? 1 : extent.rows, runBytes = extent.rowBytes * (packed ? extent.rows : 1);
  for (size_t slice = 0; slice < extent.slices; ++slice) {
    for (size_t run = 0; run < runs; ++run) {
      std::memmove(to.first + slice * to.slicePitch + run * to.rowPitch,
                   from.first + slice * from.slicePitch + run * from.rowPitch, runBytes);
    }
  }
}

void clearLevel(const AccessTable& access, const ImageDescriptor& view, const Color& color) {
  // A whole number of texels of any size.
  std::array<uint8_t, 3072> pattern;
  const size_t texelBytes = view.format.bytes;
  const ImageDescriptor firstTexel{pattern.data(), 1, 1, 1, 1, 0, 1, view.format, Shape::Line};
  Operands operands{};
  for (size_t channel = 0; channel < color.size(); ++channel) operands.texel[channel].lanes[0] = color[channel];
  const DefaultFloatMode floatMode;
  access.write(&firstTexel, nullptr, &operands, 1, 0);
  for (size_t byte = texelBytes; byte < pattern.size(); ++byte) pattern[byte] = pattern[byte - texelBytes];

  const size_t levelBytes = texelBytes * view.width * view.height * view.depth;
  for (size_t layer = 0; layer < view.layerCount; ++layer) {
    for (size_t done = 0; done < levelBytes; done += pattern.size()) {
      std::memcpy(view.texels + layer * view.layerBytes + done, pattern.data(),
                  std::min(pattern.size(), levelBytes - done));
    }
  }
}

void blit(const AccessTable& access, const Blit& region, ThreadPool& pool) {
  const size_t width = BlitAxis(region, 0).count(), height = BlitAxis(region, 1).count();
  const size_t depth = BlitAxis(region, 2).count(), rows = height * depth * region.destination.layerCount;
  if (width == 0 || rows == 0) return;
  const size_t rowsPerTask = (kTexelsPerTask + width - 1) / width;
  pool.parallelFor((rows + rowsPerTask - 1) / rowsPerTask, [&](size_t task, unsigned) {
    for (size_t row = task * rowsPerTask; row < std::min(rows, (task + 1) * rowsPerTask); ++row) {
      blitRow(access, region, row % height, row / height % depth, row / height / depth);
    }
  });
}

}  // namespace scoria::image
