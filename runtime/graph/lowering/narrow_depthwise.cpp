// Depthwise convolution of few channels. Several neighbouring pixels make one wide pixel of whole vectors, whose
// weights are the filter's repeated, and whose taps lie one real pixel apart. With a stride, narrow elements are
// split into phases first, the pixels that are a stride apart. Otherwise every position is computed, and the outputs
// are picked from them.

#include <algorithm>
#include <bit>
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

// The kernel computes so many wide pixels at once, and at least so many.
constexpr size_t kBlock = kernels::LineFilterArgs::kBlockPeriods, kFewestPixels = kernels::LineFilterArgs::kMinPeriods;
constexpr size_t kStripLanes = 1024, kBlockLines = 2 * kBlock, kMaxPatchBytes = size_t{512} << 10, kMaxPhases = 8;

/// How many pixels make a wide one.
size_t pixelsFor(size_t channels, size_t lanes) { return lanes / std::gcd(channels, lanes); }

/// Moving a pixel must cost less than the multiplies that it saves.
bool splitsIntoPhases(const Convolution& conv) {
  const ImageSource& source = conv.source;
  const size_t size = storageSize(source.storage);
  return conv.x.stride > 1 && conv.x.stride <= kMaxPhases && size < 4 && source.parts.size() == 1 &&
         (conv.x.stride > 2 || std::has_single_bit(source.channels)) &&
         source.parts[0].pixelStride == source.channels * size;
}

/// How many positions are computed for each output.
size_t positionsPerOutput(const Convolution& conv) { return splitsIntoPhases(conv) ? 1 : conv.x.stride; }

/// The wide pixels that hold so many outputs.
size_t widePixelsFor(const Convolution& conv, size_t outputs, size_t pixels) {
  return divideUp((outputs - 1) * positionsPerOutput(conv) + 1, pixels);
}

size_t vectorsPerLine(const Convolution& conv, size_t lanes) {
  const size_t pixels = pixelsFor(conv.outputChannels, lanes);
  return roundUp(widePixelsFor(conv, conv.x.outputs, pixels), kFewestPixels) * pixels * conv.outputChannels / lanes;
}

/// Down the columns one load, which is seldom aligned, serves several lines. That repays reading across them only where
/// it serves many.
bool goesDownColumns(const Slide& y) { return y.taps >= 5 && y.stride == 1 && y.dilation == 1; }

/// A block stages again the lines that it shares with the one above.
size_t blockLinesFor(const Slide& y) {
  const size_t shared = y.span() - std::min(y.span(), y.stride);
  return std::clamp<size_t>(goesDownColumns(y) ? kBlockLines : 6 * shared / y.stride, 1,
                            std::min(y.outputs, kBlockLines));
}

class NarrowDepthwise final : public LineStep {
 public:
  /// `general` computes the same. It is needed where a weight may not be finite, which would turn padding into NaNs.
  NarrowDepthwise(const Convolution& conv, const Target& target, std::unique_ptr<Step> general)
      : conv_(conv),
        general_(std::move(general)),
        isa_(target.isa),
        kernel_(kernels::depthwiseKernel(isa_)),
        format_(operandFormat(conv.source.storage, conv.source.zeroPoint, kernels::Product::Float32, isa_)),
        pixels_(pixelsFor(conv.outputChannels, kernel_.lanes)),
        wideChannels_(pixels_ * conv.outputChannels),
        positionStride_(positionsPerOutput(conv)),
        phases_(conv.x.stride / positionStride_),
        stripColumns_((std::max<size_t>(kStripLanes / phases_ / kBlock / wideChannels_, 1) * kBlock * pixels_ - 1) /
                          positionStride_ +
                      1),
        blockLines_(blockLinesFor(conv.y)),
        phaseBytes_(roundUp(stagedColumns(stripColumns_) * conv.outputChannels * 4, kCacheLineBytes)),
        lineBytes_(phases_ * phaseBytes_ | kCacheLineBytes),
        epilogue_(conv.epilogue, wideChannels_, isa_),
        plan_(conv, cycles(), 3 * conv.y.span(), target.threadCount) {
    for (size_t column = 0; column < conv.x.span(); column += conv.x.dilation)
      tapOffsets_.push_back(column % phases_ * phaseBytes_ / 4 + column / phases_ * conv.outputChannels);
    filterLayout_.add(2 * weightCount() * 4);
    biasOffset_ = filterLayout_.add(biasBytes(conv.filter, wideChannels_));
    if (!preparesEachRun()) {
      constants_ = AlignedBuffer(filterLayout_.size());
      prepareFilter(conv.filter.weights.constant.get(), conv.filter.bias->constant.get(), constants_.data());
    }
    perWorker_.add(conv.x.taps * sizeof(float*));
    patchOffset_ = perWorker_.add(conv.y.inputsFor(blockLines_) * lineBytes_);
    sumsOffset_ = perWorker_.add((goesDownColumns(conv.y) ? blockLines_ : 1) * lineBytes_);
    pickedOffset_ = perWorker_.add(lineBytes_);
    finishedOffset_ = perWorker_.add(lineBytes_);
  }

