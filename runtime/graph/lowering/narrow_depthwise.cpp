// Depthwise convolution of few channels. Several neighbouring pixels make one wide pixel of whole vectors, whose
// weights are the filter's repeated, and whose taps lie one real pixel apart. With a stride, every position is computed
// and the outputs are picked from them.

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

#include "lowering/convolution.hpp"
#include "lowering/depthwise_plan.hpp"
#include "lowering/filter.hpp"
#include "lowering/line_step.hpp"
#include "scoria/base/text.hpp"
#include "scoria/kernels/depthwise.hpp"

namespace scoria::graph {
namespace {

// The kernel computes so many wide pixels at once.
constexpr size_t kBlock = 8;
constexpr size_t kStripLanes = 1024, kBlockLines = 2 * kBlock, kMaxSpanLines = 64;

/// How many pixels make a wide one.
size_t pixelsFor(size_t channels, size_t lanes) { return lanes / std::gcd(channels, lanes); }

/// The wide pixels that hold so many outputs.
size_t widePixelsFor(const Slide& x, size_t outputs, size_t pixels) {
  return divideUp((outputs - 1) * x.stride + 1, pixels);
}

size_t vectorsPerLine(const Convolution& conv, size_t lanes) {
  const size_t pixels = pixelsFor(conv.outputChannels, lanes);
  return roundUp(widePixelsFor(conv.x, conv.x.outputs, pixels), kBlock) * pixels * conv.outputChannels / lanes;
}

class NarrowDepthwise final : public LineStep {
 public:
  NarrowDepthwise(const Convolution& conv, const Target& target)
      : conv_(conv),
        isa_(target.isa),
        kernel_(kernels::depthwiseKernel(isa_)),
        format_(operandFormat(conv.source.storage, conv.source.zeroPoint, kernels::Product::Float32, isa_)),
        pixels_(pixelsFor(conv.outputChannels, kernel_.lanes)),
        wideChannels_(pixels_ * conv.outputChannels),
        stripColumns_(
            (std::max<size_t>(kStripLanes / kBlock / wideChannels_, 1) * kBlock * pixels_ - 1) / conv.x.stride + 1),
        blockLines_(std::clamp<size_t>(kBlockLines * 2 / conv.y.stride, 1, std::min(kBlockLines, conv.y.outputs))),
        lineBytes_((divideUp(stagedColumns(stripColumns_) * conv.outputChannels * 4, kCacheLineBytes) | 1) *
                   kCacheLineBytes),
        epilogue_(conv.epilogue, wideChannels_, isa_),
        plan_(conv, cycles(), 3 * conv.y.span(), target.threadCount),
        weights_(2 * conv.y.taps * conv.x.taps * wideChannels_ * 4),
        bias_(biasBytes(conv.filter, wideChannels_)) {
    const Filter& filter = conv.filter;
    const size_t taps = conv.y.taps * conv.x.taps, channels = conv.outputChannels;
    for (size_t pixel = 0; pixel < pixels_; ++pixel) {
      operandFormat(filter.storage, filter.zeroPoint, kernels::Product::Float32, isa_)
          .convert({filter.weights.constant.get(), channels * storageSize(filter.storage),
                    weights_.data() + pixel * channels * 4, wideChannels_ * 4, taps, channels, filter.zeroPoint});
    }
    loadBias(filter, filter.bias->constant.get(), wideChannels_, isa_, bias_.data());
    // The same again, column by column.
    for (size_t tap = 0, bytes = wideChannels_ * 4; tap < taps; ++tap)
      std::memcpy(weights_.data() + (taps + tap % conv.x.taps * conv.y.taps + tap / conv.x.taps) * bytes,
                  weights_.data() + tap * bytes, bytes);
    perWorker_.add(std::max(conv.y.taps, conv.x.taps) * sizeof(float*));
    patchOffset_ = perWorker_.add(conv.y.inputsFor(blockLines_) * lineBytes_);
    sumsOffset_ = perWorker_.add(blockLines_ * lineBytes_);
    finishedOffset_ = perWorker_.add(lineBytes_);
  }

  size_t workerScratchBytes() const override { return perWorker_.size(); }

  std::string kernelName() const override {
    return concat("narrow_depthwise_", conv_.y.taps, 'x', conv_.x.taps, '_', isaName(isa_));
  }

