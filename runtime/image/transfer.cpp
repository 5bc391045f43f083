#include "scoria/image/transfer.hpp"

#include <algorithm>
#include <bit>
#include <cstdlib>
#include <cstring>
#include <numeric>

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
    const uint32_t lanes = std::min(kRowLanes, x.count() - first), mask = ~0U >> (32 - lanes);
    for (uint32_t lane = 0; lane < lanes; ++lane) {
      from.coordinate[0].lanes[lane] = x.source(first + lane);
      to.coordinate[0].lanes[lane] = x.destination(first + lane);
    }
    access.sample(&region.source, &sampler, &from, mask, kLodZero);
    std::memcpy(to.texel, from.texel, sizeof to.texel);
    access.write(&region.destination, nullptr, &to, mask, 0);
  }
}

void resolveRow(const AccessTable& access, Resolve region, uint32_t row) {
  region.source.shape = region.destination.shape = Shape::PlaneArray;
  const uint32_t samples = region.averages ? region.source.depth : 1;
  Operands from{}, to{};
  for (auto [operands, corner] : {std::pair(&from, region.sourceCorner), std::pair(&to, region.destinationCorner)}) {
    std::iota(std::begin(operands->coordinate[0].lanes), std::end(operands->coordinate[0].lanes), corner[0]);
    fillRow(operands->coordinate[1], corner[1] + row);
    fillRow(operands->coordinate[2], corner[2]);
  }
  for (uint32_t first = 0; first < region.width; first += kRowLanes) {
    const uint32_t mask = ~0U >> (32 - std::min(kRowLanes, region.width - first));
    ImageDescriptor plane = region.source;
    std::array<float, std::size(to.texel) * kRowLanes> sums{}, values{};
    for (uint32_t sample = 0; sample < samples; ++sample) {
      access.read(&plane, nullptr, &from, mask, kLodZero);
      std::memcpy(values.data(), from.texel, sizeof values);
      for (size_t index = 0; index < sums.size(); ++index)
        sums[index] += values[index] * (1 / static_cast<float>(samples));
      plane.texels += size_t{plane.width} * plane.height * plane.format.bytes;
    }
    std::memcpy(static_cast<void*>(to.texel), (samples == 1 ? values : sums).data(), sizeof to.texel);
    access.write(&region.destination, nullptr, &to, mask, 0);
    for (Operands* operands : {&from, &to}) {
      for (uint32_t& column : operands->coordinate[0].lanes) column += kRowLanes;
    }
  }
}

void forEachRow(size_t rows, size_t width, ThreadPool& pool, FunctionRef<void(size_t row)> body) {
  if (width == 0) return;
  const size_t rowsPerTask = (kTexelsPerTask + width - 1) / width;
  pool.parallelFor((rows + rowsPerTask - 1) / rowsPerTask, [&](size_t task, unsigned) {
    for (size_t row = task * rowsPerTask; row < std::min(rows, (task + 1) * rowsPerTask); ++row) body(row);
  });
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

void fillTexels(const AccessTable& access, const TexelFormat& format, const Color& color, std::span<std::byte> bytes) {
  const ImageDescriptor firstTexel{reinterpret_cast<uint8_t*>(bytes.data()), 1, 1, 1, 1, 0, 1, format, Shape::Line};
  Operands operands{};
  for (size_t channel = 0; channel < color.size(); ++channel) operands.texel[channel].lanes[0] = color[channel];
  const DefaultFloatMode floatMode;
  access.write(&firstTexel, nullptr, &operands, 1, 0);
  for (size_t filled = format.bytes; filled < bytes.size(); filled *= 2) {
    std::memcpy(&bytes[filled], bytes.data(), std::min(filled, bytes.size() - filled));
  }
}

void clearLevel(const AccessTable& access, const ImageDescriptor& view, const Color& color) {
  // A whole number of texels of any size.
  std::array<std::byte, 3072> pattern;
  fillTexels(access, view.format, color, pattern);
  const size_t texelBytes = view.format.bytes;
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
  forEachRow(rows, width, pool,
             [&](size_t row) { blitRow(access, region, row % height, row / height % depth, row / height / depth); });
}

void resolve(const AccessTable& access, const Resolve& region, ThreadPool& pool) {
  forEachRow(region.height, region.width, pool, [&](size_t row) { resolveRow(access, region, row); });
}

}  // namespace scoria::image
