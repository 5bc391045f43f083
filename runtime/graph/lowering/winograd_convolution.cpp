// 3 x 3 convolution with fewer multiplies. Each task transforms a block of input tiles, multiplies one small matrix per
// position in the tile, and transforms the products back into sums.

#include <algorithm>
#include <cmath>

#include "lowering/convolution.hpp"
#include "lowering/filter.hpp"
#include "lowering/product_plan.hpp"
#include "scoria/base/text.hpp"
#include "scoria/kernels/winograd.hpp"

namespace scoria::graph {
namespace {

using kernels::Product;
using kernels::WinogradKernel;

constexpr size_t kTaps = 9;

Product winogradProduct(const Convolution& conv) { return conv.isFloat() ? Product::Float32 : Product::Int16Pairs; }
size_t positionsOf(const WinogradKernel& kernel) { return (kernel.tileSize + 2) * (kernel.tileSize + 2); }

/// Integers must survive the transforms exactly. Floats must stay finite, or an infinity would turn into a NaN.
bool weightsAllow(const Convolution& conv, const WinogradKernel& kernel, const std::byte* weights) {
  const size_t taps = kTaps * conv.source.channels;
  if (conv.isFloat()) {
    const float* values = as<float>(weights);
    return std::all_of(values, values + conv.outputChannels * taps, [](float w) { return std::fabs(w) < 1e37F; });
  }
  const int64_t largestInput = std::max(127 - conv.source.zeroPoint, conv.source.zeroPoint + 128);
  for (size_t channel = 0; channel < conv.outputChannels; ++channel) {
    int64_t sum = 0;
    int largest = 0;
    for (size_t tap = 0; tap < taps; ++tap) {
      const int magnitude = std::abs(as<int16_t>(weights)[channel * taps + tap]);
      sum += magnitude;
      largest = std::max(largest, magnitude);
    }
    if (largest * kernel.filterGain > INT16_MAX || sum * largestInput * kernel.outputScale > INT32_MAX) return false;
  }
  return true;
}

/// The time for multiplying `rows` by a matrix of weights, which must first arrive.
double productCycles(const Convolution& conv, Product product, size_t rows, size_t depth, kernels::Isa isa) {
  const kernels::GemmKernel& gemm = kernels::gemmKernel(isa, product);
  const auto vectors = static_cast<double>(divideUp(conv.outputChannels, gemm.lanes));
  const auto words = static_cast<double>(divideUp(depth, elementsPerWord(product)));
  constexpr double kCyclesPerStoredVector = 1.5;
  const double compute = static_cast<double>(rows) * vectors * (words * gemm.cyclesPerVector + kCyclesPerStoredVector);
  const double fetch = vectors * words * static_cast<double>(gemm.lanes) * 4 / Machine::kWeightBytesPerCycle;
  return std::max(compute, fetch) + 0.5 * std::min(compute, fetch);
}

double transformCycles(const Convolution& conv, const WinogradKernel& kernel, size_t vectors) {
  constexpr double kCyclesPerTransformedVector = 2.5;
  const size_t tiles = divideUp(conv.y.outputs, kernel.tileSize) * divideUp(conv.x.outputs, kernel.tileSize);
  return static_cast<double>(conv.source.images * positionsOf(kernel) * tiles * vectors) * kCyclesPerTransformedVector;
}

ProductShape productShape(const Convolution& conv, const WinogradKernel& kernel, kernels::Isa isa) {
  const size_t lines = divideUp(conv.y.outputs, kernel.tileSize), columns = divideUp(conv.x.outputs, kernel.tileSize);
  const size_t lanes = kernels::winogradKernels(isa).lanes, positions = positionsOf(kernel);
  const size_t words = divideUp(conv.source.channels, elementsPerWord(winogradProduct(conv)));
  const size_t rowBytes = positions * roundUp(words, lanes) * 4;
  const double preparing = transformCycles(conv, kernel, divideUp(words, lanes));
  const double multiplying = static_cast<double>(conv.source.images * positions) *
                             productCycles(conv, winogradProduct(conv), lines * columns, conv.source.channels, isa);
  return {conv.source.images,
          lines,
          columns,
          conv.outputChannels,
          rowBytes,
          rowBytes,
          positions * words * conv.outputChannels * 4,
          preparing + multiplying + transformCycles(conv, kernel, divideUp(conv.outputChannels, lanes)),
          preparing};
}

class WinogradConvolution final : public Step {
 public:
  WinogradConvolution(const Convolution& conv, const WinogradKernel& kernel, std::byte* weights, const Target& target,
                      WeightMemory& memory)
      : source_(conv.source),
        y_(conv.y),
        x_(conv.x),
        channels_(conv.outputChannels),
        isa_(target.isa),
        kernel_(kernel),
        gemm_(ProductPlan::kernelFor(productShape(conv, kernel, isa_),
                                     &kernels::gemmKernel(isa_, winogradProduct(conv)), target)),
        product_(winogradProduct(conv)),
        format_(operandFormat(source_.storage, source_.zeroPoint, product_, isa_)),
        epilogue_(conv.epilogue, channels_, isa_),
        positions_(positionsOf(kernel)),
        words_(divideUp(source_.channels, elementsPerWord(product_))),
        pixelBytes_(source_.channels * format_.elementSize),
        tileStride_(roundUp(pixelBytes_, kernels::winogradKernels(isa_).lanes * 4)),
        bias_(biasBytes(conv.filter, channels_)) {
    loadBias(conv.filter, conv.filter.bias->constant.get(), channels_, isa_, bias_.data());
    const size_t panelBytes = positions_ * words_ * roundUp(channels_, gemm_.lanes) * 4;
    panels_ = memory.allocate(panelBytes);
    packFilter(weights, target);
    panels_ = memory.share(panels_, panelBytes);
    plan_ = ProductPlan(productShape(conv, kernel, isa_), gemm_, target);
    planScratch();
  }

