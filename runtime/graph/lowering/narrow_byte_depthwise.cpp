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
        isa_(target.isa),
        filter_(conv, 1, wideChannels(), isa_, memory),
        range_(conv.epilogue.requantization->range),
        epilogue_(conv.epilogue, 1, isa_),
        tapsOffset_(perWorker_.add(conv.y.taps * conv.x.taps * sizeof(uint8_t*))) {
    conv_.releaseConstants();
  }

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
    auto* taps = as<const uint8_t*>(scratch + tapsOffset_);
    int8_t* output = context.output<int8_t>() + firstPixelOf(block) * conv_.outputChannels;
    for (size_t line = 0; line < block.lines.count; ++line, output += conv_.x.outputs * conv_.outputChannels) {
      const auto compute = [&](size_t first, size_t widePixels, size_t channels) {
        size_t tap = 0;
        for (size_t down = 0; down < y.taps; ++down) {
          const std::byte* input = patch.firstLine + (line * y.stride + down * y.dilation) * patch.lineBytes + first;
          for (const size_t offset : tapOffsets_) taps[tap++] = as<uint8_t>(input + offset);
        }
        kernels::byteDepthwiseKernel(isa_).compute({.lines = taps,
                                                    .lineCount = tap,
                                                    .pixelStride = wide,
                                                    .kernelWidth = 1,
                                                    .stride = 1,
                                                    .dilation = 0,
                                                    .outputWidth = widePixels,
                                                    .channels = channels,
                                                    .constants = filter_.groupOf(0),
                                                    .range = range_,
                                                    .output = output + first,
                                                    .outputStride = wide});
      };
      if (count >= wide) compute(0, count / wide, wide);
      if (count % wide != 0) compute(count - count % wide, 1, count % wide);
      epilogue_.applyTable(output, 1, count, count);
    }
  }

  kernels::Isa isa_;
  ByteDepthwiseFilter filter_;
  kernels::ByteRange range_;
  Epilogue epilogue_;  // For its table alone.
  size_t tapsOffset_;
};

}  // namespace

std::unique_ptr<Step> makeNarrowByteDepthwise(const Convolution& conv, const Target& target, WeightMemory& memory) {
  const bool serves = ByteDepthwiseFilter::serves(conv, target.isa) &&
                      NarrowFilterStep::pays(conv, 1, kernels::byteDepthwiseKernel(target.isa).groupChannels);
  return serves ? std::make_unique<NarrowByteDepthwise>(conv, target, memory) : nullptr;
}

}  // namespace scoria::graph
