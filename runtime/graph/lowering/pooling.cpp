#include "lowering/pooling.hpp"

#include <algorithm>
#include <bit>

#include "lowering/line_step.hpp"
#include "scoria/base/text.hpp"
#include "scoria/kernels/pool.hpp"

namespace scoria::graph {
namespace {

// Lanes wait in the level 1 cache for their division and narrowing.
constexpr size_t kBufferLanes = 4096;
constexpr size_t kMaxSliceChannels = 1024;

class PoolingStep final : public LineStep {
 public:
  PoolingStep(Pooling pooling, kernels::WindowKernel kernel, bool writesOutput, const Target& target)
      : pool_(std::move(pooling)), isa_(target.isa), kernel_(kernel), direct_(writesOutput) {
    const ImageSource& source = pool_.source;
    // In a batch of small images, most windows are cut by an edge, and those of one place are alike in every image.
    const size_t imageBytes = source.height * source.width * source.channels * storageSize(source.storage);
    const size_t fitting = std::min(source.images, target.machine.level1Budget() / imageBytes);
    if (fitting > pool_.x.outputs) imagesAtOnce_ = fitting;
    const size_t lines = lineCount();
    const double vectors = static_cast<double>(source.images * pool_.y.outputs * pool_.x.outputs * source.channels *
                                               elementSize(pool_.type)) /
                           32;
    cycles_ = vectors * static_cast<double>(pool_.y.taps * pool_.x.taps + 2) * (direct_ ? 1 : 2);
    tasks_ = tasksFor(cycles_, target.threadCount);
    // Slices are wide enough for any kernel, and for threads not to share cache lines.
    constexpr size_t kMinSliceChannels = 128;
    for (size_t index = 0, first = 0; index < source.parts.size(); first += source.parts[index++].channels) {
      const size_t channels = source.parts[index].channels;
      const size_t forThreads = std::min(divideUp(tasks_, lines * source.parts.size()), channels / kMinSliceChannels);
      const size_t count = std::max(divideUp(channels, kMaxSliceChannels), forThreads);
      for (size_t slice = 0; slice < count; ++slice) {
        slices_.push_back({index, first, evenPart(channels, count, slice, kernels::kMaxLanes)});
      }
    }
    tasks_ = std::min(tasks_, lines * slices_.size());
    if (!direct_) perWorker_.add(kBufferLanes * 4);
  }

  size_t workerScratchBytes() const override { return perWorker_.size(); }
  std::string kernelName() const override {
    return concat(pool_.kind == Pooling::Kind::Max   ? "max_windows_"
                  : pool_.kind == Pooling::Kind::Min ? "min_windows_"
                                                     : "sum_windows_",
                  isaName(isa_));
  }

  void run(const StepContext& context) const override {
    context.pool.parallelFor(tasks_, [&](size_t task, unsigned worker) {
      const Range items = evenPart(lineCount() * slices_.size(), tasks_, task);
      for (size_t item = items.first; item < items.end(); ++item) {
        poolLine(context, item / slices_.size(), slices_[item % slices_.size()],
                 as<uint32_t>(context.workerScratch(worker)));
      }
    });
  }

  Costs costs() const override { return {pool_.source.images == 1 ? pool_.y.outputs : 0, cycles_}; }

  Range inputBytes(size_t input, Range lines) const override { return pool_.inputBytes(input, lines); }

  void runLines(const StepContext& context, Range lines, std::byte* scratch) const override {
    for (size_t line = lines.first; line < lines.end(); ++line) {
      for (const Slice& slice : slices_) poolLine(context, line, slice, as<uint32_t>(scratch));
    }
  }

 private:
  struct Slice {
    size_t part, partStart;
    Range channels;  // Within the part.
  };

  /// Counts through the groups of images.
  size_t lineCount() const { return divideUp(pool_.source.images, imagesAtOnce_) * pool_.y.outputs; }