  size_t scratchBytes() const override { return plan_.sharedBytes(positions_ * inputPositionStride_); }
  size_t workerScratchBytes() const override { return perWorker_.size(); }

  std::string kernelName() const override {
    return concat("winograd", kernel_.tileSize, product_ == Product::Float32 ? "_f32_" : "_i16_", isaName(isa_));
  }

  void run(const StepContext& context) const override {
    plan_.run(
        context, {positions_ * inputPositionStride_, plan_.blocks().maxLines(), transformedOffset_, context.scratch},
        [&](Block tiles, size_t part, size_t parts, std::byte* transformed, unsigned worker) {
          const Range lines = evenPart(tiles.lines.count, parts, part);
          if (lines.count == 0) return;
          tiles.lines = {tiles.lines.first + lines.first, lines.count};
          transformInput(context, tiles, transformed + lines.first * tiles.columns.count * tileStride_,
                         context.workerScratch(worker));
        },
        [&](const Block& tiles, Range columns, const std::byte* transformed, unsigned worker) {
          for (size_t first = columns.first; first < columns.end(); first += sumColumns_) {
            computeChannels(context, tiles, transformed, {first, std::min(sumColumns_, columns.end() - first)},
                            context.workerScratch(worker));
          }
        });
  }

 private:
  /// Trained filters have dead channels with weights near 1e-36, whose transforms would be slow subnormals. A whole
  /// channel of those is scaled up, exactly. Among larger weights they are dropped, far within a bound that is not
  /// local.
  void avoidSubnormals(float* weights, size_t channel) {
    constexpr int kLeastExponent = -30;
    const std::span filter(weights, kTaps * source_.channels);
    float largest = 0;
    for (const float weight : filter) largest = std::max(largest, std::fabs(weight));
    if (largest == 0 || !std::isfinite(largest)) return;
    const float scale = std::ldexp(1.0F, std::max(kLeastExponent - std::ilogb(largest), 0)),
                least = largest * scale * 0x1p-60F;
    for (float& weight : filter) weight = std::fabs(weight * scale) < least ? 0 : weight * scale;
    factors_[channel] = 1 / scale;
  }

