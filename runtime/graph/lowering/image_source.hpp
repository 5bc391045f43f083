#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "lowering/partition.hpp"
#include "scoria/kernels/elementwise.hpp"
#include "steps/step.hpp"

namespace scoria::graph {

/// Some of an image's channels, as they lie in one of the step's inputs. Offsets and strides are in bytes.
struct ImagePart {
  size_t input = 0;
  size_t channels = 0;
  size_t offset = 0, imageStride = 0, lineStride = 0, pixelStride = 0;

  const std::byte* pixel(const StepContext& context, size_t image, size_t line, size_t column) const {
    return context.inputs[input] + offset + image * imageStride + line * lineStride + column * pixelStride;
  }
};

/// How a kernel wants its input's elements.
struct StagingFormat {
  kernels::Converter convert = nullptr;
  size_t elementSize = 4;
  int32_t zeroPoint = 0;
  uint8_t paddingByte = 0;
};

/// A batch of NHWC images that need not exist as one tensor: it may be a slice of one, or several side by side in
/// the channels. Reading through this is how SLICE, CONCAT and TRANSPOSE before a convolution cost no copy.
struct ImageSource {
  size_t images = 1, height = 1, width = 1, channels = 0;
  kernels::Storage storage = kernels::Storage::Float32;
  int32_t zeroPoint = 0;
  std::vector<ImagePart> parts;

  /// Whether a kernel for floats can read it where it is.
  bool isPlainFloat() const { return storage == kernels::Storage::Float32 && parts.size() == 1; }

  /// The bytes of the step's input `input` that hold these lines of the first image, as far as they are inside it.
  Range bytesOfLines(size_t input, ptrdiff_t firstLine, size_t lines) const;

  /// The same for pixels, counted through all images, which have one line each.
  Range bytesOfPixels(size_t input, Range pixels) const;

  /// Turns each image, and with `acrossImages` the whole batch, into one line, as far as the strides allow.
  void flatten(bool acrossImages);

  /// Converts the channels `wanted` of `columns` pixels of one line into `staged`, whose pixels are `pixelBytes` apart.
  /// What lies outside the image is padding.
  void stageLine(const StepContext& context, const StagingFormat& format, size_t image, ptrdiff_t line,
                 ptrdiff_t firstColumn, size_t columns, Range wanted, std::byte* staged, size_t pixelBytes) const;
};

/// Copies every `stride`th pixel of a line, `count` in all.
void pickPixels(const std::byte* line, size_t stride, std::byte* picked, size_t count, size_t pixelBytes,
                kernels::Isa isa);

}  // namespace scoria::graph
