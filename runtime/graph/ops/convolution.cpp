// The convolutions and MATMUL.

#include <algorithm>
#include <array>
#include <cstring>
#include <optional>

#include "ops/definition.hpp"
#include "steps/parallel.hpp"
#include "steps/wide_step.hpp"

namespace scoria::graph {
namespace {

using enum ElementType;
using kernels::reference::kProductColumns;
using kernels::reference::kProductRows;

constexpr size_t kFactorBytes = 4;  // Once widened.
constexpr TypeSet kFactors = kSmallInts | kFp8s | kFloats;

/// The output type of a product, where it is not the input's.
ElementType productType(ElementType input) {
  if (input == Int8) return Int32;
  if (input == Int16) return Int64;
  return kFp8s.contains(input) ? Float16 : input;
}

void verifyConvolutionTypes(const Verifier& check) {
  const ElementType type = check.inputType(kFactors);
  const ElementType weight = type == Int16 ? Int8 : type;
  check.elementType(1, weight, "weight");
  check.outputType(productType(type));
  check.elementType(2, check.output, "bias");
  check.zeroPoint(3, type, "input_zp");
  check.zeroPoint(4, weight, "weight_zp");
  check.accumulatorType(type == Float16 ? TypeSet{Float16, Float32}
                                        : TypeSet{type == BFloat16 ? Float32 : check.output});
}

Shape verifyConvolution(const Verifier& check) {
  verifyConvolutionTypes(check);
  const Attributes& a = check.attributes;
  const Op op = check.node.op;
  const size_t spatial = op == Op::Conv3d ? 3 : 2;
  Shape result = check.shape(0, spatial + 2, "input");
  const Shape& weight = check.shape(1, spatial + 2, "weight");
  const bool depthwise = op == Op::DepthwiseConv2d;
  const bool transposed = op == Op::TransposeConv2d;

  Verifier::equal(depthwise ? weight[2] : weight.back(), "the weight's input channels", result.back(), "the input's");
  result.back() = depthwise ? weight[2] * weight[3] : weight[0];
  if (const int64_t biases = check.shape(2, 1, "bias")[0]; biases != 1 && biases != result.back()) {
    fail("bias must have 1 element or one for each of the ", result.back(), " output channels, but has ", biases);
  }
  Verifier::atLeast(a.stride, spatial, 1, "stride");
  Verifier::level(a.stride, kMaxStride, "stride", "MAX_STRIDE");
  if (transposed) {
    Verifier::length(a.pad, 4, "out_pad");
  } else {
    Verifier::atLeast(a.pad, 2 * spatial, 0, "pad");
    Verifier::atLeast(a.dilation, spatial, 1, "dilation");
  }
  Verifier::level(a.pad, kMaxKernel, transposed ? "out_pad" : "pad", "MAX_KERNEL");

  for (size_t d = 0; d < spatial; ++d) {
    const std::string_view name = std::array{"depth", "height", "width"}[d + 3 - spatial];
    const int64_t kernel = weight[depthwise ? d : d + 1];
    const int64_t padding = a.pad[2 * d] + a.pad[2 * d + 1];
    int64_t& extent = result[d + 1];
    if (transposed) {
      Verifier::level({kernel}, kMaxKernel, "the kernel's size", "MAX_KERNEL");
      if (std::min(a.pad[2 * d], a.pad[2 * d + 1]) <= -kernel) {
        fail("out_pad ", shapeText(a.pad), " must be above minus the kernel's ", name, " of ", kernel);
      }
      extent = (extent - 1) * a.stride[d] + padding + kernel;
    } else {
      Verifier::level({kernel * a.dilation[d]}, kMaxKernel, "dilation times the kernel's size", "MAX_KERNEL");
      extent = Verifier::positions(extent - 1 + padding - (kernel - 1) * a.dilation[d], a.stride[d], name);
    }
  }
  return result;
}

Shape verifyMatmul(const Verifier& check) {
  const ElementType type = check.inputType(kFactors);
  check.elementType(1, type, "B");
  check.outputType(type == Float16 ? TypeSet{Float16, Float32}
                                   : TypeSet{type == BFloat16 ? Float32 : productType(type)});
  check.zeroPoint(2, type, "A_zp");
  check.zeroPoint(3, type, "B_zp");
  const Shape& a = check.shape(0, 3, "A");
  const Shape& b = check.shape(1, 3, "B");
  Verifier::equal(a[0], "the batch size of A", b[0], "that of B");
  Verifier::equal(a[2], "the columns of A", b[1], "the rows of B");
  return {a[0], a[1], b[2]};
}

/// Which input pixel each tap of each output pixel reads. Two dimensions are three with a depth of one.
class Window {
 public:
  explicit Window(const StepSource& source) : transposed_(source.node.op == Op::TransposeConv2d) {
    const Attributes& a = source.attributes;
    const size_t spatial = a.stride.size();
    const size_t firstKernelAxis = source.node.op == Op::DepthwiseConv2d ? 0 : 1;
    for (size_t d = 0; d < spatial; ++d) {
      axes_[d + 3 - spatial] = {source.input().shape[d + 1],
                                source.output().shape[d + 1],
                                source.input(1).shape[d + firstKernelAxis],
                                a.stride[d],
                                transposed_ ? 1 : a.dilation[d],
                                a.pad[2 * d]};
    }
  }