  void run(const StepContext& context) const override {
    context.pool.parallelFor(plan_.taskCount(), [&](size_t task, unsigned worker) {
      computeStrips(context, plan_[task], context.workerScratch(worker));
    });
  }

  Costs costs() const override { return {conv_.source.images == 1 ? conv_.y.outputs : 0, cycles()}; }

  Range inputBytes(size_t input, Range lines) const override { return conv_.inputBytes(input, lines); }

  void runLines(const StepContext& context, Range lines, std::byte* scratch) const override {
    computeStrips(context, plan_.wholeLines(lines), scratch);
  }

 private:
  double cycles() const {
    return static_cast<double>(conv_.source.images * conv_.y.outputs * vectorsPerLine(conv_, kernel_.lanes) *
                               (conv_.y.taps * conv_.x.taps + 8));
  }

  size_t stagedColumns(size_t outputs) const {
    return roundUp(widePixelsFor(conv_.x, outputs, pixels_), kBlock) * pixels_ + conv_.x.span() - 1;
  }

  void computeStrips(const StepContext& context, DepthwisePlan::Task task, std::byte* scratch) const {
    const Range lines = task.lines;
    for (size_t first = lines.first; first < lines.end(); first += blockLines_) {
      task.lines = {first, std::min(blockLines_, lines.end() - first)};
      DepthwisePlan::forEachPiece(task, stripColumns_, conv_.outputChannels,
                                  [&](const DepthwisePlan::Task& block) { computeBlock(context, block, scratch); });
    }
  }

  /// Lines of floats or of sums. The stride is in elements.
  template <typename Element>
  struct Lines {
    Element* first;
    size_t stride;
  };

  /// The padded input under a block, which is the image itself where it can be.
  Lines<const float> patchOf(const StepContext& context, const DepthwisePlan::Task& block, std::byte* scratch) const {
    const ImageSource& source = conv_.source;
    const ptrdiff_t top = conv_.y.firstInput(block.lines.first), left = conv_.x.firstInput(block.columns.first);
    const size_t lines = conv_.y.inputsFor(block.lines.count), columns = stagedColumns(block.columns.count),
                 pixelBytes = source.channels * 4;
    if (const ImagePart& part = source.parts[0]; source.isPlainFloat() && part.pixelStride == pixelBytes && top >= 0 &&
                                                 left >= 0 && top + lines <= source.height &&
                                                 left + columns <= source.width)
      return {as<float>(part.pixel(context, block.image, top, left)), part.lineStride / 4};
    for (size_t line = 0; line < lines; ++line) {
      source.stageLine(context, format_, block.image, top + static_cast<ptrdiff_t>(line), left, columns,
                       {0, source.channels}, scratch + patchOffset_ + line * lineBytes_, pixelBytes);
    }
    return {as<float>(scratch + patchOffset_), lineBytes_ / 4};
  }

  void computeBlock(const StepContext& context, const DepthwisePlan::Task& block, std::byte* scratch) const {
    const auto &y = conv_.y, &x = conv_.x;
    const size_t pixelBytes = conv_.outputChannels * epilogue_.outputSize(),
                 widePixels = widePixelsFor(x, block.columns.count, pixels_);
    std::byte* output = context.outputs[0] +
                        ((block.image * y.outputs + block.lines.first) * x.outputs + block.columns.first) * pixelBytes;
    const bool fits = x.stride == 1 && widePixels * pixels_ == block.columns.count,
               direct = fits && epilogue_.changesNothing();
    const Lines<const float> patch = patchOf(context, block, scratch);
    const Lines<uint32_t> sums{as<uint32_t>(direct ? output : scratch + sumsOffset_),
                               (direct ? x.outputs * pixelBytes : lineBytes_) / 4};
    if (y.taps > 1 && block.lines.count > kBlock / 2) {
      sumDownColumns(patch, sums, block.lines.count, widePixels, scratch);
    } else {
      sumAlongLines(patch, sums, block.lines.count, widePixels, scratch);
    }
    for (size_t line = 0; !direct && line < block.lines.count; ++line, output += x.outputs * pixelBytes) {
      epilogue_.writeTo(context, asBytes(sums.first + line * sums.stride), wideChannels_, {0, widePixels},
                        {0, wideChannels_}, fits ? output : scratch + finishedOffset_, wideChannels_);
      if (!fits) pickPixels(scratch + finishedOffset_, x.stride, output, block.columns.count, pixelBytes, isa_);
    }
  }