  /// Windows of one size. The steps from each to the next are in bytes.
  struct Windows {
    const std::byte* input;
    size_t lines, columns;
    size_t count, inputStep;
    std::byte* output;
    size_t outputStep;
  };

  void poolLine(const StepContext& context, size_t line, const Slice& slice, uint32_t* buffer) const {
    const ImageSource& source = pool_.source;
    const ImagePart& part = source.parts[slice.part];
    const Slide &down = pool_.y, &across = pool_.x;
    const size_t image = line / down.outputs * imagesAtOnce_, y = line % down.outputs;
    const Range lines = windowOf(down, y, source.height);
    const size_t outputSize = elementSize(pool_.type), pixelBytes = source.channels * outputSize;
    for (size_t x = 0, pixels = 1; x < across.outputs; x += pixels) {
      const Range columns = windowOf(across, x, source.width);
      Windows windows{
          part.pixel(context, image, lines.first, columns.first) + slice.channels.first * storageSize(source.storage),
          lines.count,
          columns.count,
          std::min(imagesAtOnce_, source.images - image),
          part.imageStride,
          context.outputs[0] + ((image * down.outputs + y) * across.outputs + x) * pixelBytes +
              (slice.partStart + slice.channels.first) * outputSize,
          down.outputs * across.outputs * pixelBytes};
      if (imagesAtOnce_ == 1) {
        // Whole windows go in one call, and each of those cut by an edge in its own.
        pixels = columns.count == across.taps ? (source.width - columns.end()) / across.stride + 1 : 1;
        windows.count = pixels = std::min(pixels, across.outputs - x);
        windows.inputStep = across.stride * part.pixelStride;
        windows.outputStep = pixelBytes;
      }
      reduce(windows, part, slice.channels.count, buffer);
    }
  }

  void reduce(const Windows& windows, const ImagePart& part, size_t channels, uint32_t* buffer) const {
    // The processor prefetches along only so many lines at once.
    constexpr size_t kLinesAtOnce = 8;
    const size_t linesAtOnce = channels % kernels::kWindowGrain == 0 ? kLinesAtOnce : windows.lines;
    const size_t paddedChannels = roundUp(channels, kernels::kMaxLanes);
    for (size_t done = 0, count = 0; done < windows.count; done += count) {
      count = std::min(windows.count - done, direct_ ? SIZE_MAX : kBufferLanes / paddedChannels);
      std::byte* output = windows.output + done * windows.outputStep;
      for (size_t line = 0; line < windows.lines; line += linesAtOnce) {
        kernel_({windows.input + done * windows.inputStep + line * part.lineStride,
                 std::min(linesAtOnce, windows.lines - line), part.lineStride, windows.columns, part.pixelStride,
                 channels, count, windows.inputStep, direct_ ? output : asBytes(buffer),
                 direct_ ? windows.outputStep : paddedChannels * 4, line != 0});
      }
      if (direct_) continue;
      pool_.write({asBytes(buffer), paddedChannels * 4, output, windows.outputStep, count, channels},
                  windows.lines * windows.columns, isa_);
    }
  }

