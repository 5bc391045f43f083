#include "lowering/interleave.hpp"

#include <algorithm>

#include "scoria/kernels/transpose.hpp"

namespace scoria::graph {

void writeInterleaved(const ConvolutionGeometry& conv, size_t size, const Block& block, Range group,
                      const std::byte* finished, std::byte* output, kernels::Isa isa) {
  const auto copyPlane = kernels::copyKernels(isa).copyPlane;
  const Interleave &down = conv.interleaveY, &across = conv.interleaveX;
  // Within a line sub-pixel, the columns of a computed pixel are one run of the output.
  const size_t run = conv.outputChannels / down.subpixels, channels = run / across.subpixels;
  // Elements are counted from the start of the uncropped line.
  const size_t begin = across.crop * channels, end = begin + across.extent * channels;
  for (size_t subpixel = group.first / run; subpixel * run < group.end(); ++subpixel) {
    const size_t from = std::max(group.first, subpixel * run) - subpixel * run,
                 to = std::min(group.end() - subpixel * run, run);
    for (size_t line = 0; line < block.lines.count; ++line) {
      const size_t outputLine = (block.lines.first + line) * down.subpixels + subpixel - down.crop;
      if (outputLine >= down.extent) continue;
      const size_t lineStart = (block.image * down.extent + outputLine) * across.extent * channels;
      for (size_t x = block.columns.first; x < block.columns.end();) {
        const size_t first = std::max(x * run + from, begin), last = std::min(x * run + to, end);
        const bool uncropped = first < last && last - first == to - from;
        const size_t count = uncropped ? std::min(block.columns.end() - x, (end - last) / run + 1) : 1;
        if (first < last) {
          const size_t row = line * block.columns.count + x - block.columns.first;
          const size_t column = subpixel * run + first - x * run - group.first;
          copyPlane({.destination = output + (lineStart + first - begin) * size,
                     .source = finished + (row * group.count + column) * size,
                     .unit = (last - first) * size,
                     .rows = count,
                     .columns = 1,
                     .destinationRowStride = static_cast<ptrdiff_t>(run * size),
                     .sourceRowStride = static_cast<ptrdiff_t>(group.count * size)});
        }
        x += count;
      }
    }
  }
}

}  // namespace scoria::graph
