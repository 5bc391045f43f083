#include "lowering/winograd_step.hpp"

#include <algorithm>
#include <cmath>

#include "lowering/filter.hpp"
#include "scoria/base/text.hpp"

namespace scoria::graph {

WinogradStep::WinogradStep(const Convolution& conv, const kernels::WinogradKernel& kernel,
                           const kernels::GemmKernel& gemm, std::byte* weights, const Target& target,
                           WeightMemory& memory)
    : gemm_(gemm),
      channels_(conv.outputChannels),
      positions_(positionsOf(kernel)),
      tileStride_(4 * roundUp(divideUp(conv.source.channels, elementsPerWord(gemm.product)),
                              kernels::winogradKernels(target.isa).lanes)),
      source_(conv.source),
      y_(conv.y),
      x_(conv.x),
      isa_(target.isa),
      kernel_(kernel),
      format_(operandFormat(source_.storage, source_.zeroPoint, gemm.product, isa_)),
      epilogue_(conv.epilogue, channels_, isa_),
      words_(divideUp(source_.channels, elementsPerWord(gemm.product))),
      pixelBytes_(source_.channels * format_.elementSize),
      bias_(biasBytes(conv.filter, channels_)) {
  loadBias(conv.filter, conv.filter.bias->constant.get(), channels_, isa_, bias_.data());
  const size_t panelBytes = positions_ * words_ * roundUp(channels_, gemm_.lanes) * 4;
  panels_ = memory.allocate(panelBytes);
  packFilter(weights, target);
  panels_ = memory.share(panels_, panelBytes);
}

std::string WinogradStep::kernelName() const {
  return concat("winograd", kernel_.tileSize, gemm_.product == kernels::Product::Float32 ? "_f32_" : "_i16_",
                isaName(isa_));
}

/// Trained filters have dead channels with weights near 1e-36, whose transforms would be slow subnormals. A whole
/// channel of those is scaled up, exactly. Among larger weights they are dropped, far within a bound that is not
/// local.
void WinogradStep::avoidSubnormals(float* weights, size_t channel) {
  constexpr int kLeastExponent = -30;
  const std::span filter(weights, kWinogradTaps * source_.channels);
  float largest = 0;
  for (const float weight : filter) largest = std::max(largest, std::fabs(weight));
  if (largest == 0 || !std::isfinite(largest)) return;
  const float scale = std::ldexp(1.0F, std::max(kLeastExponent - std::ilogb(largest), 0)),
              least = largest * scale * 0x1p-60F;
  for (float& weight : filter) weight = std::fabs(weight * scale) < least ? 0 : weight * scale;
  factors_[channel] = 1 / scale;
}

/// The panels of all positions lie together, in the order in which they are used.
void WinogradStep::packFilter(std::byte* weights, const Target& target) {
  const size_t positionStride = gemm_.panelColumns * tileStride_;
  const auto packPanels = [&](size_t index, std::byte* transformed) {
    const size_t first = index * gemm_.panelColumns, count = std::min(gemm_.panelColumns, channels_ - first);
    uint32_t* panel = as<uint32_t>(panels_.data()) + first * positions_ * words_;
    for (size_t i = 0; i < count; ++i) {
      if (gemm_.product == kernels::Product::Float32)
        avoidSubnormals(as<float>(weights + (first + i) * kWinogradTaps * pixelBytes_), first + i);
      kernel_.transformFilter({weights + (first + i) * kWinogradTaps * pixelBytes_, pixelBytes_, pixelBytes_,
                               transformed + i * tileStride_, positionStride});
    }
    for (size_t position = 0; position < positions_; ++position, panel += words_ * roundUp(count, gemm_.lanes)) {
      gemm_.pack({transformed + position * positionStride, source_.channels, count, 1,
                  tileStride_ / format_.elementSize, panel});
    }
  };
  prepareInParallel(target, divideUp(channels_, gemm_.panelColumns), positions_ * words_ * channels_ * 4,
                    positions_ * positionStride, packPanels);
}

void WinogradStep::planScratch(const BlockGrid& blocks, size_t rows, bool holdsProducts) {
  const size_t tile = kernel_.tileSize, lines = blocks.maxLines(), columns = blocks.maxColumns();
  rowOffsets_.resize(rows);
  for (size_t row = 0; row < rows; ++row) rowOffsets_[row] = static_cast<ptrdiff_t>(row * tileStride_);
  // An odd number of cache lines between positions spreads them over the cache's sets.
  const auto spread = [](size_t bytes) { return (divideUp(bytes, kCacheLineBytes) | 1) * kCacheLineBytes; };
  inputPositionStride_ = spread(rows * tileStride_);
  productPositionStride_ = spread(rows * gemm_.panelColumns * 4);
  lineBytes_ = (columns * tile + 2) * pixelBytes_;
  constexpr size_t kWholePixelLimit = 128;  // A table is quick only on long runs, which takes whole pixels.
  sumColumns_ = epilogue_.hasTable() ? kWholePixelLimit : gemm_.panelColumns;
  patchOffset_ = perWorker_.add(
      std::max((lines * tile + 2) * lineBytes_, holdsProducts ? positions_ * productPositionStride_ : 0));
  sumsOffset_ =
      perWorker_.add(lines * columns * tile * tile * std::min(sumColumns_, roundUp(channels_, gemm_.lanes)) * 4);
}

void WinogradStep::transformInput(const StepContext& context, const Block& tiles, std::byte* transformed,
                                  std::byte* scratch) const {
  const size_t tile = kernel_.tileSize;
  std::byte* patch = scratch + patchOffset_;
  for (size_t line = 0; line < tiles.lines.count * tile + 2; ++line) {
    source_.stageLine(context, format_, tiles.image, y_.firstInput(tiles.lines.first * tile + line),
                      x_.firstInput(tiles.columns.first * tile), tiles.columns.count * tile + 2, {0, source_.channels},
                      patch + line * lineBytes_, pixelBytes_);
  }
  kernel_.transformInput({patch, lineBytes_, pixelBytes_, tiles.lines.count, tiles.columns.count, pixelBytes_,
                          transformed, tileStride_, inputPositionStride_});
}

void WinogradStep::multiply(const std::byte* transformed, size_t rows, size_t firstChannel, Range positions,
                            std::byte* products) const {
  constexpr ptrdiff_t kOneSegment = 0;
  const size_t width = widthAt(firstChannel);
  gemm_.multiply(
      {.a = transformed + positions.first * inputPositionStride_,
       .rowOffsets = rowOffsets_.data(),
       .rows = rows,
       .segmentOffsets = &kOneSegment,
       .segmentWords = words_,
       .panels = as<uint32_t>(panels_.data()) + (firstChannel * positions_ + positions.first * width) * words_,
       .columns = width,
       .c = as<uint32_t>(products + positions.first * productPositionStride_),
       .cStride = width,
       .batches = positions.count,
       .aBatchStride = inputPositionStride_,
       .panelBatchStride = words_ * width,
       .cBatchStride = productPositionStride_ / 4});
}

void WinogradStep::transformOutput(const StepContext& context, const Block& tiles, Range channels,
                                   FunctionRef<const std::byte*(size_t firstChannel)> productsOf,
                                   std::byte* scratch) const {
  auto* sums = as<uint32_t>(scratch + sumsOffset_);
  for (size_t start = channels.first; start < channels.end(); start += sumColumns_) {
    const Range run{start, std::min(sumColumns_, channels.end() - start)};
    const size_t pixelStride = roundUp(run.count, gemm_.lanes);
    for (size_t first = run.first; first < run.end(); first += gemm_.panelColumns) {
      kernel_.transformOutput({as<uint32_t>(productsOf(first)), widthAt(first), productPositionStride_ / 4,
                               tiles.lines.count, tiles.columns.count, std::min(gemm_.panelColumns, run.end() - first),
                               as<uint32_t>(bias_.data()) + first, sums + first - run.first,
                               tiles.columns.count * kernel_.tileSize * pixelStride, pixelStride,
                               factors_.data() + first});
    }
    writeSums(context, tiles, run, sums);
  }
}

void WinogradStep::writeSums(const StepContext& context, const Block& tiles, Range channels, uint32_t* sums) const {
  const size_t tile = kernel_.tileSize, pixelStride = roundUp(channels.count, gemm_.lanes);
  const size_t lineStride = tiles.columns.count * tile * pixelStride;
  const size_t firstLine = tiles.lines.first * tile, firstColumn = tiles.columns.first * tile;
  const size_t lines = std::min(tiles.lines.count * tile, y_.outputs - firstLine);
  const size_t columns = std::min(tiles.columns.count * tile, x_.outputs - firstColumn);
  const size_t linesAtOnce = tiles.columns.count * tile == x_.outputs ? lines : 1;
  for (size_t line = 0; line < lines; line += linesAtOnce) {
    const size_t firstPixel = (tiles.image * y_.outputs + firstLine + line) * x_.outputs + firstColumn;
    epilogue_.write(context, asBytes(sums + line * lineStride), pixelStride, {firstPixel, linesAtOnce * columns},
                    channels);
  }
}

}  // namespace scoria::graph
