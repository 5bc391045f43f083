// Depthwise convolution, a line at a time. Input that is not fp32 is converted into a ring of lines first.

#include <algorithm>
#include <cmath>
#include <cstring>

#include "lowering/convolution.hpp"
#include "lowering/depthwise_plan.hpp"
#include "lowering/filter.hpp"
#include "lowering/line_step.hpp"
#include "scoria/base/text.hpp"
#include "scoria/kernels/depthwise.hpp"
#include "scoria/kernels/elementwise.hpp"

namespace scoria::graph {
namespace {

// Channels are taken in slices whose ring and sums fit a level 1 cache, but no narrower than keeps the kernels busy.
constexpr size_t kMinSliceChannels = 64;
// Floats hold integers up to this exactly.
constexpr size_t kExactInFloat = size_t{1} << 24;

/// Sums of int16 by whole weights would not be exact in a float, so each weight is split into digits of this many bits.
/// Zero where there are too many taps.
size_t digitBitsFor(size_t taps) {
  for (size_t bits : {4, 3, 2}) {
    if (taps * 32768 * ((size_t{1} << bits) - 1) <= kExactInFloat) return bits;
  }
  return 0;
}

class DepthwiseConvolution final : public LineStep {
 public:
  DepthwiseConvolution(const Convolution& convolution, const Target& target, WeightMemory& memory)
      : conv_(convolution),
        isa_(kernels::fittingIsa(target.isa, conv_.outputChannels)),
        kernel_(kernels::depthwiseKernel(isa_)),
        format_(operandFormat(conv_.source.storage, conv_.source.zeroPoint, kernels::Product::Float32, isa_)),
        epilogue_(convolution.epilogue, conv_.outputChannels, isa_),
        weightStride_(roundUp(conv_.outputChannels, kernel_.lanes)),
        groupWidth_(conv_.groups > 1 ? conv_.groupInputs() : 1),
        digitBits_(conv_.source.storage == kernels::Storage::Int16 ? digitBitsFor(conv_.y.taps * conv_.x.taps) : 8),
        staged_(!conv_.source.isPlainFloat() || conv_.outputChannels < kernel_.lanes),
        direct_(epilogue_.isDirect() && epilogue_.onlyClamps() && !epilogue_.activates() && !staged_),
        plan_(conv_, cycles(), staged_ ? 3 * conv_.y.span() : 1, target.threadCount) {
    const Filter& filter = convolution.filter;
    planScratch(filter, target.machine);
    if (convolution.widensEachRun || !filter.isConstant()) {
      eachRun_ = std::make_unique<Filter>(filter);
      return;
    }
    constants_ = memory.allocate(filterLayout_.size());
    std::memset(constants_.data(), 0, filterLayout_.size());
    prepareFilter(filter, filter.weights.constant.get(), filter.bias->constant.get(), constants_.data());
    constants_ = memory.share(constants_, filterLayout_.size());
  }

  size_t scratchBytes() const override { return eachRun_ ? filterLayout_.size() : 0; }
  size_t workerScratchBytes() const override { return perWorker_.size(); }

  std::string kernelName() const override {
    const char* type = conv_.isFloat() ? "_f32_" : digitCount() > 1 ? "_i16_" : "_i8_";
    return concat("depthwise_", conv_.y.taps, 'x', conv_.x.taps, type, conv_.groups > 1 ? "groups_" : "",
                  isaName(isa_));
  }

  void run(const StepContext& context) const override {
    std::byte* filter = eachRun_ ? context.scratch : constants_.data();
    if (eachRun_) prepareFilter(*eachRun_, eachRun_->weights.data(context), eachRun_->bias->data(context), filter);
    context.pool.parallelFor(plan_.taskCount(), [&](size_t index, unsigned worker) {
      computeSlices(context, plan_[index], filter, context.workerScratch(worker));
    });
  }