  size_t taps() const { return axes_[0].kernel * axes_[1].kernel * axes_[2].kernel; }

  /// Calls `visit(tap, inputPixel)` for the taps that fall inside the input.
  template <typename Visit>
  void forEachTap(int64_t pixel, Visit visit) const {
    std::array<int64_t, 3> position{};
    for (size_t d = 3; d-- > 0; pixel /= axes_[d].output) position[d] = pixel % axes_[d].output;
    const auto& [depth, height, width] = axes_;
    for (int64_t kz = 0; kz < depth.kernel; ++kz) {
      const int64_t z = inputPosition(depth, position[0], kz);
      for (int64_t ky = 0; z >= 0 && ky < height.kernel; ++ky) {
        const int64_t y = inputPosition(height, position[1], ky);
        for (int64_t kx = 0; y >= 0 && kx < width.kernel; ++kx) {
          const int64_t x = inputPosition(width, position[2], kx);
          if (x < 0) continue;
          visit((kz * height.kernel + ky) * width.kernel + kx,
                ((pixel * depth.input + z) * height.input + y) * width.input + x);
        }
      }
    }
  }

 private:
  struct Axis {
    int64_t input = 1, output = 1, kernel = 1, stride = 1, dilation = 1, pad = 0;
  };

  /// Negative where there is none.
  int64_t inputPosition(const Axis& axis, int64_t output, int64_t tap) const {
    int64_t position = output * axis.stride - axis.pad + tap * axis.dilation;
    if (transposed_) {
      const int64_t spread = output - axis.pad - tap;
      position = spread % axis.stride == 0 ? spread / axis.stride : -1;
    }
    return position < axis.input ? position : -1;
  }