  size_t scratchBytes() const override {
    return std::max(preparesEachRun() ? filterLayout_.size() : 0, general_ ? general_->scratchBytes() : 0);
  }
  size_t workerScratchBytes() const override {
    return std::max(perWorker_.size(), general_ ? general_->workerScratchBytes() : 0);
  }

  std::string kernelName() const override {
    return concat("narrow_depthwise_", conv_.y.taps, 'x', conv_.x.taps, '_', isaName(isa_));
  }

  void run(const StepContext& context) const override {
    std::byte* filter = preparesEachRun() ? context.scratch : constants_.data();
    if (preparesEachRun()) prepareFilter(conv_.filter.weights.data(context), conv_.filter.bias->data(context), filter);
    if (general_ && !hasFiniteWeights(filter)) return general_->run(context);
    context.pool.parallelFor(plan_.taskCount(), [&](size_t task, unsigned worker) {
      computeStrips(context, plan_[task], filter, context.workerScratch(worker));
    });
  }

  Costs costs() const override {
    return {conv_.source.images == 1 && !preparesEachRun() ? conv_.y.outputs : 0, cycles()};
  }

  Range inputBytes(size_t input, Range lines) const override { return conv_.inputBytes(input, lines); }

  void runLines(const StepContext& context, Range lines, std::byte* scratch) const override {
    computeStrips(context, plan_.wholeLines(lines), constants_.data(), scratch);
  }

 private:
  bool preparesEachRun() const { return !conv_.filter.weights.constant || !conv_.filter.bias->constant; }
  size_t weightCount() const { return conv_.y.taps * conv_.x.taps * wideChannels_; }

  bool hasFiniteWeights(const std::byte* filter) const {
    return std::ranges::all_of(std::span(as<float>(filter), weightCount()), [](float w) { return std::isfinite(w); });
  }

  void prepareFilter(const std::byte* weights, const std::byte* bias, std::byte* prepared) const {
    const Filter& filter = conv_.filter;
    const size_t taps = conv_.y.taps * conv_.x.taps, channels = conv_.outputChannels, bytes = wideChannels_ * 4;
    for (size_t pixel = 0; pixel < pixels_; ++pixel) {
      operandFormat(filter.storage, filter.zeroPoint, kernels::Product::Float32, isa_)
          .convert({weights, channels * storageSize(filter.storage), prepared + pixel * channels * 4, bytes, taps,
                    channels, filter.zeroPoint});
    }
    // The same again, column by column.
    for (size_t tap = 0; tap < taps; ++tap) {
      std::memcpy(prepared + (taps + tap % conv_.x.taps * conv_.y.taps + tap / conv_.x.taps) * bytes,
                  prepared + tap * bytes, bytes);
    }
    loadBias(filter, bias, wideChannels_, isa_, prepared + biasOffset_);
  }

  double cycles() const {
    return static_cast<double>(conv_.source.images * conv_.y.outputs * vectorsPerLine(conv_, kernel_.lanes) *
                               (conv_.y.taps * conv_.x.taps + 8));
  }

  /// In each phase.
  size_t stagedColumns(size_t outputs) const {
    return std::max(widePixelsFor(conv_, outputs, pixels_), kFewestPixels) * pixels_ + (conv_.x.span() - 1) / phases_;
  }

