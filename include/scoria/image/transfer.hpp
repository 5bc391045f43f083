#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include <span>

#include "scoria/base/thread_pool.hpp"
#include "scoria/image/access.hpp"

// Copies, clears and blits. The caller has checked that each region lies inside its image.

namespace scoria::image {

/// Rows of bytes, in slices. A slice is an array layer or one depth of a volume.
struct Box {
  uint8_t* first;
  size_t rowPitch;
  size_t slicePitch;
};

struct BoxExtent {
  size_t rowBytes;
  uint32_t rows;
  uint32_t slices;
};

void copyBox(const Box& from, const Box& to, const BoxExtent& extent);

/// The bits of four floats or integers, according to the format that they are written to.
using Color = std::array<uint32_t, 4>;

/// Repeats one texel.
void fillTexels(const AccessTable& access, const TexelFormat& format, const Color& color, std::span<std::byte> bytes);

/// Sets every texel of a view's first level, in all of its layers.
void clearLevel(const AccessTable& access, const ImageDescriptor& view, const Color& color);

/// Two opposite corners of a region. Where the second is the lesser, the region is mirrored.
using Corners = std::array<std::array<int32_t, 3>, 2>;

/// Scales a region between the first levels of two views. Each is a Volume or an array, with equally many layers.
struct Blit {
  ImageDescriptor source, destination;
  Corners sourceCorners, destinationCorners;
  Filter filter;
};

void blit(const AccessTable& access, const Blit& region, ThreadPool& pool);

/// Combines the samples of a rectangle. The corners are a column, a row and a layer.
struct Resolve {
  ImageDescriptor source, destination;
  std::array<uint32_t, 3> sourceCorner, destinationCorner;
  uint32_t width, height;
  bool averages;  // Or else takes the first sample.
};

void resolve(const AccessTable& access, const Resolve& region, ThreadPool& pool);

}  // namespace scoria::image