  std::array<Axis, 3> axes_;
  bool transposed_;
};

/// Adds the bias to `pixels` rows of sums. Integers are unsigned here, so that an overflow wraps.
template <typename Sum>
void addBias(Sum* sums, size_t pixels, size_t channels, const Sum* bias, size_t biasCount) {
  const size_t stride = biasCount == 1 ? 0 : 1;
  for (size_t pixel = 0; pixel < pixels; ++pixel) {
    for (size_t c = 0; c < channels; ++c) sums[pixel * channels + c] += bias[c * stride];
  }
}

/// MATMUL, and the convolutions that are a product of a matrix of gathered input patches with the weights.
template <typename Sum>
class ProductStep final : public WideStep {
 public:
  explicit ProductStep(const StepSource& source)
      : WideStep(source.output(), source.target),
        multiply_(source.sumKernels().product),
        channels_(source.input().shape.back()),
        columns_(source.output().shape.back()) {
    const bool isMatmul = source.node.op == Op::Matmul;
    addInput(source.input(0), source.integer(isMatmul ? 2 : 3));
    addInput(source.input(1), source.integer(isMatmul ? 3 : 4));
    if (isMatmul) {
      batches_ = source.input().shape[0];
    } else {
      addInput(source.input(2));
      window_.emplace(source);
      biasCount_ = source.input(2).count();
    }
    depth_ = isMatmul ? channels_ : window_->taps() * channels_;
    rows_ = source.output().count() / (batches_ * columns_);
    panels_ = divideUp(columns_, kProductColumns);
    blockRows_ = std::min(roundUp(rows_, kProductRows), 4 * kProductRows);
    panelsOffset_ = reserveScratch(batches_ * panels_ * panelBytes());
    blocksOffset_ = reserveScratch(source.target.threadCount * blockBytes());
  }

  std::string kernelName() const override { return "plain_product"; }

 private:
  size_t panelBytes() const { return depth_ * kProductColumns * kFactorBytes; }
  size_t blockBytes() const { return roundUp(blockRows_ * depth_ * kFactorBytes, kCacheLineBytes); }

  void packPanel(const StepContext& wide, size_t index) const {
    const size_t first = index % panels_ * kProductColumns;
    const size_t count = std::min(kProductColumns, columns_ - first);
    std::byte* panel = wide.scratch + panelsOffset_ + index * panelBytes();
    if (count < kProductColumns) std::memset(panel, 0, panelBytes());
    const auto depthStride = static_cast<ptrdiff_t>((window_ ? 1 : columns_) * kFactorBytes);
    const auto columnStride = static_cast<ptrdiff_t>((window_ ? depth_ : 1) * kFactorBytes);
    const std::byte* matrix = wide.inputs[1] + index / panels_ * depth_ * columns_ * kFactorBytes;
    kernels().copy.copyPlane({panel, matrix + first * columnStride, kFactorBytes, depth_, count,
                              kProductColumns * kFactorBytes, kFactorBytes, depthStride, columnStride});
  }

  void gatherRows(const std::byte* input, size_t firstRow, size_t count, std::byte* block) const {
    const size_t pixelBytes = channels_ * kFactorBytes;
    std::memset(block, 0, blockBytes());
    if (!window_) {
      std::memcpy(block, input + firstRow * pixelBytes, count * pixelBytes);
      return;
    }
    for (size_t row = 0; row < count; ++row, block += depth_ * kFactorBytes) {
      window_->forEachTap(firstRow + row, [&](size_t tap, size_t pixel) {
        std::memcpy(block + tap * pixelBytes, input + pixel * pixelBytes, pixelBytes);
      });
    }
  }

  void compute(const StepContext& wide) const override {
    forRanges(wide.pool, batches_ * panels_, panelBytes(), [&](size_t begin, size_t end, unsigned /*worker*/) {
      for (size_t index = begin; index < end; ++index) packPanel(wide, index);
    });
    const size_t blocks = divideUp(rows_, blockRows_);
    const auto multiplyBlocks = [&](size_t begin, size_t end, unsigned worker) {
      std::byte* block = wide.scratch + blocksOffset_ + worker * blockBytes();
      for (size_t index = begin; index < end; ++index) {
        const size_t batch = index / blocks;
        const size_t count = std::min(blockRows_, rows_ - index % blocks * blockRows_);
        const size_t firstRow = batch * rows_ + index % blocks * blockRows_;
        Sum* sums = wide.output<Sum>() + firstRow * columns_;
        gatherRows(wide.inputs[0], firstRow, count, block);
        multiply_(
            {block, wide.scratch + panelsOffset_ + batch * panels_ * panelBytes(), sums, count, columns_, depth_});
        if (window_) addBias(sums, count, columns_, wide.input<Sum>(2), biasCount_);
      }
    };
    forRanges(wide.pool, batches_ * blocks, blockRows_ * depth_ * columns_, multiplyBlocks);
  }