  void computeStrips(const StepContext& context, DepthwisePlan::Task task, const std::byte* filter,
                     std::byte* scratch) const {
    const Range lines = task.lines;
    for (size_t first = lines.first; first < lines.end(); first += blockLines_) {
      task.lines = {first, std::min(blockLines_, lines.end() - first)};
      DepthwisePlan::forEachPiece(task, stripColumns_, conv_.outputChannels, [&](const DepthwisePlan::Task& block) {
        computeBlock(context, block, filter, scratch);
      });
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
      const ptrdiff_t imageLine = top + static_cast<ptrdiff_t>(line);
      std::byte* staged = scratch + patchOffset_ + line * lineBytes_;
      if (phases_ == 1)
        source.stageLine(context, format_, block.image, imageLine, left, columns, {0, source.channels}, staged,
                         pixelBytes);
      for (size_t phase = 0; phases_ > 1 && phase < phases_; ++phase) {
        stagePhase(context, block.image, imageLine, left + static_cast<ptrdiff_t>(phase), columns,
                   staged + phase * phaseBytes_, scratch + pickedOffset_);
      }
    }
    return {as<float>(scratch + patchOffset_), lineBytes_ / 4};
  }

  /// Converts `count` pixels that are a stride apart, with their padding.
  void stagePhase(const StepContext& context, size_t image, ptrdiff_t line, ptrdiff_t firstColumn, size_t count,
                  std::byte* staged, std::byte* picked) const {
    const ImageSource& source = conv_.source;
    const auto pixelsBefore = [&](size_t column) {
      const ptrdiff_t distance = static_cast<ptrdiff_t>(column) - firstColumn;
      return distance <= 0 ? 0 : std::min(divideUp(static_cast<size_t>(distance), phases_), count);
    };
    const size_t begin = pixelsBefore(0), pixelBytes = source.channels * 4;
    const size_t end = static_cast<size_t>(line) < source.height ? pixelsBefore(source.width) : begin;
    if (begin != 0) std::memset(staged, 0, begin * pixelBytes);
    if (end != count) std::memset(staged + end * pixelBytes, 0, (count - end) * pixelBytes);
    if (begin == end) return;
    const ImagePart& part = source.parts[0];
    pickPixels(part.pixel(context, image, line, firstColumn + begin * phases_), phases_, picked, end - begin,
               part.pixelStride, isa_);
    format_.convert({picked, 0, staged + begin * pixelBytes, 0, 1, (end - begin) * source.channels, format_.zeroPoint});
  }

  void computeBlock(const StepContext& context, const DepthwisePlan::Task& block, const std::byte* filter,
                    std::byte* scratch) const {
    const auto &y = conv_.y, &x = conv_.x;
    const size_t pixelBytes = conv_.outputChannels * epilogue_.outputSize(), outputLineBytes = x.outputs * pixelBytes,
                 widePixels = widePixelsFor(conv_, block.columns.count, pixels_);
    std::byte* output = context.outputs[0] + (block.image * y.outputs + block.lines.first) * outputLineBytes +
                        block.columns.first * pixelBytes;
    const bool direct = positionStride_ == 1 && widePixels * pixels_ == block.columns.count &&
                        widePixels >= kFewestPixels && epilogue_.changesNothing();
    const Lines<const float> patch = patchOf(context, block, scratch);
    const bool allAtOnce = goesDownColumns(y) && block.lines.count > kBlock / 2;
    const Lines<uint32_t> sums{as<uint32_t>(direct ? output : scratch + sumsOffset_), (direct      ? outputLineBytes
                                                                                       : allAtOnce ? lineBytes_
                                                                                                   : 0) /
                                                                                          4};
    if (allAtOnce) sumDownColumns(patch, sums, block.lines.count, widePixels, filter, scratch);
    for (size_t line = 0; line < block.lines.count; ++line, output += outputLineBytes) {
      uint32_t* lineSums = sums.first + line * sums.stride;
      if (!allAtOnce) {
        kernel_.filterLine({patch.first + line * y.stride * patch.stride, y.taps, y.dilation * patch.stride, x.taps,
                            tapOffsets_.data(), wideChannels_, std::max(widePixels, kFewestPixels), as<float>(filter),
                            as<uint32_t>(filter + biasOffset_), lineSums, !conv_.isFloat()});
      }
      if (!direct) finishLine(context, asBytes(lineSums), block.columns.count, output, scratch);
    }
  }

