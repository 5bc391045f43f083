#pragma once

// The transforms around the products of Winograd's convolution.

#include <cstddef>
#include <cstdint>

#include "scoria/kernels/isa.hpp"

namespace scoria::kernels {

/// Winograd's minimal filtering F(m x m, 3 x 3), where m is the tile size. Strides are in bytes.
/// Each tile of (m + 2) x (m + 2) pixels becomes one row in each of (m + 2)^2 matrices, one per position.
struct WinogradInputArgs {
  const std::byte* patch;
  size_t lineStride, pixelStride;
  size_t tileLines, tileColumns;
  size_t pixelBytes;  // Read and written in whole vectors.
  std::byte* transformed;
  size_t tileStride, positionStride;
};

/// Strides are in 32-bit words.
struct WinogradOutputArgs {
  const uint32_t* products;
  size_t tileStride, positionStride;
  size_t tileLines, tileColumns;
  size_t channels;  // Read and written in whole vectors.
  const uint32_t* bias;
  uint32_t* sums;
  size_t lineStride, pixelStride;
  const float* factors;  // For floats: what each channel's sums are multiplied by.
};

/// filters[tap * tapStride + i] becomes transformed[position * positionStride + i], in whole vectors. Strides and the
/// size are in bytes.
struct WinogradFilterArgs {
  const std::byte* filters;
  size_t tapStride, bytes;
  std::byte* transformed;
  size_t positionStride;
};

/// Integer filters are scaled to stay whole, and the output transform divides that out again, so it is exact while
/// outputScale * sum fits an int32 (odd factors of the scale wrap harmlessly) and filterGain * weight fits an int16.
struct WinogradKernel {
  size_t tileSize;
  int32_t filterGain, outputScale;
  void (*transformFilter)(const WinogradFilterArgs&);
  void (*transformInput)(const WinogradInputArgs&);
  void (*transformOutput)(const WinogradOutputArgs&);
};

struct WinogradKernels {
  size_t lanes;
  WinogradKernel float2, int2, int4;
};

const WinogradKernels& winogradKernels(Isa isa);

}  // namespace scoria::kernels
