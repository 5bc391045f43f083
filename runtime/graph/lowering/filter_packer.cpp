#include "lowering/filter_packer.hpp"

#include <algorithm>
#include <cstring>

#include "lowering/filter.hpp"

namespace scoria::graph {

FilterPacker::FilterPacker(const Filter& filter, const PanelLayout& layout, kernels::Isa isa)
    : layout_(layout),
      format_(operandFormat(filter.storage, filter.zeroPoint, layout.gemm->product, isa)),
      storedSize_(storageSize(filter.storage)),
      packsAsStored_(
          filter.storage == kernels::Storage::Float32 ||
          (layout.gemm->product == kernels::Product::Int8Quads && layout.segmentElements == 4 * layout.segmentWords())),
      tapsAreContiguous_(filter.tapStride == 1),
      pieces_(piecesOf(filter, layout.columns, layout.segments * layout.segmentElements)) {
  size_t covered = 0;
  for (const FilterPiece& piece : pieces_) covered += piece.channels.count * piece.taps.count;
  hasGaps_ = covered != layout.columns * layout.segments * layout.segmentElements;
}

size_t FilterPacker::workBytes(const DepthSlice& largest) const {
  return packsAsStored_ && pieces_.size() == 1 && !hasGaps_
             ? 0
             : layout_.planes * layout_.widthOf(0) * largest.wordCount() * 4;
}

bool FilterPacker::hasWeights(size_t panel, const DepthSlice& slice) const {
  const Range taps{slice.segments.first * layout_.segmentElements, slice.segments.count * layout_.segmentElements};
  return std::ranges::any_of(pieces_, [&](const FilterPiece& piece) {
    return overlap(piece.channels, layout_.columnsOf(panel)).count != 0 && overlap(piece.taps, taps).count != 0;
  });
}

void FilterPacker::pack(Inputs inputs, size_t image, size_t panel, const DepthSlice& slice, std::byte* work,
                        uint32_t* packed) const {
  const Range columns = layout_.columnsOf(panel);
  const size_t perWord = elementsPerWord(layout_.gemm->product), size = format_.elementSize;
  const size_t run = slice.words.count * perWord, depth = slice.segments.count * run;
  const size_t skipped = slice.words.first * perWord, stored = std::min(run, layout_.segmentElements - skipped);
  const size_t firstTap = slice.segments.first * layout_.segmentElements + skipped;
  for (const FilterPiece& piece : pieces_) {
    if (packsAsStored_ && overlap(piece.channels, columns).count == columns.count &&
        overlap(piece.taps, {firstTap, depth}).count == depth) {
      return layout_.gemm->pack({piece.weightAt(inputs, storedSize_, image, columns.first, firstTap), depth,
                                 columns.count, piece.tapStride, piece.channelStride, packed});
    }
  }

  if (stored != run || hasGaps_) std::memset(work, 0, columns.count * depth * size);
  const kernels::PackArgs args{
      work, depth, columns.count, tapsAreContiguous_ ? 1 : columns.count, tapsAreContiguous_ ? depth : 1, packed};
  for (const FilterPiece& piece : pieces_) {
    const Range channels = overlap(piece.channels, columns);
    for (size_t segment = 0; channels.count != 0 && segment < slice.segments.count; ++segment) {
      const size_t start = firstTap + segment * layout_.segmentElements;
      const Range taps = overlap(piece.taps, {start, stored});
      if (taps.count == 0) continue;
      const std::byte* from = piece.weightAt(inputs, storedSize_, image, channels.first, taps.first);
      std::byte* to = work + ((channels.first - columns.first) * args.columnStride +
                              (segment * run + taps.first - start) * args.depthStride) *
                                 size;
      if (tapsAreContiguous_) {
        format_.convert(
            {from, piece.channelStride * storedSize_, to, depth * size, channels.count, taps.count, format_.zeroPoint});
      } else {
        format_.convert({from, piece.tapStride * storedSize_, to, columns.count * size, taps.count, channels.count,
                         format_.zeroPoint});
      }
    }
  }
  if (layout_.planes == 1) return layout_.gemm->pack(args);
  packPlanes(args, as<int16_t>(work));
}

void FilterPacker::packPlanes(kernels::PackArgs args, int16_t* weights) const {
  const size_t count = args.columns * args.depth;
  int16_t* high = weights + count;
  for (size_t i = 0; i < count; ++i) {
    high[i] = static_cast<int16_t>(weights[i] >> 8);
    weights[i] &= 0xFF;
  }
  layout_.gemm->pack(args);
  args.source = high;
  args.panels += layout_.planeBytes() / 4;
  layout_.gemm->pack(args);
}

void FilterPacker::packWhole(Range panels, std::byte* work, std::byte* filters) const {
  const DepthSlice whole = layout_.wholeDepth();
  for (size_t index = panels.first; index < panels.end(); ++index) {
    const size_t image = index / layout_.panelCount(), panel = index % layout_.panelCount();
    pack({}, image, panel, whole, work,
         as<uint32_t>(filters + image * layout_.bytes()) + layout_.offsetOf(panel, whole));
  }
}

}  // namespace scoria::graph
