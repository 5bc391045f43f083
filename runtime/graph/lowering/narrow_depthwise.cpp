// Depthwise convolution of few channels, with sums in floats. At a stride of two, splitting the input into phases costs
// more than computing every position and halving the line. Where it can, each odd position then takes the odd taps of
// the even one before it, and halving adds the two.

#include <algorithm>
#include <cmath>
#include <cstring>

#include "lowering/filter.hpp"
#include "lowering/narrow_filter_step.hpp"
#include "scoria/base/text.hpp"
#include "scoria/kernels/depthwise.hpp"
#include "scoria/kernels/pool.hpp"
#include "scoria/kernels/transpose.hpp"

namespace scoria::graph {
namespace {

using kernels::LineFilterArgs;

size_t positionsPerOutput(const ConvolutionGeometry& conv) { return conv.x.stride == 2 ? 2 : 1; }

ConvolutionGeometry atEveryPosition(ConvolutionGeometry conv) {
  const size_t positions = positionsPerOutput(conv);
  conv.x.stride /= positions;
  conv.x.outputs *= positions;
  return conv;
}

bool halvesInOnePass(const Convolution& conv, kernels::Isa isa) {
  return conv.x.stride == 2 && kernels::poolKernels(isa).halves(conv.outputChannels);
}

class NarrowDepthwise final : public NarrowFilterStep {
 public:
  /// `general` computes the same. It is needed where a weight may not be finite, which would turn padding into NaNs.
  NarrowDepthwise(const Convolution& conv, const Target& target, std::unique_ptr<Step> general)
      : NarrowFilterStep(
            atEveryPosition(conv),
            operandFormat(conv.source.storage, conv.source.zeroPoint, kernels::Product::Float32, target.isa),
            kernels::vectorLanes(target.isa), static_cast<double>(conv.y.taps * conv.x.taps + 8), target),
        general_(std::move(general)),
        epilogue_(conv.epilogue, wideChannels(), isa_),
        positions_(positionsPerOutput(conv)),
        halvesInOnePass_(halvesInOnePass(conv, isa_)),
        pairsPositions_(positions_ == 2 && conv.isFloat() && conv.x.dilation == 1 && conv.x.taps > 1),
        sumLineBytes_(stripColumns_ * conv.outputChannels * 4) {
    if (pairsPositions_) {
      tapOffsets_.resize(divideUp(conv.x.taps, 2));
      for (size_t column = 0; column < tapOffsets_.size(); ++column)
        tapOffsets_[column] = firstTapOf(column) * conv.outputChannels;
    }
    filterLayout_.add(weightCount() * 4);
    biasOffset_ = filterLayout_.add(biasBytes(conv.filter, wideChannels()));
    if (!conv.filter.isConstant()) {
      eachRun_ = std::make_unique<Filter>(conv.filter);
    } else {
      constants_ = AlignedBuffer(filterLayout_.size());
      prepareFilter(conv.filter, conv.filter.weights.constant.get(), conv.filter.bias->constant.get(),
                    constants_.data());
    }
    sumsOffset_ = perWorker_.add(LineFilterArgs::kLinesAtOnce * sumLineBytes_);
    finishedOffset_ = perWorker_.add(wideChannels() * 4);
    if (positions_ > 1) pickedOffset_ = perWorker_.add(sumLineBytes_);
  }

  size_t scratchBytes() const override {
    return std::max(eachRun_ ? filterLayout_.size() : 0, general_ ? general_->scratchBytes() : 0);
  }
  size_t workerScratchBytes() const override {
    return std::max(perWorker_.size(), general_ ? general_->workerScratchBytes() : 0);
  }
  std::string kernelName() const override {
    return concat("narrow_depthwise_", conv_.y.taps, 'x', conv_.x.taps, '_', isaName(isa_));
  }
  Costs costs() const override { return eachRun_ ? Costs{} : NarrowFilterStep::costs(); }

  void run(const StepContext& context) const override {
    std::byte* filter = eachRun_ ? context.scratch : constants_.data();
    if (eachRun_) prepareFilter(*eachRun_, eachRun_->weights.data(context), eachRun_->bias->data(context), filter);
    if (general_ && !hasFiniteWeights(filter)) return general_->run(context);
    runWith(context, filter);
  }

