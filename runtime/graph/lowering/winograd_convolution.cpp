// Decides where Winograd's algorithm pays, and how threads share it.

#include <algorithm>
#include <cmath>

#include "lowering/filter.hpp"
#include "lowering/product_plan.hpp"
#include "lowering/winograd_step.hpp"

namespace scoria::graph {
namespace {

using kernels::Product;
using kernels::WinogradKernel;

Product winogradProduct(const Convolution& conv) { return conv.isFloat() ? Product::Float32 : Product::Int16Pairs; }

/// Integers must survive the transforms exactly. Floats must stay finite, or an infinity would turn into a NaN.
bool weightsAllow(const Convolution& conv, const WinogradKernel& kernel, const std::byte* weights) {
  const size_t taps = kWinogradTaps * conv.source.channels;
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

/// Each task takes a block of tiles through all three stages.
class WinogradByBlocks final : public WinogradStep {
 public:
  WinogradByBlocks(const Convolution& conv, const WinogradKernel& kernel, const kernels::GemmKernel& gemm,
                   const ProductShape& shape, std::byte* weights, const Target& target, WeightMemory& memory)
      : WinogradStep(conv, kernel, ProductPlan::kernelFor(shape, &gemm, target), weights, target, memory),
        plan_(shape, gemm_, target) {
    perWorker_.add(sizeof(size_t));
    planScratch(plan_.blocks(), plan_.blocks().maxLines() * plan_.blocks().maxColumns(), true);
    if (scratchBytes() == 0) transformedOffset_ = perWorker_.add(positions_ * inputPositionStride_);
  }

  size_t scratchBytes() const override { return plan_.sharedBytes(positions_ * inputPositionStride_); }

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
          std::byte* scratch = context.workerScratch(worker);
          const auto productsOf = [&](size_t firstChannel) -> const std::byte* {
            multiply(transformed, tiles.pixels(), firstChannel, {0, positions_}, scratch + patchOffset_);
            return scratch + patchOffset_;
          };
          transformOutput(context, tiles, columns, productsOf, scratch);
        });
  }

 private:
  ProductPlan plan_;
  size_t transformedOffset_ = 0;
};

/// Each stage is a loop of its own, and threads share the products by position. Where they are more than the panels,
/// sharing a small image by blocks would make several of them fetch the same weights.
class WinogradByPositions final : public WinogradStep {
 public:
  static bool pays(const ProductShape& shape, const kernels::GemmKernel& gemm, unsigned threads) {
    const size_t tiles = shape.images * shape.height * shape.width;
    return threads > std::max<size_t>(Machine::kFewThreads, divideUp(shape.columns, gemm.panelColumns)) &&
           tiles <= kMaxRowsPerBlock && 2 * shape.weightBytes >= tiles * shape.rowBytes;
  }

  WinogradByPositions(const Convolution& conv, const WinogradKernel& kernel, const kernels::GemmKernel& gemm,
                      const ProductShape& shape, std::byte* weights, const Target& target, WeightMemory& memory)
      : WinogradStep(conv, kernel, gemm, weights, target, memory),
        lines_(shape.height),
        columns_(shape.width),
        tiles_(shape.images * lines_ * columns_),
        products_(positions_ * divideUp(channels_, gemm.panelColumns)),
        productTasks_(std::min(tasksFor(shape.cycles, target.threadCount), products_)) {
    const size_t tasks = std::min<size_t>(
        tasksFor(movingCycles(tiles_ * shape.rowBytes, target.threadCount), target.threadCount), target.threadCount);
    blocks_ = BlockGrid(shape.images, lines_, columns_, divideUp(tiles_, tasks), 1, 1);
    planScratch(blocks_, tiles_, false);
    shared_.add(positions_ * inputPositionStride_);
    productsOffset_ = shared_.add(products_ * productPositionStride_);
  }

  size_t scratchBytes() const override { return shared_.size(); }
  std::string kernelName() const override { return "shared_" + WinogradStep::kernelName(); }

  void run(const StepContext& context) const override {
    const auto panelAt = [&](size_t firstChannel) {
      return context.scratch + productsOffset_ +
             firstChannel / gemm_.panelColumns * positions_ * productPositionStride_;
    };
    context.pool.parallelFor(blocks_.count(), [&](size_t index, unsigned worker) {
      const Block tiles = blocks_[index];
      transformInput(context, tiles, context.scratch + firstRowOf(tiles) * tileStride_, context.workerScratch(worker));
    });
    context.pool.parallelFor(productTasks_, [&](size_t task, unsigned /*worker*/) {
      const Range own = evenPart(products_, productTasks_, task);
      for (size_t index = own.first; index < own.end(); ++index) {
        const size_t firstChannel = index / positions_ * gemm_.panelColumns;
        multiply(context.scratch, tiles_, firstChannel, {index % positions_, 1}, panelAt(firstChannel));
      }
    });
    context.pool.parallelFor(blocks_.count(), [&](size_t index, unsigned worker) {
      const Block tiles = blocks_[index];
      const auto productsOf = [&](size_t firstChannel) -> const std::byte* {
        return panelAt(firstChannel) + firstRowOf(tiles) * widthAt(firstChannel) * 4;
      };
      transformOutput(context, tiles, {0, channels_}, productsOf, context.workerScratch(worker));
    });
  }

 private:
  size_t firstRowOf(const Block& tiles) const {
    return (tiles.image * lines_ + tiles.lines.first) * columns_ + tiles.columns.first;
  }

  size_t lines_, columns_, tiles_, products_, productTasks_;
  BlockGrid blocks_;
  PaddedLayout shared_;
  size_t productsOffset_ = 0;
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
                                      kWinogradTaps * conv.source.channels, target.isa);
  if (cycles(choices.front()) >= direct) return nullptr;
  const AlignedBuffer weights = convertedWeights(conv, {0, conv.outputChannels}, target.isa);
  for (const WinogradKernel* kernel : choices) {
    if (cycles(kernel) >= direct || !weightsAllow(conv, *kernel, weights.data())) continue;
    const kernels::GemmKernel& gemm = kernels::gemmKernel(target.isa, winogradProduct(conv));
    const ProductShape shape = productShape(conv, *kernel, target.isa);
    if (WinogradByPositions::pays(shape, gemm, target.threadCount))
      return std::make_unique<WinogradByPositions>(conv, *kernel, gemm, shape, weights.data(), target, memory);
    return std::make_unique<WinogradByBlocks>(conv, *kernel, gemm, shape, weights.data(), target, memory);
  }
  return nullptr;
}

}  // namespace scoria::graph
