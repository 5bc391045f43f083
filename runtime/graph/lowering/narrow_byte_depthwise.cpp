// Depthwise convolution of few channels, from int8 to int8. The kernel sees each tap as a line of its own.

#include "lowering/byte_depthwise_filter.hpp"
#include "lowering/narrow_filter_step.hpp"
#include "scoria/base/float_mode.hpp"
#include "scoria/base/text.hpp"

namespace scoria::graph {
namespace {

class NarrowByteDepthwise final : public NarrowFilterStep {
 public:
  NarrowByteDepthwise(const Convolution& conv, const Target& target, WeightMemory& memory)
      : NarrowFilterStep(conv, ByteDepthwiseFilter::inputFormat(conv, target.isa),
                         kernels::byteDepthwiseKernel(target.isa).groupChannels,
                         static_cast<double>(conv.y.taps * conv.x.taps + 10), target),
        filter_(conv, 1, wideChannels(), isa_, memory),
        range_(conv.epilogue.requantization->range),
        table_(conv.epilogue.requantization->table, isa_),
        tapsOffset_(perWorker_.add(conv.y.taps * conv.x.taps * sizeof(uint8_t*))) {}

  std::string kernelName() const override {
    return concat("narrow_depthwise_", conv_.y.taps, 'x', conv_.x.taps, "_i8pairs_", isaName(isa_));
  }

  void run(const StepContext& context) const override { runWith(context, nullptr); }

 private:
  void computeBlock(const StepContext& context, const Task& block, const Patch& patch, const std::byte* /*filter*/,
                    std::byte* scratch) const override {
    const FloorFloatMode floatMode;
    const Slide& y = conv_.y;
    const size_t wide = wideChannels(), count = block.columns.count * conv_.outputChannels;
    const size_t outputLine = conv_.x.outputs * conv_.outputChannels, lines = block.lines.count;
    auto* taps = as<const uint8_t*>(scratch + tapsOffset_);
    int8_t* output = context.output<int8_t>() + firstPixelOf(block) * conv_.outputChannels;
    kernels::ByteDepthwiseArgs args{.lines = taps,
                                    .lineCount = y.taps * tapOffsets_.size(),
                                    .pixelStride = wide,
                                    .kernelWidth = 1,
                                    .stride = 1,
                                    .dilation = 0,
                                    .outputWidth = count / wide,
                                    .channels = wide,
                                    .constants = filter_.groupOf(0),
                                    .range = range_,
                                    .outputStride = wide};
    const auto computeFrom = [&](size_t line, size_t first) {
      for (size_t down = 0, tap = 0; down < y.taps; ++down) {
        const std::byte* input = patch.firstLine + (line * y.stride + down * y.dilation) * patch.lineBytes + first;
        for (const size_t offset : tapOffsets_) taps[tap++] = as<uint8_t>(input + offset);
      }
      args.output = output + line * outputLine + first;
      kernels::byteDepthwiseKernel(isa_).compute(args);
    };
    // The kernel is quick on runs of several pixels. Where a line has too few, and at its end, they go down the block.
    const size_t along = count / wide >= lines ? count - count % wide : 0;
    for (size_t line = 0; along != 0 && line < lines; ++line) computeFrom(line, 0);
    args.pixelStride = y.stride * patch.lineBytes;
    args.outputWidth = lines;
    args.outputStride = outputLine;
    for (size_t first = along; first < count; first += wide) {
      args.channels = std::min(wide, count - first);
      computeFrom(0, first);
    }
    table_.apply(output, lines, count, outputLine);
  }

  ByteDepthwiseFilter filter_;
  kernels::ByteRange range_;
  ByteTable table_;
  size_t tapsOffset_;
};

}  // namespace

std::unique_ptr<Step> makeNarrowByteDepthwise(const Convolution& conv, const Target& target, WeightMemory& memory) {
  const bool serves = ByteDepthwiseFilter::serves(conv, target.isa) &&
                      (conv.x.stride == 1 || conv.outputChannels < 2 * kFewChannels) &&
                      NarrowFilterStep::pays(conv, 1, kernels::byteDepthwiseKernel(target.isa).groupChannels);
  return serves ? std::make_unique<NarrowByteDepthwise>(conv, target, memory) : nullptr;
}

}  // namespace scoria::graph