  Pooling pool_;
  kernels::Isa isa_;
  kernels::WindowKernel kernel_;
  bool direct_;
  double cycles_ = 0;
  size_t tasks_ = 1, imagesAtOnce_ = 1;
  std::vector<Slice> slices_;
  PaddedLayout perWorker_;
};

}  // namespace

Range windowOf(const Slide& slide, size_t output, size_t inputs) {
  const ptrdiff_t start = slide.firstInput(output);
  const ptrdiff_t first = std::max<ptrdiff_t>(start, 0);
  const ptrdiff_t end = std::min(start + static_cast<ptrdiff_t>(slide.taps), static_cast<ptrdiff_t>(inputs));
  return {static_cast<size_t>(first), static_cast<size_t>(end - first)};
}

kernels::WindowKernel Pooling::kernelFor(kernels::Storage storage, kernels::Isa isa) const {
  const kernels::PoolKernels& all = kernels::poolKernels(isa);
  return (kind == Kind::Max   ? all.maxWindows
          : kind == Kind::Min ? all.minWindows
                              : all.sumWindows)[static_cast<size_t>(storage)];
}

kernels::WindowKernel Pooling::kernelInBytes(kernels::Isa isa) const {
  if (type != ElementType::Int8 || (kind != Kind::Max && kind != Kind::Min)) return nullptr;
  return kind == Kind::Max ? kernels::poolKernels(isa).maxInt8Windows : kernels::poolKernels(isa).minInt8Windows;
}

void Pooling::write(const kernels::ConvertArgs& lanes, size_t windowSize, kernels::Isa isa) const {
  const kernels::ConvertKernels& converters = kernels::convertKernels(isa);
  if (dividesInPlace(windowSize)) {
    average(const_cast<uint32_t*>(as<uint32_t>(lanes.source)),
            (lanes.rows - 1) * lanes.sourceStride / 4 + lanes.columns, windowSize, isa);
  } else if (kind == Kind::Average) {
    return converters.averageToBytes({as<int32_t>(lanes.source), lanes.sourceStride / 4, lanes.rows, lanes.columns,
                                      as<int8_t>(lanes.destination), lanes.destinationStride},
                                     {static_cast<int32_t>(windowSize), source.zeroPoint, {outputZeroPoint}});
  }
  converters.storer(storageOf(type))(lanes);
}

void Pooling::average(uint32_t* sums, size_t count, size_t windowSize, kernels::Isa isa) const {
  kernels::ElementParameters parameters;
  const auto apply = [&](kernels::ElementOp op, uint32_t operand = 0) {
    kernels::elementwiseKernels(isa)[op]({sums, 0, 1, count, {{sums}, {&operand, 0, true}}, &parameters});
  };
  if (isFloat(type))
    return apply(kernels::ElementOp::DivFloat, std::bit_cast<uint32_t>(static_cast<float>(windowSize)));
  // TOSA's reciprocal_scale.
  const auto bits = static_cast<int32_t>(std::bit_width(windowSize - 1));
  parameters.multiplier = static_cast<int32_t>((((uint64_t{1} << 30) + 1) << bits) / windowSize);
  parameters.shift = 30 + bits;
  parameters.inputZeroPoint = static_cast<int32_t>(static_cast<int64_t>(windowSize) * source.zeroPoint);
  parameters.outputZeroPoint = outputZeroPoint;
  apply(parameters.shift >= 32 ? kernels::ElementOp::ScaleDown : kernels::ElementOp::MulShift, parameters.multiplier);
  parameters.max = type == ElementType::Int8 ? INT8_MAX : INT16_MAX;
  parameters.min = -parameters.max - 1;
  apply(kernels::ElementOp::ClampInt);
}

std::unique_ptr<Step> makePooling(Pooling pooling, const Target& widest) {
  size_t narrowest = SIZE_MAX;
  for (const ImagePart& part : pooling.source.parts) narrowest = std::min(narrowest, part.channels);
  Target target = widest;
  target.isa = kernels::fittingIsa(widest.isa, narrowest / 4);
  const kernels::WindowKernel inBytes = pooling.kernelInBytes(target.isa);
  if (inBytes != nullptr && narrowest >= 4 * kernels::vectorLanes(target.isa))
    return std::make_unique<PoolingStep>(std::move(pooling), inBytes, true, target);
  target.isa = kernels::fittingIsa(widest.isa, narrowest);
  const kernels::WindowKernel kernel = pooling.kernelFor(pooling.source.storage, target.isa);
  if (kernel == nullptr || narrowest < kernels::vectorLanes(target.isa)) return nullptr;
  const bool writesOutput = elementSize(pooling.type) == 4 && pooling.kind != Pooling::Kind::Average;
  return std::make_unique<PoolingStep>(std::move(pooling), kernel, writesOutput, target);
}

}  // namespace scoria::graph