  Costs costs() const override {
    return {conv_.source.images == 1 && !eachRun_ ? conv_.y.outputs : 0, cycles(), filterLayout_.size()};
  }

  Range inputBytes(size_t input, Range lines) const override {
    return conv_.inputBytes(input, lines, epilogue_.residual());
  }

  void runLines(const StepContext& context, Range lines, std::byte* scratch) const override {
    computeSlices(context, plan_.wholeLines(lines), constants_.data(), scratch);
  }

 private:
  size_t digitCount() const { return divideUp(8, digitBits_); }
  size_t tapCount() const { return groupWidth_ * conv_.y.taps * conv_.x.taps; }
  size_t weightCount() const { return tapCount() * weightStride_; }

  double cycles() const {
    const double perElement = 0.08 * static_cast<double>(tapCount() * digitCount()) + (staged_ ? 0.7 : 0.2);
    return perElement * static_cast<double>(conv_.outputPixels() * conv_.outputChannels);
  }

  void computeSlices(const StepContext& context, const DepthwisePlan::Task& task, const std::byte* filter,
                     std::byte* scratch) const {
    DepthwisePlan::forEachPiece(task, stripColumns_, sliceChannels_, [&](const DepthwisePlan::Task& piece) {
      computeSlice(context, piece, filter, scratch);
    });
  }

  /// The input columns under some of the output's that are in the image.
  Range inputColumnsOf(Range columns) const {
    const ptrdiff_t first = conv_.x.firstInput(columns.first), width = static_cast<ptrdiff_t>(conv_.source.width);
    const ptrdiff_t begin = std::clamp<ptrdiff_t>(first, 0, width);
    const ptrdiff_t end = std::clamp(first + static_cast<ptrdiff_t>(conv_.x.inputsFor(columns.count)), begin, width);
    return {static_cast<size_t>(begin), static_cast<size_t>(end - begin)};
  }

  void planScratch(const Filter& filter, const Machine& machine) {
    ringLines_ = std::min(conv_.y.span(), conv_.source.height);
    const size_t bytesPerChannel = (std::min(ringLines_, conv_.y.taps) * conv_.source.width + conv_.x.outputs) * 4;
    const size_t fitting = std::max(machine.level1Bytes / 8 * 7 / bytesPerChannel, kMinSliceChannels);
    const size_t slices = direct_ ? 1 : divideUp(conv_.outputChannels, fitting);
    sliceChannels_ = roundUp(divideUp(conv_.outputChannels, slices), kernels::kMaxLanes);
    const size_t pixelBytes = std::min(sliceChannels_, weightStride_) * 4;
    stripColumns_ =
        direct_ ? conv_.x.outputs : DepthwisePlan::stripColumns(conv_.x, (ringLines_ + 1) * pixelBytes, machine);
    const size_t stripInputs = std::min(conv_.x.inputsFor(stripColumns_), conv_.source.width);
    perWorker_.add(conv_.y.taps * sizeof(float*));
    if (staged_) {
      tagsOffset_ = perWorker_.add(ringLines_ * sizeof(ptrdiff_t));
      ringOffset_ = perWorker_.add(ringLines_ * stripInputs * pixelBytes);
    }
    if (!direct_) sumsOffset_ = perWorker_.add(stripColumns_ * pixelBytes * (digitCount() > 1 ? 2 : 1));
    filterLayout_.add(4 * digitCount() * weightCount());
    if (digitCount() > 1) zerosOffset_ = filterLayout_.add(4 * weightStride_);
    biasOffset_ = filterLayout_.add(biasBytes(filter, conv_.outputChannels));
  }

