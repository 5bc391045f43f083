#include <algorithm>
#include <bit>

#include "ops/folding.hpp"
#include "steps/parallel.hpp"
#include "steps/wide_step.hpp"

namespace scoria::graph {
namespace {

using enum ElementType;

Shape verifyPool(const Verifier& check) {
  const Attributes& a = check.attributes;
  check.outputType(check.inputType(kSmallInts | kFp8s | kFloats));
  Shape result = check.shape(0, 4, "input");
  Verifier::atLeast(a.kernel, 2, 1, "kernel");
  Verifier::atLeast(a.stride, 2, 1, "stride");
  Verifier::atLeast(a.pad, 4, 0, "pad");
  Verifier::level(a.kernel, kMaxKernel, "kernel", "MAX_KERNEL");
  Verifier::level(a.stride, kMaxStride, "stride", "MAX_STRIDE");
  for (size_t d = 0; d < 2; ++d) {
    if (std::max(a.pad[2 * d], a.pad[2 * d + 1]) >= a.kernel[d]) {
      fail("pad ", shapeText(a.pad), " must be smaller than the kernel ", shapeText(a.kernel));
    }
    result[d + 1] = Verifier::positions(result[d + 1] + a.pad[2 * d] + a.pad[2 * d + 1] - a.kernel[d], a.stride[d],
                                        d == 0 ? "height" : "width");
  }
  return result;
}

Shape verifyAveragePool(const Verifier& check) {
  Shape result = verifyPool(check);
  const ElementType type = check.output;
  check.zeroPoint(1, type, "input_zp");
  check.zeroPoint(2, type, "output_zp");
  if (type == Float16) {
    check.accumulatorType({Float16, Float32});
  } else {
    check.accumulatorType({isFloat(type) ? (kFp8s.contains(type) ? Float16 : Float32) : Int32});
  }
  return result;
}

class PoolStep final : public WideStep {
 public:
  explicit PoolStep(const StepSource& source)
      : WideStep(source.output(), source.target),
        input_(source.input().shape),
        output_(source.output()),
        kernel_(source.attributes.kernel),
        stride_(source.attributes.stride),
        pad_(source.attributes.pad),
        folding_(foldingFor(source)),
        averages_(source.node.op == Op::AvgPool2d),
        outputZeroPoint_(averages_ ? source.integer(2) : 0) {
    addInput(source.input(), averages_ ? source.integer(1) : 0);
  }

  std::string kernelName() const override { return "plain_pool"; }

 private:
  struct Span {
    int64_t begin, count;
  };

  Span window(size_t d, int64_t position) const {
    const int64_t start = position * stride_[d] - pad_[2 * d];
    const int64_t begin = std::max<int64_t>(start, 0);
    return {begin, std::min(start + kernel_[d], input_[d + 1]) - begin};
  }

  void compute(const StepContext& wide) const override {
    const size_t channels = input_[3];
    const Shape& shape = output_.shape;
    const auto poolPixels = [&](int64_t begin, int64_t end, unsigned /*worker*/) {
      for (int64_t pixel = begin; pixel < end; ++pixel) {
        const Span columns = window(1, pixel % shape[2]);
        const Span rows = window(0, pixel / shape[2] % shape[1]);
        const int64_t firstRow = pixel / shape[2] / shape[1] * input_[1] + rows.begin;
        uint32_t* result = wide.output<uint32_t>() + pixel * channels;
        std::fill_n(result, channels, folding_.initialBits);
        for (int64_t row = firstRow; row < firstRow + rows.count; ++row) {
          const uint32_t* values = wide.input<uint32_t>(0) + (row * input_[2] + columns.begin) * channels;
          folding_.kernel({result, values, static_cast<size_t>(columns.count), channels, channels});
        }
        if (averages_) divide(result, channels, rows.count * columns.count);
      }
    };
    forRanges(wide.pool, output_.count() / channels, channels * elementCount(kernel_) * sizeof(float), poolPixels);
  }

  void divide(uint32_t* sums, size_t channels, int64_t count) const {
    if (isFloat(output_.element)) {
      for (size_t c = 0; c < channels; ++c) {
        sums[c] = std::bit_cast<uint32_t>(std::bit_cast<float>(sums[c]) / static_cast<float>(count));
      }
      return;
    }
    // The specification's reciprocal_scale and apply_scale_32.
    const auto k = static_cast<int>(std::bit_width(static_cast<uint64_t>(count - 1)));
    const int64_t multiplier = (((int64_t{1} << 30) + 1) << k) / count;
    const IntegerRange range = integerRange(output_.element);
    for (size_t c = 0; c < channels; ++c) {
      const int64_t mean = (static_cast<int32_t>(sums[c]) * multiplier + (int64_t{1} << (29 + k))) >> (30 + k);
      sums[c] = static_cast<uint32_t>(std::clamp(mean + outputZeroPoint_, range.minimum, range.maximum));
    }
  }

  Shape input_;
  TensorType output_;
  Shape kernel_, stride_, pad_;
  Folding folding_;
  bool averages_;
  int32_t outputZeroPoint_;
};

constexpr OpDefinition kPoolingOps[] = {
    {Op::AvgPool2d, 3, verifyAveragePool, construct<PoolStep>},
    {Op::MaxPool2d, 1, verifyPool, construct<PoolStep>},
};

}  // namespace

std::span<const OpDefinition> poolingOps() { return kPoolingOps; }

}  // namespace scoria::graph
