// Depthwise convolution from int8 to int8 with a constant filter. Input lines are copied into a ring, padded and made
// unsigned, so the kernel knows no edges; the sums never leave its registers.

#include <algorithm>

#include "lowering/byte_depthwise_filter.hpp"
#include "lowering/convolution.hpp"
#include "lowering/depthwise_plan.hpp"
#include "lowering/line_step.hpp"
#include "scoria/base/float_mode.hpp"
#include "scoria/base/text.hpp"
#include "scoria/kernels/depthwise.hpp"

namespace scoria::graph {
namespace {

// Padding and dilation may be thousands of pixels, and the ring would hold them all.
constexpr size_t kMaxPaddingGrowth = 4;

/// The last pair of a line may reach one tap further.
size_t stagedColumns(const Slide& x, size_t outputs) { return x.inputsFor(outputs) + x.dilation; }

class ByteDepthwise final : public LineStep {
 public:
  ByteDepthwise(const Convolution& convolution, const Target& target, WeightMemory& memory)
      : conv_(convolution),
        isa_(kernels::fittingIsa(target.isa, divideUp(conv_.outputChannels, 2) + 7)),
        kernel_(kernels::byteDepthwiseKernel(isa_)),
        format_(ByteDepthwiseFilter::inputFormat(convolution, isa_)),
        filter_(convolution, conv_.x.taps, conv_.outputChannels, isa_, memory),
        range_(convolution.epilogue.requantization->range),
        table_(convolution.epilogue.requantization->table, isa_),
        pairs_(kernels::byteDepthwisePairs(conv_.y.taps, conv_.x.taps)),
        plan_(conv_, cycles(), 2 * conv_.y.span(), target.threadCount),
        ringLines_(std::min(conv_.y.span(), conv_.source.height)) {
    const size_t groups = divideUp(conv_.outputChannels, kernel_.groupChannels);
    // A slice's constants take about a third of a level 1 cache.
    const size_t slices = divideUp(filter_.bytes(), target.machine.level1Bytes / 8 * 3);
    sliceChannels_ =
        std::min(roundUp(divideUp(conv_.outputChannels, slices), kCacheLineBytes), groups * kernel_.groupChannels);
    stripColumns_ = DepthwisePlan::stripColumns(conv_.x, (ringLines_ + 1) * sliceChannels_, target.machine);
    perWorker_.add(conv_.y.taps * sizeof(uint8_t*));
    tagsOffset_ = perWorker_.add((ringLines_ + 1) * sizeof(ptrdiff_t));
    ringOffset_ = perWorker_.add((ringLines_ + 1) * stagedColumns(conv_.x, stripColumns_) * sliceChannels_);
  }

  size_t workerScratchBytes() const override { return perWorker_.size(); }

  std::string kernelName() const override {
    return concat("depthwise_", conv_.y.taps, 'x', conv_.x.taps, "_i8pairs_", isaName(isa_));
  }

  void run(const StepContext& context) const override {
    context.pool.parallelFor(plan_.taskCount(), [&](size_t task, unsigned worker) {
      computeSlices(context, plan_[task], context.workerScratch(worker));
    });
  }

  Costs costs() const override { return {conv_.source.images == 1 ? conv_.y.outputs : 0, cycles(), filter_.bytes()}; }

  Range inputBytes(size_t input, Range lines) const override { return conv_.inputBytes(input, lines); }

  void runLines(const StepContext& context, Range lines, std::byte* scratch) const override {
    computeSlices(context, plan_.wholeLines(lines), scratch);
  }

 private:
  double cycles() const {
    return (0.12 * static_cast<double>(pairs_) + Epilogue::kCyclesPerByte * (table_.empty() ? 1 : 2)) *
           static_cast<double>(conv_.outputPixels() * roundUp(conv_.outputChannels, kernel_.groupChannels));
  }

  void computeSlices(const StepContext& context, const DepthwisePlan::Task& task, std::byte* scratch) const {
    const FloorFloatMode floatMode;
    DepthwisePlan::forEachPiece(task, stripColumns_, sliceChannels_,
                                [&](const DepthwisePlan::Task& piece) { computeSlice(context, piece, scratch); });
  }

  void computeSlice(const StepContext& context, const DepthwisePlan::Task& slice, std::byte* scratch) const {
    const auto &y = conv_.y, &x = conv_.x;
    const size_t pixelBytes = roundUp(slice.channels.count, kernel_.groupChannels),
                 columns = stagedColumns(x, slice.columns.count);
    auto* inputs = as<const uint8_t*>(scratch);
    auto* stagedLines = as<ptrdiff_t>(scratch + tagsOffset_);
    std::fill_n(stagedLines, ringLines_ + 1, PTRDIFF_MIN);
    kernels::ByteDepthwiseArgs args{.lines = inputs,
                                    .lineCount = y.taps,
                                    .pixelStride = pixelBytes,
                                    .kernelWidth = x.taps,
                                    .stride = x.stride,
                                    .dilation = x.dilation,
                                    .outputWidth = slice.columns.count,
                                    .channels = slice.channels.count,
                                    .constants = filter_.groupOf(slice.channels.first),
                                    .range = range_,
                                    .outputStride = conv_.outputChannels};
    for (size_t outputLine = slice.lines.first; outputLine < slice.lines.end(); ++outputLine) {
      for (size_t tap = 0; tap < y.taps; ++tap) {
        ptrdiff_t line = y.firstInput(outputLine) + static_cast<ptrdiff_t>(tap * y.dilation);
        // All lines of padding are one, in the slot after the ring.
        if (line < 0 || line >= static_cast<ptrdiff_t>(conv_.source.height)) line = -1;
        const size_t slot = line < 0 ? ringLines_ : static_cast<uint32_t>(line) % static_cast<uint32_t>(ringLines_);
        std::byte* staged = scratch + ringOffset_ + slot * columns * pixelBytes;
        if (stagedLines[slot] != line) {
          conv_.source.stageLine(context, format_, slice.image, line, x.firstInput(slice.columns.first), columns,
                                 slice.channels, staged, pixelBytes);
        }
        stagedLines[slot] = line;
        inputs[tap] = as<uint8_t>(staged);
      }
      const size_t firstPixel = (slice.image * y.outputs + outputLine) * x.outputs + slice.columns.first;
      args.output = context.output<int8_t>() + firstPixel * conv_.outputChannels + slice.channels.first;
      kernel_.compute(args);
      table_.apply(args.output, args.outputWidth, args.channels, args.outputStride);
    }
  }

  ConvolutionGeometry conv_;
  kernels::Isa isa_;
  const kernels::ByteDepthwiseKernel& kernel_;
  StagingFormat format_;
  ByteDepthwiseFilter filter_;
  kernels::ByteRange range_;
  ByteTable table_;
  size_t pairs_;
  DepthwisePlan plan_;
  size_t ringLines_, sliceChannels_ = 0, stripColumns_ = 0;
  PaddedLayout perWorker_;
  size_t tagsOffset_ = 0, ringOffset_ = 0;
};

}  // namespace

std::unique_ptr<Step> makeByteDepthwise(const Convolution& conv, const Target& target, WeightMemory& memory) {
  const bool serves = ByteDepthwiseFilter::serves(conv, target.isa) &&
                      stagedColumns(conv.x, conv.x.outputs) <= kMaxPaddingGrowth * (conv.source.width + conv.x.taps);
  return serves ? std::make_unique<ByteDepthwise>(conv, target, memory) : nullptr;
}

}  // namespace scoria::graph