  /// For a kernel that moves by `slide`, over a patch that is already padded.
  kernels::DepthwiseArgs argsFor(const Slide& slide, size_t inputs, std::byte* scratch) const {
    return {.lines = as<const float*>(scratch),
            .inputWidth = static_cast<ptrdiff_t>(inputs),
            .kernelWidth = static_cast<ptrdiff_t>(slide.taps),
            .stride = static_cast<ptrdiff_t>(slide.stride),
            .dilation = static_cast<ptrdiff_t>(slide.dilation),
            .outputWidth = static_cast<ptrdiff_t>(slide.outputs),
            .channels = wideChannels_,
            .weights = as<float>(weights_.data()),
            .weightStride = wideChannels_,
            .bias = as<uint32_t>(bias_.data()),
            .integerOutput = !conv_.isFloat(),
            .min = -INFINITY,
            .max = INFINITY};
  }

  void sumAlongLines(Lines<const float> patch, Lines<uint32_t> sums, size_t lines, size_t widePixels,
                     std::byte* scratch) const {
    const Slide across{conv_.x.taps, pixels_, conv_.x.dilation, 0, widePixels};
    kernels::DepthwiseArgs args = argsFor(across, across.inputsFor(roundUp(widePixels, kBlock)), scratch);
    args.lineCount = conv_.y.taps;
    args.pixelStride = conv_.outputChannels;
    args.outputStride = wideChannels_;
    for (size_t line = 0; line < lines; ++line) {
      args.output = sums.first + line * sums.stride;
      for (size_t tap = 0; tap < conv_.y.taps; ++tap)
        as<const float*>(scratch)[tap] = patch.first + (line * conv_.y.stride + tap * conv_.y.dilation) * patch.stride;
      kernel_.compute(args);
    }
  }

  /// The kernel sees the image transposed, so that one load, which is seldom aligned, serves several lines.
  void sumDownColumns(Lines<const float> patch, Lines<uint32_t> sums, size_t lines, size_t widePixels,
                      std::byte* scratch) const {
    const Slide down{conv_.y.taps, conv_.y.stride, conv_.y.dilation, 0, lines};
    kernels::DepthwiseArgs args = argsFor(down, down.inputsFor(lines), scratch);
    args.lineCount = conv_.x.taps;
    args.pixelStride = patch.stride;
    args.outputStride = sums.stride;
    args.weights += conv_.y.taps * conv_.x.taps * wideChannels_;
    for (size_t pixel = 0; pixel < widePixels; ++pixel) {
      args.output = sums.first + pixel * wideChannels_;
      for (size_t tap = 0; tap < conv_.x.taps; ++tap)
        as<const float*>(scratch)[tap] =
            patch.first + pixel * wideChannels_ + tap * conv_.x.dilation * conv_.outputChannels;
      kernel_.compute(args);
    }
  }

  Convolution conv_;
  kernels::Isa isa_;
  const kernels::DepthwiseKernel& kernel_;
  StagingFormat format_;
  size_t pixels_, wideChannels_, stripColumns_, blockLines_, lineBytes_;
  Epilogue epilogue_;
  DepthwisePlan plan_;
  AlignedBuffer weights_, bias_;
  PaddedLayout perWorker_;
  size_t patchOffset_ = 0, sumsOffset_ = 0, finishedOffset_ = 0;
};

}  // namespace

std::unique_ptr<Step> makeNarrowDepthwise(const Convolution& conv, const Target& target) {
  const size_t lanes = kernels::vectorLanes(target.isa);
  const bool serves = conv.outputChannels == conv.source.channels && conv.outputChannels % lanes != 0 &&
                      conv.filter.bias->constant && conv.source.storage != kernels::Storage::Int16 &&
                      !conv.epilogue.residual && conv.y.span() <= kMaxSpanLines &&
                      conv.x.span() * conv.outputChannels <= kStripLanes &&
                      vectorsPerLine(conv, lanes) < 2 * conv.x.outputs * divideUp(conv.outputChannels, 4);
  return serves ? std::make_unique<NarrowDepthwise>(conv, target) : nullptr;
}

}  // namespace scoria::graph