  /// The panels of all positions lie together, in the order in which they are used.
  void packFilter(std::byte* weights, const Target& target) {
    const size_t positionStride = gemm_.panelColumns * tileStride_;
    const auto packPanels = [&](size_t index, std::byte* transformed) {
      const size_t first = index * gemm_.panelColumns, count = std::min(gemm_.panelColumns, channels_ - first);
      uint32_t* panel = as<uint32_t>(panels_.data()) + first * positions_ * words_;
      for (size_t i = 0; i < count; ++i) {
        if (product_ == Product::Float32)
          avoidSubnormals(as<float>(weights + (first + i) * kTaps * pixelBytes_), first + i);
        kernel_.transformFilter({weights + (first + i) * kTaps * pixelBytes_, pixelBytes_, pixelBytes_,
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

  void planScratch() {
    const size_t tile = kernel_.tileSize, lines = plan_.blocks().maxLines(), columns = plan_.blocks().maxColumns();
    for (size_t i = 0; i < lines * columns; ++i) rowOffsets_.push_back(static_cast<ptrdiff_t>(i * tileStride_));
    // An odd number of cache lines between positions spreads them over the cache's sets.
    const auto spread = [](size_t bytes) { return (divideUp(bytes, kCacheLineBytes) | 1) * kCacheLineBytes; };
    inputPositionStride_ = spread(lines * columns * tileStride_);
    productPositionStride_ = spread(lines * columns * gemm_.panelColumns * 4) / 4;
    lineBytes_ = (columns * tile + 2) * pixelBytes_;
    constexpr size_t kWholePixelLimit = 128;  // A table is quick only on long runs, which takes whole pixels.
    sumColumns_ = epilogue_.hasTable() ? kWholePixelLimit : gemm_.panelColumns;
    perWorker_.add(sizeof(size_t));
    if (scratchBytes() == 0) transformedOffset_ = perWorker_.add(positions_ * inputPositionStride_);
    // The patch is dead by the time that there are products.
    patchOffset_ = perWorker_.add(std::max((lines * tile + 2) * lineBytes_, positions_ * productPositionStride_ * 4));
    sumsOffset_ =
        perWorker_.add(lines * columns * tile * tile * std::min(sumColumns_, roundUp(channels_, gemm_.lanes)) * 4);
  }

  void transformInput(const StepContext& context, const Block& tiles, std::byte* transformed,
                      std::byte* scratch) const {
    const size_t tile = kernel_.tileSize;
    std::byte* patch = scratch + patchOffset_;
    for (size_t line = 0; line < tiles.lines.count * tile + 2; ++line) {
      source_.stageLine(context, format_, tiles.image, y_.firstInput(tiles.lines.first * tile + line),
                        x_.firstInput(tiles.columns.first * tile), tiles.columns.count * tile + 2,
                        {0, source_.channels}, patch + line * lineBytes_, pixelBytes_);
    }
    kernel_.transformInput({patch, lineBytes_, pixelBytes_, tiles.lines.count, tiles.columns.count, pixelBytes_,
                            transformed, tileStride_, inputPositionStride_});
  }

  void computeChannels(const StepContext& context, const Block& tiles, const std::byte* transformed, Range group,
                       std::byte* scratch) const {
    constexpr ptrdiff_t kOneSegment = 0;
    const size_t tile = kernel_.tileSize, pixelStride = roundUp(group.count, gemm_.lanes);
    const size_t lineStride = tiles.columns.count * tile * pixelStride;
    auto* products = as<uint32_t>(scratch + patchOffset_);
    auto* sums = as<uint32_t>(scratch + sumsOffset_);
    for (size_t first = group.first; first < group.end(); first += gemm_.panelColumns) {
      const size_t count = std::min(gemm_.panelColumns, group.end() - first), width = roundUp(count, gemm_.lanes);
      gemm_.multiply({.a = transformed,
                      .rowOffsets = rowOffsets_.data(),
                      .rows = tiles.pixels(),
                      .segmentOffsets = &kOneSegment,
                      .segmentWords = words_,
                      .panels = as<uint32_t>(panels_.data()) + first * positions_ * words_,
                      .columns = width,
                      .c = products,
                      .cStride = width,
                      .batches = positions_,
                      .aBatchStride = inputPositionStride_,
                      .panelBatchStride = words_ * width,
                      .cBatchStride = productPositionStride_});
      kernel_.transformOutput({products, width, productPositionStride_, tiles.lines.count, tiles.columns.count, count,
                               as<uint32_t>(bias_.data()) + first, sums + first - group.first, lineStride, pixelStride,
                               factors_.data() + first});
    }
    const size_t firstLine = tiles.lines.first * tile, firstColumn = tiles.columns.first * tile;
    const size_t lines = std::min(tiles.lines.count * tile, y_.outputs - firstLine);
    const size_t columns = std::min(tiles.columns.count * tile, x_.outputs - firstColumn);
    const size_t linesAtOnce = tiles.columns.count * tile == x_.outputs ? lines : 1;
    for (size_t line = 0; line < lines; line += linesAtOnce) {
      const size_t firstPixel = (tiles.image * y_.outputs + firstLine + line) * x_.outputs + firstColumn;
      epilogue_.write(context, asBytes(sums + line * lineStride), pixelStride, {firstPixel, linesAtOnce * columns},
                      group);
    }
  }

  ImageSource source_;
  Slide y_, x_;
  size_t channels_;
  kernels::Isa isa_;
  const WinogradKernel& kernel_;
  const kernels::GemmKernel& gemm_;
  Product product_;
  StagingFormat format_;
  Epilogue epilogue_;
  size_t positions_, words_, pixelBytes_, tileStride_;
  AlignedBuffer bias_, panels_;
  std::vector<float> factors_ = std::vector<float>(channels_ + kernels::kMaxLanes, 1);

  ProductPlan plan_;
  std::vector<ptrdiff_t> rowOffsets_;
  size_t inputPositionStride_ = 0, productPositionStride_ = 0, lineBytes_ = 0, sumColumns_ = 0;
  PaddedLayout perWorker_;
  size_t transformedOffset_ = 0, patchOffset_ = 0, sumsOffset_ = 0;
};

}  // namespace

std::unique_ptr<Step> makeWinogradConvolution(const Convolution& conv, const Target& target, WeightMemory& memory) {
  const auto fits = [](const Slide& slide) { return slide.taps == 3 && slide.stride == 1 && slide.dilation == 1; };
  const Filter& filter = conv.filter;
  // With a local bound, a float's error may not depend on larger inputs nearby, as Winograd's does.
  if (!fits(conv.y) || !fits(conv.x) || conv.source.storage == kernels::Storage::Int16 || conv.isInterleaved() ||
      (conv.isFloat() && conv.localBound) || filter.storage == kernels::Storage::Int16 || !filter.weights.constant ||
      !filter.bias || !filter.bias->constant) {
    return nullptr;
  }
  const kernels::WinogradKernels& all = kernels::winogradKernels(target.isa);
  std::vector<const WinogradKernel*> choices{&all.int4, &all.int2};
  if (conv.isFloat()) choices = {&all.float2};
  const auto cycles = [&](const WinogradKernel* kernel) { return productShape(conv, *kernel, target.isa).cycles; };
  if (cycles(choices.back()) < cycles(choices.front())) std::swap(choices.front(), choices.back());

  const double direct = static_cast<double>(conv.source.images) *
                        productCycles(conv, productFor(conv, target.isa), conv.y.outputs * conv.x.outputs,
                                      kTaps * conv.source.channels, target.isa);
  if (cycles(choices.front()) >= direct) return nullptr;
  const AlignedBuffer weights = convertedWeights(conv, {0, conv.outputChannels}, target.isa);
  for (const WinogradKernel* kernel : choices) {
    if (cycles(kernel) < direct && weightsAllow(conv, *kernel, weights.data())) {
      return std::make_unique<WinogradConvolution>(conv, *kernel, weights.data(), target, memory);
    }
  }
  return nullptr;
}

}  // namespace scoria::graph
