#include "lowering/image_source.hpp"

#include <algorithm>
#include <cstring>

#include "lowering/line_step.hpp"
#include "scoria/kernels/transpose.hpp"

namespace scoria::graph {

void ImageSource::flatten(bool acrossImages) {
  const auto merge = [&](size_t& extent, size_t ImagePart::* stride) {
    const auto isDense = [&](const ImagePart& part) { return part.*stride == width * part.pixelStride; };
    if (extent > 1 && width > 1 && !std::all_of(parts.begin(), parts.end(), isDense)) return false;
    if (width == 1) {
      for (ImagePart& part : parts) part.pixelStride = part.*stride;
    }
    width *= extent;
    extent = 1;
    return true;
  };
  if (merge(height, &ImagePart::lineStride) && acrossImages) merge(images, &ImagePart::imageStride);
}

Range ImageSource::bytesOfLines(size_t input, ptrdiff_t firstLine, size_t lines) const {
  const ptrdiff_t begin = std::max<ptrdiff_t>(firstLine, 0);
  const ptrdiff_t end = std::min(firstLine + static_cast<ptrdiff_t>(lines), static_cast<ptrdiff_t>(height));
  for (const ImagePart& part : parts) {
    if (part.input != input || begin >= end) continue;
    return {
        part.offset + begin * part.lineStride,
        (end - begin - 1) * part.lineStride + (width - 1) * part.pixelStride + part.channels * storageSize(storage)};
  }
  return {};
}

Range ImageSource::bytesOfPixels(size_t input, Range pixels) const {
  const ImagePart& part = *std::ranges::find(parts, input, &ImagePart::input);
  if (images > 1 && part.imageStride < (width - 1) * part.pixelStride) return kWholeInput;
  const auto offsetOf = [&](size_t pixel) {
    return pixel / width * part.imageStride + pixel % width * part.pixelStride;
  };
  return {part.offset + offsetOf(pixels.first),
          offsetOf(pixels.end() - 1) - offsetOf(pixels.first) + part.channels * storageSize(storage)};
}

void ImageSource::stageLine(const StepContext& context, const StagingFormat& format, size_t image, ptrdiff_t line,
                            ptrdiff_t firstColumn, size_t columns, Range wanted, std::byte* staged,
                            size_t pixelBytes) const {
  const ptrdiff_t begin = std::max<ptrdiff_t>(firstColumn, 0);
  const ptrdiff_t end = std::min(firstColumn + static_cast<ptrdiff_t>(columns), static_cast<ptrdiff_t>(width));
  if (line < 0 || line >= static_cast<ptrdiff_t>(height) || begin >= end) {
    std::memset(staged, format.paddingByte, columns * pixelBytes);
    return;
  }
  const auto before = static_cast<size_t>(begin - firstColumn), inside = static_cast<size_t>(end - begin);
  if (before != 0) std::memset(staged, format.paddingByte, before * pixelBytes);
  if (before + inside != columns) {
    std::memset(staged + (before + inside) * pixelBytes, format.paddingByte, (columns - before - inside) * pixelBytes);
  }
  size_t partStart = 0;
  for (const ImagePart& part : parts) {
    const size_t first = std::max(wanted.first, partStart), last = std::min(wanted.end(), partStart + part.channels);
    if (first < last) {
      format.convert({part.pixel(context, image, line, begin) + (first - partStart) * storageSize(storage),
                      part.pixelStride, staged + before * pixelBytes + (first - wanted.first) * format.elementSize,
                      pixelBytes, inside, last - first, format.zeroPoint});
    }
    partStart += part.channels;
  }
}

void pickPixels(const std::byte* line, size_t stride, std::byte* picked, size_t count, size_t pixelBytes,
                kernels::Isa isa) {
  if (stride == 1) return kernels::copyKernels(isa).copyBytes(picked, line, count * pixelBytes);
  kernels::copyKernels(isa).copyPlane({picked, line, pixelBytes, 1, count, 0, static_cast<ptrdiff_t>(pixelBytes), 0,
                                       static_cast<ptrdiff_t>(stride * pixelBytes)});
}

}  // namespace scoria::graph