  void prepareFilter(const Filter& filter, const std::byte* weights, const std::byte* bias, std::byte* prepared) const {
    const size_t taps = tapCount(), channels = conv_.outputChannels;
    if (weightStride_ != channels) std::memset(prepared, 0, taps * weightStride_ * 4);
    operandFormat(filter.storage, filter.zeroPoint, kernels::Product::Float32, isa_)
        .convert({weights, channels * storageSize(filter.storage), prepared, weightStride_ * 4, taps, channels,
                  filter.zeroPoint});
    loadBias(filter, bias, channels, isa_, prepared + biasOffset_);
    if (digitCount() == 1) return;
    std::memset(prepared + zerosOffset_, 0, 4 * weightStride_);
    auto* digits = as<float>(prepared);
    for (size_t place = 1; place < digitCount(); ++place, digits += weightCount()) {
      const auto unit = static_cast<float>(1U << place * digitBits_);
      for (size_t i = 0; i < weightCount(); ++i) {
        const float higher = unit * std::trunc(digits[i] / unit);
        digits[weightCount() + i] = higher;
        digits[i] -= higher;
      }
    }
  }

  void addHigherDigits(kernels::DepthwiseArgs args, const std::byte* filter) const {
    uint32_t* sums = args.output;
    const size_t count = args.outputWidth * args.outputStride;
    args.bias = as<uint32_t>(filter + zerosOffset_);
    args.output += count;
    for (size_t place = 1; place < digitCount(); ++place) {
      args.weights += weightCount();
      kernel_.compute(args);
      kernels::elementwiseKernels(isa_)[kernels::ElementOp::AddInt]({sums, 0, 1, count, {{sums}, {args.output}}});
    }
  }

  /// The products' sums fit 32 bits, so only the bias needs 48.
  void writeWide(const StepContext& context, const kernels::DepthwiseArgs& args, const std::byte* filter, Range pixels,
                 Range slice) const {
    const uint64_t* bias = as<uint64_t>(filter + biasOffset_) + slice.first;
    for (size_t pixel = 0; pixel < pixels.count; ++pixel) {
      const uint32_t* sums = args.output + pixel * args.outputStride;
      uint64_t* output = context.output<uint64_t>() + (pixels.first + pixel) * conv_.outputChannels + slice.first;
      for (size_t i = 0; i < slice.count; ++i)
        output[i] = bias[i] + static_cast<uint64_t>(static_cast<int32_t>(sums[i]));
    }
  }

  void stageLine(const StepContext& context, size_t image, ptrdiff_t line, Range columns, Range slice,
                 size_t pixelStride, float* staged) const {
    // Lanes past the channels are computed too, and stale bytes there could be slow subnormals.
    if (pixelStride != slice.count) std::memset(staged, 0, columns.count * pixelStride * 4);
    conv_.source.stageLine(context, format_, image, line, static_cast<ptrdiff_t>(columns.first), columns.count, slice,
                           asBytes(staged), pixelStride * 4);
  }