  void (*multiply_)(const kernels::reference::Product&);
  std::optional<Window> window_;
  size_t channels_, columns_, batches_ = 1, biasCount_ = 0;
  size_t depth_, rows_, panels_, blockRows_, panelsOffset_, blocksOffset_;
};

template <typename Sum>
class DepthwiseStep final : public WideStep {
 public:
  explicit DepthwiseStep(const StepSource& source)
      : WideStep(source.output(), source.target),
        multiplyAdd_(source.sumKernels().multiplyAdd),
        window_(source),
        channels_(source.input(1).shape[2]),
        multiplier_(source.input(1).shape[3]),
        pixels_(source.output().count() / (channels_ * multiplier_)),
        biasCount_(source.input(2).count()),
        rowsOffset_(reserveScratch(source.target.threadCount * rowBytes())) {
    addInput(source.input(0), source.integer(3));
    addInput(source.input(1), source.integer(4));
    addInput(source.input(2));
  }

  std::string kernelName() const override { return "plain_depthwise"; }

 private:
  size_t rowBytes() const { return roundUp(channels_ * multiplier_ * kFactorBytes, kCacheLineBytes); }

  /// An input pixel with one value for each output channel, in `row` if channels have to be repeated.
  const std::byte* spread(const std::byte* pixel, std::byte* row) const {
    if (multiplier_ == 1) return pixel;
    kernels().copy.copyPlane({row, pixel, kFactorBytes, channels_, multiplier_,
                              static_cast<ptrdiff_t>(multiplier_ * kFactorBytes), kFactorBytes, kFactorBytes, 0});
    return row;
  }

  void compute(const StepContext& wide) const override {
    const size_t outputs = channels_ * multiplier_;
    forRanges(wide.pool, pixels_, window_.taps() * outputs * 4, [&](size_t begin, size_t end, unsigned worker) {
      std::byte* row = wide.scratch + rowsOffset_ + worker * rowBytes();
      for (size_t pixel = begin; pixel < end; ++pixel) {
        Sum* sums = wide.output<Sum>() + pixel * outputs;
        std::memset(sums, 0, outputs * sizeof(Sum));
        window_.forEachTap(pixel, [&](size_t tap, size_t inputPixel) {
          multiplyAdd_(sums, spread(wide.inputs[0] + inputPixel * channels_ * kFactorBytes, row),
                       wide.inputs[1] + tap * outputs * kFactorBytes, outputs);
        });
        addBias(sums, 1, outputs, wide.input<Sum>(2), biasCount_);
      }
    });
  }

  decltype(kernels::reference::SumKernels::multiplyAdd) multiplyAdd_;
  Window window_;
  size_t channels_, multiplier_, pixels_, biasCount_, rowsOffset_;
};

template <template <typename> typename StepType>
std::unique_ptr<Step> bySumType(const StepSource& source) {
  const ElementType type = source.output().element;
  if (isFloat(type)) return construct<StepType<float>>(source);
  return type == Int64 ? construct<StepType<uint64_t>>(source) : construct<StepType<uint32_t>>(source);
}

constexpr OpDefinition kConvolutionOps[] = {
    {Op::Conv2d, 5, verifyConvolution, bySumType<ProductStep>},
    {Op::Conv3d, 5, verifyConvolution, bySumType<ProductStep>},
    {Op::DepthwiseConv2d, 5, verifyConvolution, bySumType<DepthwiseStep>},
    {Op::TransposeConv2d, 5, verifyConvolution, bySumType<ProductStep>},
    {Op::Matmul, 4, verifyMatmul, bySumType<ProductStep>},
};

}  // namespace

std::span<const OpDefinition> convolutionOps() { return kConvolutionOps; }

}  // namespace scoria::graph