 private:
  size_t weightCount() const { return conv_.y.taps * tapOffsets_.size() * wideChannels(); }

  /// The last pair of an odd number overlaps the one before. A zero tap instead would turn an infinity into a NaN.
  size_t firstTapOf(size_t column) const { return pairsPositions_ ? std::min(2 * column, conv_.x.taps - 2) : column; }

  bool hasFiniteWeights(const std::byte* filter) const {
    return std::ranges::all_of(std::span(as<float>(filter), weightCount()), [](float w) { return std::isfinite(w); });
  }

  void prepareFilter(const Filter& filter, const std::byte* weights, const std::byte* bias, std::byte* prepared) const {
    const size_t channels = conv_.outputChannels, width = conv_.x.taps, columns = tapOffsets_.size();
    const size_t tapBytes = channels * storageSize(filter.storage), wideBytes = wideChannels() * 4;
    const StagingFormat format = operandFormat(filter.storage, filter.zeroPoint, kernels::Product::Float32, isa_);
    loadBias(filter, bias, wideChannels(), isa_, prepared + biasOffset_);
    for (size_t pixel = 0; pixel < pixels_; ++pixel) {
      const bool isOdd = pairsPositions_ && pixel % 2 != 0;
      if (isOdd) std::fill_n(as<float>(prepared + biasOffset_) + pixel * channels, channels, -0.0F);
      for (size_t column = 0; column < columns; ++column) {
        const size_t tap = firstTapOf(column) + (isOdd ? 1 : 0);
        std::byte* first = prepared + column * wideBytes + pixel * channels * 4;
        format.convert({weights + tap * tapBytes, width * tapBytes, first, columns * wideBytes, conv_.y.taps, channels,
                        filter.zeroPoint});
        const bool countsTwice = pairsPositions_ && width % 2 != 0 && tap == width - 2;
        for (size_t line = 0; countsTwice && line < conv_.y.taps; ++line) {
          for (float& weight : std::span(as<float>(first + line * columns * wideBytes), channels)) weight /= 2;
        }
      }
    }
  }

  void computeBlock(const StepContext& context, const Task& block, const Patch& patch, const std::byte* filter,
                    std::byte* scratch) const override {
    const Slide& y = conv_.y;
    const size_t pixelBytes = conv_.outputChannels * epilogue_.outputSize(),
                 lineBytes = conv_.x.outputs / positions_ * pixelBytes;
    const size_t periods = std::max(divideUp(block.columns.count, pixels_), LineFilterArgs::kMinPeriods);
    const bool direct = positions_ == 1 && periods * pixels_ == block.columns.count && epilogue_.changesNothing();
    LineFilterArgs args{.inputStride = y.stride * patch.lineBytes / 4,
                        .kernelHeight = y.taps,
                        .tapStride = y.dilation * patch.lineBytes / 4,
                        .kernelWidth = tapOffsets_.size(),
                        .sharingTaps = y.stride % y.dilation == 0 ? std::min(y.stride / y.dilation, y.taps) : y.taps,
                        .tapOffsets = tapOffsets_.data(),
                        .period = wideChannels(),
                        .periods = periods,
                        .weights = as<float>(filter),
                        .bias = as<uint32_t>(filter + biasOffset_),
                        .outputStride = (direct ? lineBytes : sumLineBytes_) / 4,
                        .integerOutput = !conv_.isFloat()};
    for (size_t line = 0; line < block.lines.count; line += args.lines) {
      std::byte* output = context.outputs[0] + firstPixelOf(block) / positions_ * pixelBytes + line * lineBytes;
      args.lines = block.lines.count - line >= LineFilterArgs::kLinesAtOnce ? LineFilterArgs::kLinesAtOnce : 1;
      args.input = as<float>(patch.firstLine + line * y.stride * patch.lineBytes);
      args.output = as<uint32_t>(direct ? output : scratch + sumsOffset_);
      kernels::depthwiseKernel(isa_).filterLines(args);
      for (size_t done = 0; !direct && done < args.lines; ++done, output += lineBytes)
        finishLine(context, scratch + sumsOffset_ + done * sumLineBytes_, block.columns.count / positions_, output,
                   scratch);
    }
  }