  void computeSlice(const StepContext& context, const DepthwisePlan::Task& task, const std::byte* filter,
                    std::byte* scratch) const {
    const auto& [image, lines, columns, slice] = task;
    const Range inputColumns = inputColumnsOf(columns);
    const auto &y = conv_.y, &x = conv_.x;
    const ImagePart& part = conv_.source.parts[0];
    const size_t paddedChannels = roundUp(slice.count, kernel_.lanes);
    // In place, a slice of less than a vector borrows the channels before it.
    const size_t borrowed = !staged_ && slice.count < kernel_.lanes ? kernel_.lanes - slice.count : 0;
    const size_t firstChannel = slice.first - borrowed;
    auto* inputs = as<const float*>(scratch);
    auto* stagedLines = as<ptrdiff_t>(scratch + tagsOffset_);
    if (staged_) std::fill_n(stagedLines, ringLines_, -1);
    const kernels::FloatFinish finish = direct_ ? epilogue_.floatFinish(context, 0, 0) : kernels::FloatFinish{};
    kernels::DepthwiseArgs args{
        .lines = inputs,
        .pixelStride = staged_ ? paddedChannels : part.pixelStride / 4,
        .inputWidth = static_cast<ptrdiff_t>(inputColumns.count),
        .padLeft = std::max<ptrdiff_t>(-x.firstInput(columns.first), 0),
        .kernelWidth = static_cast<ptrdiff_t>(x.taps),
        .stride = static_cast<ptrdiff_t>(x.stride),
        .dilation = static_cast<ptrdiff_t>(x.dilation),
        .outputWidth = static_cast<ptrdiff_t>(columns.count),
        .channels = staged_ ? paddedChannels : slice.count + borrowed,
        .weightStride = weightStride_,
        .bias = as<uint32_t>(filter + (epilogue_.isWide() ? zerosOffset_ : biasOffset_)) + firstChannel,
        .output = as<uint32_t>(scratch + sumsOffset_),
        .outputStride = direct_ ? conv_.outputChannels : paddedChannels,
        .integerOutput = !conv_.isFloat(),
        .min = finish.min,
        .max = finish.max,
        .groupWidth = groupWidth_,
        .turnStride = y.taps * x.taps * weightStride_};
    for (size_t outputLine = lines.first; outputLine < lines.end(); ++outputLine) {
      args.lineCount = 0;
      args.weights = as<float>(filter);
      for (size_t tap = 0; tap < y.taps; ++tap) {
        const ptrdiff_t line = y.firstInput(outputLine) + static_cast<ptrdiff_t>(tap * y.dilation);
        if (line < 0 || line >= static_cast<ptrdiff_t>(conv_.source.height)) continue;
        if (args.lineCount == 0) args.weights += tap * x.taps * weightStride_ + firstChannel;
        if (!staged_) {
          inputs[args.lineCount++] = as<float>(part.pixel(context, image, line, inputColumns.first)) + firstChannel;
          continue;
        }
        const size_t slot = static_cast<uint32_t>(line) % static_cast<uint32_t>(ringLines_);
        float* staged = as<float>(scratch + ringOffset_) + slot * inputColumns.count * paddedChannels;
        if (stagedLines[slot] != line) stageLine(context, image, line, inputColumns, slice, paddedChannels, staged);
        stagedLines[slot] = line;
        inputs[args.lineCount++] = staged;
      }
      const Range pixels{(image * y.outputs + outputLine) * x.outputs + columns.first, columns.count};
      if (direct_) args.output = context.output<uint32_t>() + pixels.first * conv_.outputChannels + firstChannel;
      (groupWidth_ > 1 ? kernel_.computeGroups : kernel_.compute)(args);
      if (digitCount() > 1) addHigherDigits(args, filter);
      if (epilogue_.isWide()) {
        writeWide(context, args, filter, pixels, slice);
      } else if (!direct_) {
        epilogue_.write(context, asBytes(args.output + borrowed), paddedChannels, pixels, slice);
      }
    }
  }

  ConvolutionGeometry conv_;
  kernels::Isa isa_;
  const kernels::DepthwiseKernel& kernel_;
  StagingFormat format_;
  Epilogue epilogue_;
  size_t weightStride_, groupWidth_, digitBits_;
  bool staged_, direct_;
  std::unique_ptr<const Filter> eachRun_;  // Null where it is prepared once.
  DepthwisePlan plan_;
  size_t sliceChannels_ = 0, stripColumns_ = 0, ringLines_ = 0;
  AlignedBuffer constants_;
  PaddedLayout filterLayout_, perWorker_;
  size_t biasOffset_ = 0, zerosOffset_ = 0, tagsOffset_ = 0, ringOffset_ = 0, sumsOffset_ = 0;
};

}  // namespace

bool depthwiseServes(ElementType input, size_t taps) {
  return isFloat(input) || (input == ElementType::Int8 ? taps * 255 * 255 <= kExactInFloat : digitBitsFor(taps) != 0);
}

std::unique_ptr<Step> makeDepthwiseConvolution(const Convolution& convolution, const Target& target,
                                               WeightMemory& memory) {
  return std::make_unique<DepthwiseConvolution>(convolution, target, memory);
}

}  // namespace scoria::graph
