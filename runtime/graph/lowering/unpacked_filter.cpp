#include "lowering/unpacked_filter.hpp"

#include <algorithm>

#include "lowering/filter.hpp"
#include "scoria/kernels/transpose.hpp"

namespace scoria::graph {
namespace {

/// With more, the tiles of the packed product make up for the packing. That takes more where the weights must come from
/// afar, unless they are bytes that each tile has to pair up again.
size_t maxUnpackedRows(const Filter& filter, const PanelLayout& layout, const Machine& machine) {
  const bool pairsUp = filter.storage == kernels::Storage::Int8 && filter.tapStride != 1;
  return layout.bytes() > machine.level2Bytes && !pairsUp ? 24 : 12;
}

bool readsAlongDepth(const FilterPiece& piece) {
  return piece.tapStride == 1 && (piece.channelStride != 1 || piece.taps.count > piece.channels.count);
}

/// How many elements lie side by side.
size_t adjacentElements(const FilterPiece& piece) {
  if (readsAlongDepth(piece)) return piece.taps.count;
  return piece.channelStride == 1 ? piece.channels.count : 0;
}

/// Panels would be mostly padding, while the depth fills vectors.
bool hasFewColumns(const PanelLayout& layout) {
  return 2 * layout.columns <= layout.gemm->lanes && layout.segmentElements >= 16 * layout.gemm->lanes;
}

/// A constant filter with the taps of each column side by side.
Filter withAdjacentTaps(Filter filter, const PanelLayout& layout, size_t filterCount, kernels::Isa isa,
                        WeightMemory& memory) {
  const size_t size = storageSize(filter.storage), taps = layout.segmentElements, bytes = layout.columns * taps * size;
  const auto inBytes = [&](size_t elements) { return static_cast<ptrdiff_t>(elements * size); };
  AlignedBuffer laid = memory.allocate(filterCount * bytes);
  for (size_t image = 0; image < filterCount; ++image) {
    kernels::copyKernels(isa).copyPlane(
        {laid.data() + image * bytes,
         filter.weights.constant.get() + inBytes(filter.offset + image * filter.imageStride), size, layout.columns,
         taps, inBytes(taps), inBytes(1), inBytes(filter.channelStride), inBytes(filter.tapStride)});
  }
  const auto owner = std::make_shared<AlignedBuffer>(memory.share(laid, filterCount * bytes));
  filter.weights.constant = ConstantBytes(owner, owner->data());
  filter.offset = 0;
  filter.imageStride = layout.columns * taps;
  filter.channelStride = taps;
  filter.tapStride = 1;
  return filter;
}

}  // namespace

std::optional<UnpackedFilter> UnpackedFilter::of(const Filter& filter, const PanelLayout& layout, const PanelUse& use,
                                                 const Target& target, WeightMemory& memory) {
  if (layout.segments != 1 || use.isWide || elementsPerWord(layout.gemm->product) == 4 ||
      kernels::unpackedKernels(target.isa).adjacentColumns[static_cast<size_t>(filter.storage)] == nullptr) {
    return std::nullopt;
  }
  if (filter.weights.constant) {
    if (!hasFewColumns(layout)) return std::nullopt;
    return UnpackedFilter(withAdjacentTaps(filter, layout, use.filterCount, target.isa, memory), layout,
                          use.maxBlockRows, target);
  }
  // A small matrix is packed in no time, and would be mostly edges.
  const bool isSmall = layout.columns < 2 * layout.gemm->lanes && layout.segmentElements < 4 * layout.gemm->lanes;
  const bool hasManyRows = use.rowsPerFilter > maxUnpackedRows(filter, layout, target.machine);
  if (isSmall || (hasManyRows && !hasFewColumns(layout))) return std::nullopt;
  UnpackedFilter unpacked(filter, layout, use.maxBlockRows, target);
  size_t covered = 0, inVectors = 0;
  for (const FilterPiece& piece : unpacked.pieces_) {
    if (adjacentElements(piece) == 0) return std::nullopt;
    const size_t elements = piece.channels.count * piece.taps.count;
    covered += elements;
    if (adjacentElements(piece) >= layout.gemm->lanes) inVectors += elements;
  }
  if (covered != layout.columns * layout.segmentElements || 2 * inVectors < covered) return std::nullopt;
  return unpacked;
}

UnpackedFilter::UnpackedFilter(const Filter& filter, const PanelLayout& layout, size_t maxRows, const Target& target)
    : kernels_(&kernels::unpackedKernels(target.isa)),
      storage_(filter.storage),
      zeroPoint_(filter.zeroPoint),
      pieces_(piecesOf(filter, layout.columns, layout.segmentElements)),
      maxRows_(maxRows),
      groupColumns_(
          roundUp(std::clamp<size_t>(target.machine.level1Budget() / sizeof(float) / maxRows, 1, layout.columns),
                  kernels::kMaxLanes)) {}

void UnpackedFilter::multiply(const Workspace& workspace, const kernels::GemmArgs& args, size_t firstColumn) const {
  auto* sums = as<uint32_t>(workspace.scratch);
  const bool isInteger = storage_ == kernels::Storage::Int8;
  const size_t size = storageSize(storage_), storage = static_cast<size_t>(storage_);
  for (size_t done = 0; done < args.columns; done += groupColumns_) {
    const Range group{firstColumn + done, std::min(groupColumns_, args.columns - done)};
    const size_t stride = roundUp(group.count, kernels::kMaxLanes);
    std::fill_n(sums, args.rows * stride, 0);
    for (const FilterPiece& piece : pieces_) {
      const Range columns = overlap(piece.channels, group);
      if (columns.count == 0) continue;
      const bool alongDepth = readsAlongDepth(piece);
      (alongDepth ? kernels_->adjacentDepth : kernels_->adjacentColumns)[storage](
          {.a = args.a + args.segmentOffsets[0] + piece.taps.first * (isInteger ? sizeof(int16_t) : sizeof(float)),
           .rowOffsets = args.rowOffsets,
           .rows = args.rows,
           .depth = piece.taps.count,
           .columns = columns.count,
           .b = piece.weightAt(workspace.context.inputs, size, workspace.image, columns.first, piece.taps.first),
           .bStride = (alongDepth ? piece.channelStride : piece.tapStride) * size,
           .bZeroPoint = zeroPoint_,
           .sums = sums + (columns.first - group.first),
           .sumStride = stride});
    }
    kernels::FloatFinish finish;
    (isInteger ? kernels_->finishIntegers : kernels_->finishFloats)(withColumns(args, {done, group.count}, finish),
                                                                    sums, stride);
  }
}

}  // namespace scoria::graph