  /// Each pixel but the last is written in whole vectors, whose excess the next one overwrites.
  void addPairsOfPixels(const std::byte* sums, size_t count, std::byte* halved) const {
    const kernels::PoolKernels& kernels = kernels::poolKernels(isa_);
    const size_t channels = conv_.outputChannels, pixelBytes = channels * 4;
    kernels.sumWindows[static_cast<size_t>(kernels::Storage::Float32)](
        {sums, 1, 0, 2, pixelBytes, roundUp(channels, kernels.lanes), count - 1, 2 * pixelBytes, halved, pixelBytes});
    const float* last = as<float>(sums) + 2 * (count - 1) * channels;
    std::transform(last, last + channels, last + channels, as<float>(halved) + (count - 1) * channels, std::plus());
  }

  /// It may write a whole vector.
  void halve(const std::byte* sums, size_t count, std::byte* halved) const {
    const size_t channels = conv_.outputChannels;
    if (!halvesInOnePass_ && pairsPositions_) return addPairsOfPixels(sums, count, halved);
    if (!halvesInOnePass_) return pickPixels(sums, 2, halved, count, channels * 4, isa_);
    const kernels::PoolKernels& kernels = kernels::poolKernels(isa_);
    kernels.halveBySumOfFloats(
        {sums, pairsPositions_ ? 2U : 1U, channels, halved, std::max(count * channels, kernels.lanes), {sums, sums}});
  }

  void finishLine(const StepContext& context, std::byte* sums, size_t count, std::byte* output,
                  std::byte* scratch) const {
    const size_t wide = wideChannels(), whole = count / pixels_, size = epilogue_.outputSize();
    if (positions_ > 1) {
      const bool isFinal = epilogue_.changesNothing() && count * conv_.outputChannels >= kernels::kMaxLanes;
      std::byte* picked = isFinal ? output : scratch + pickedOffset_;
      halve(sums, count, picked);
      if (isFinal) return;
      // Stale bytes could be slow subnormals.
      std::memset(picked + count * conv_.outputChannels * 4, 0,
                  (roundUp(count, pixels_) - count) * conv_.outputChannels * 4);
      sums = picked;
    }
    if (epilogue_.changesNothing())
      return kernels::copyKernels(isa_).copyBytes(output, sums, count * conv_.outputChannels * size);
    if (whole != 0) epilogue_.writeTo(context, sums, wide, {0, whole}, {0, wide}, output, wide);
    if (count % pixels_ == 0) return;
    epilogue_.writeTo(context, sums + whole * wide * 4, wide, {0, 1}, {0, wide}, scratch + finishedOffset_, wide);
    std::memcpy(output + whole * wide * size, scratch + finishedOffset_, count % pixels_ * conv_.outputChannels * size);
  }

  std::unique_ptr<Step> general_;
  std::unique_ptr<const Filter> eachRun_;  // Null where it is prepared once.
  Epilogue epilogue_;
  PaddedLayout filterLayout_;
  size_t positions_;
  bool halvesInOnePass_, pairsPositions_;
  size_t sumLineBytes_, biasOffset_ = 0, sumsOffset_ = 0, pickedOffset_ = 0, finishedOffset_ = 0;
};

}  // namespace

std::unique_ptr<Step> makeNarrowDepthwise(const Convolution& conv, const Target& target, WeightMemory& memory) {
  if (std::unique_ptr<Step> bytes = makeNarrowByteDepthwise(conv, target, memory)) return bytes;
  const size_t lanes = kernels::vectorLanes(target.isa);
  const bool serves = NarrowFilterStep::pays(atEveryPosition(conv), 4, lanes) &&
                      (conv.x.stride == 1 || conv.outputChannels < kFewChannels) &&
                      conv.source.storage != kernels::Storage::Int16 && !conv.epilogue.residual;
  if (!serves) return nullptr;
  const bool mayNotBeFinite = conv.isFloat() && !conv.filter.weights.constant;
  return std::make_unique<NarrowDepthwise>(conv, target,
                                           mayNotBeFinite ? makeDepthwiseConvolution(conv, target, memory) : nullptr);
}

}  // namespace scoria::graph