  /// From the sums at every position to `count` pixels of the output.
  void finishLine(const StepContext& context, std::byte* sums, size_t count, std::byte* output,
                  std::byte* scratch) const {
    const size_t channels = conv_.outputChannels;
    if (epilogue_.changesNothing()) return pickPixels(sums, positionStride_, output, count, channels * 4, isa_);
    if (positionStride_ > 1) {
      pickPixels(sums, positionStride_, scratch + pickedOffset_, count, channels * 4, isa_);
      sums = scratch + pickedOffset_;
    }
    const bool fits = count % pixels_ == 0;
    // Stale bytes could be slow subnormals.
    if (!fits) std::memset(sums + count * channels * 4, 0, (pixels_ - count % pixels_) * channels * 4);
    epilogue_.writeTo(context, sums, wideChannels_, {0, divideUp(count, pixels_)}, {0, wideChannels_},
                      fits ? output : scratch + finishedOffset_, wideChannels_);
    if (!fits) std::memcpy(output, scratch + finishedOffset_, count * channels * epilogue_.outputSize());
  }

  /// The kernel sees the image transposed.
  void sumDownColumns(Lines<const float> patch, Lines<uint32_t> sums, size_t lines, size_t widePixels,
                      const std::byte* filter, std::byte* scratch) const {
    auto* columns = as<const float*>(scratch);
    kernels::DepthwiseArgs args{.lines = columns,
                                .lineCount = conv_.x.taps,
                                .pixelStride = patch.stride,
                                .inputWidth = static_cast<ptrdiff_t>(conv_.y.inputsFor(lines)),
                                .kernelWidth = static_cast<ptrdiff_t>(conv_.y.taps),
                                .stride = 1,
                                .dilation = 1,
                                .outputWidth = static_cast<ptrdiff_t>(lines),
                                .channels = wideChannels_,
                                .weights = as<float>(filter) + weightCount(),
                                .weightStride = wideChannels_,
                                .bias = as<uint32_t>(filter + biasOffset_),
                                .outputStride = sums.stride,
                                .integerOutput = !conv_.isFloat(),
                                .min = -INFINITY,
                                .max = INFINITY};
    for (size_t pixel = 0; pixel < widePixels; ++pixel) {
      args.output = sums.first + pixel * wideChannels_;
      for (size_t tap = 0; tap < conv_.x.taps; ++tap)
        columns[tap] = patch.first + pixel * wideChannels_ + tapOffsets_[tap];
      kernel_.compute(args);
    }
  }

  Convolution conv_;
  std::unique_ptr<Step> general_;
  kernels::Isa isa_;
  const kernels::DepthwiseKernel& kernel_;
  StagingFormat format_;
  size_t pixels_, wideChannels_, positionStride_, phases_, stripColumns_, blockLines_, phaseBytes_, lineBytes_;
  std::vector<size_t> tapOffsets_;  // By column of the filter, within a staged line.
  Epilogue epilogue_;
  DepthwisePlan plan_;
  AlignedBuffer constants_;
  PaddedLayout filterLayout_, perWorker_;
  size_t biasOffset_ = 0, patchOffset_ = 0, sumsOffset_ = 0, pickedOffset_ = 0, finishedOffset_ = 0;
};

}  // namespace

std::unique_ptr<Step> makeNarrowDepthwise(const Convolution& conv, const Target& target, WeightMemory& memory) {
  const size_t lanes = kernels::vectorLanes(target.isa);
  const size_t patchBytes =
      conv.y.inputsFor(blockLinesFor(conv.y)) * (kStripLanes + conv.x.span() * conv.outputChannels) * 4;
  const bool serves = conv.outputChannels % lanes != 0 && conv.source.storage != kernels::Storage::Int16 &&
                      !conv.epilogue.residual && patchBytes <= kMaxPatchBytes &&
                      vectorsPerLine(conv, lanes) < 2 * conv.x.outputs * divideUp(conv.outputChannels, 4);
  if (!serves) return nullptr;
  const bool mayNotBeFinite = conv.isFloat() && !conv.filter.weights.constant;
  return std::make_unique<NarrowDepthwise>(conv, target,
                                           mayNotBeFinite ? makeDepthwiseConvolution(conv, target, memory) : nullptr);
}

}  // namespace scoria::graph
