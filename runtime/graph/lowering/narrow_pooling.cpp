// Pooling of few channels, or of large windows. A line is a run of elements, whatever their pixels, so the lines of a
// window are reduced first, and then its columns, as copies of that run that lie a pixel apart.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>

#include "lowering/line_step.hpp"
#include "lowering/pooling.hpp"
#include "scoria/base/text.hpp"
#include "scoria/kernels/pool.hpp"
#include "steps/periodic_copy.hpp"

namespace scoria::graph {
namespace {

constexpr size_t kStripBytes = 8192, kMostPickedStride = 4, kWideWindow = 128;

bool staysInBytes(const Pooling& pooling, kernels::Isa isa) {
  return pooling.kernelInBytes(isa) != nullptr &&
         pooling.source.width * pooling.source.channels >= 4 * kernels::vectorLanes(isa);
}

/// The bits of a value that changes no result.
uint32_t neutralOf(const Pooling& pooling) {
  if (pooling.kind == Pooling::Kind::Max) return isFloat(pooling.type) ? std::bit_cast<uint32_t>(-INFINITY) : 1U << 31;
  if (pooling.kind == Pooling::Kind::Min) return isFloat(pooling.type) ? std::bit_cast<uint32_t>(INFINITY) : INT32_MAX;
  return 0;
}

/// Null unless windows are two pixels apart, and a kernel takes such pixels.
kernels::HalvingKernel halvingKernelFor(const Pooling& pooling, kernels::Isa isa) {
  const kernels::PoolKernels& all = kernels::poolKernels(isa);
  if (pooling.x.stride != 2 || !all.halves(pooling.source.channels) || staysInBytes(pooling, isa) ||
      pooling.kind == Pooling::Kind::Min) {
    return nullptr;
  }
  if (pooling.kind == Pooling::Kind::Max) return isFloat(pooling.type) ? all.halveByMaxOfFloats : all.halveByMaxOfInts;
  return isFloat(pooling.type) ? all.halveBySumOfFloats : all.halveBySumOfInts;
}

class NarrowPooling final : public LineStep {
 public:
  NarrowPooling(const Pooling& pooling, const Target& target)
      : pool_(pooling),
        isa_(target.isa),
        laneSize_(staysInBytes(pooling, isa_) ? 1 : 4),
        lanes_(kernels::vectorLanes(isa_) * 4 / laneSize_),
        channels_(pooling.source.channels),
        down_(pooling.kernelFor(pooling.source.storage, isa_)),
        across_(pooling.kernelFor(isFloat(pooling.type) ? kernels::Storage::Float32 : kernels::Storage::Int32, isa_)),
        halve_(halvingKernelFor(pooling, isa_)),
        stripColumns_(
            std::min(std::max({kStripBytes / laneSize_ / channels_, 2 * (pooling.x.taps - 1), pooling.x.stride}) /
                         pooling.x.stride,
                     pooling.x.outputs)),
        strips_(divideUp(pooling.x.outputs, stripColumns_)) {
    if (laneSize_ == 1) down_ = across_ = pooling.kernelInBytes(isa_);
    const size_t pixelBytes = channels_ * laneSize_;
    if (pooling.x.stride > 1 && pooling.x.stride <= kMostPickedStride) {
      picker_ = PeriodicCopy::plan({{0, 0, pixelBytes}}, static_cast<ptrdiff_t>(pixelBytes),
                                   {static_cast<ptrdiff_t>(pooling.x.stride * pixelBytes)}, isa_);
    }
    everyPosition_ = takesEveryPosition();
    const size_t lines = pooling.source.images * pooling.y.outputs;
    cycles_ = static_cast<double>(lines * (divideUp(pooling.source.width * channels_, lanes_) * (pooling.y.taps + 4) +
                                           pooling.x.outputs * std::min(pooling.x.taps, pooling.x.stride)));
    tasks_ = std::min(tasksFor(cycles_, target.threadCount), lines * strips_);
    const size_t lineBytes = pooling.x.inputsFor(stripColumns_) * channels_ * laneSize_,
                 margin = roundUp(lanes_, channels_) * laneSize_;
    lineOffset_ = perWorker_.add(lineBytes + 2 * margin) + margin;
    windowsOffset_ = perWorker_.add(lineBytes);
  }

  size_t workerScratchBytes() const override { return perWorker_.size(); }
  std::string kernelName() const override { return concat("narrow_windows_", isaName(isa_)); }

  void run(const StepContext& context) const override {
    context.pool.parallelFor(tasks_, [&](size_t task, unsigned worker) {
      poolStrips(context, evenPart(pool_.source.images * pool_.y.outputs * strips_, tasks_, task),
                 context.workerScratch(worker));
    });
  }

  Costs costs() const override { return {pool_.source.images == 1 ? pool_.y.outputs : 0, cycles_}; }

  Range inputBytes(size_t input, Range lines) const override { return pool_.inputBytes(input, lines); }

  void runLines(const StepContext& context, Range lines, std::byte* scratch) const override {
    poolStrips(context, {lines.first * strips_, lines.count * strips_}, scratch);
  }

 private:
  bool writesLanes() const { return elementSize(pool_.type) == laneSize_ && pool_.kind != Pooling::Kind::Average; }

  /// `strips` count through all lines of all images.
  void poolStrips(const StepContext& context, Range strips, std::byte* scratch) const {
    std::byte *line = scratch + lineOffset_, *windows = scratch + windowsOffset_;
    for (size_t strip = strips.first; strip < strips.end(); ++strip) {
      const size_t outputLine = strip / strips_, first = strip % strips_ * stripColumns_;
      const Range columns{first, std::min(stripColumns_, pool_.x.outputs - first)};
      const Range lines = windowOf(pool_.y, outputLine % pool_.y.outputs, pool_.source.height);
      reduceLines(context, outputLine / pool_.y.outputs, lines, columns, line);
      std::byte* output = context.outputs[0] + outputLine * pool_.x.outputs * channels_ * elementSize(pool_.type);
      if (halve_ != nullptr && columns.count * channels_ >= lanes_) {
        const bool isFinal = writesLanes();
        const std::byte* next = inputOf(context, std::min(strip + 1, strips.end() - 1));
        halve_({line,
                pool_.x.taps,
                channels_,
                isFinal ? output + first * channels_ * 4 : windows,
                columns.count * channels_,
                {next, next + (pool_.y.taps > 1 ? pool_.source.parts[0].lineStride : 0)}});
        if (!isFinal) write(output, columns, lines.count, windows, line);
      } else {
        std::byte* final = output + first * channels_ * laneSize_;
        std::byte* results = reduceColumns(line, columns.count, windows, writesLanes() ? final : line);
        if (results != final) write(output, columns, lines.count, results, results == line ? windows : line);
      }
    }
  }

  /// Where the last two lines under a strip start, if it has as many. Earlier ones have been read before.
  const std::byte* inputOf(const StepContext& context, size_t strip) const {
    const size_t outputLine = strip / strips_;
    const Range lines = windowOf(pool_.y, outputLine % pool_.y.outputs, pool_.source.height);
    return pool_.source.parts[0].pixel(context, outputLine / pool_.y.outputs,
                                       lines.end() - std::min<size_t>(lines.count, 2),
                                       windowOf(pool_.x, strip % strips_ * stripColumns_, pool_.source.width).first);
  }

  void pad(std::byte* begin, std::byte* end) const {
    if (laneSize_ == 1)
      return std::fill(begin, end, static_cast<std::byte>(pool_.kind == Pooling::Kind::Max ? INT8_MIN : INT8_MAX));
    std::fill(as<uint32_t>(begin), as<uint32_t>(end), neutralOf(pool_));
  }

  void reduceLines(const StepContext& context, size_t image, Range lines, Range columns, std::byte* line) const {
    const auto width = static_cast<ptrdiff_t>(pool_.source.width), channels = static_cast<ptrdiff_t>(channels_);
    const ptrdiff_t first = pool_.x.firstInput(columns.first),
                    last = first + static_cast<ptrdiff_t>(pool_.x.inputsFor(columns.count));
    const auto at = [&](ptrdiff_t column) {
      return line + (column - first) * channels * static_cast<ptrdiff_t>(laneSize_);
    };
    if (first < 0) pad(at(first), at(0));
    if (last > width) pad(at(width), at(last));
    // Less than a vector takes in the pixels beside it, which go into the margins.
    const auto fewest = static_cast<ptrdiff_t>(divideUp(lanes_, channels_));
    const ptrdiff_t end = std::clamp(last, fewest, width), begin = std::clamp<ptrdiff_t>(first, 0, end - fewest);
    const ImagePart& part = pool_.source.parts[0];
    down_({part.pixel(context, image, lines.first, begin), lines.count, part.lineStride, 1, 0,
           (end - begin) * channels_, 1, 0, at(begin), 0});
  }

  /// Folds the pixels into a run that fills vectors first. What that leaves over goes after the run.
  void reduceWideWindow(const std::byte* pixels, std::byte* result) const {
    const size_t pixelBytes = channels_ * laneSize_, taps = pool_.x.taps, run = kWideWindow / 4, rest = taps % run;
    across_({pixels, 1, 0, taps / run, run * pixelBytes, roundUp(run * channels_, lanes_), 1, 0, result, 0});
    std::memcpy(result + run * pixelBytes, pixels + (taps - rest) * pixelBytes, rest * pixelBytes);
    across_({result, 1, 0, run + rest, pixelBytes, lanes_, 1, 0, result, 0});
  }

  /// Whether reducing the positions between the windows too, and picking, costs less than a vector for each window.
  bool takesEveryPosition() const {
    const Slide& x = pool_.x;
    if (!picker_) return x.stride == 1 || 4 * x.stride * channels_ <= lanes_ * std::min<size_t>(x.taps, 2);
    const double vectors = static_cast<double>(x.stride * channels_) / static_cast<double>(lanes_);
    return picker_->cyclesPerItem() < (1 - vectors) * static_cast<double>(x.taps + 1);
  }

  /// Returns where the results are: in `windows`, or in `exact`, which has room for nothing more.
  std::byte* reduceColumns(const std::byte* line, size_t count, std::byte* windows, std::byte* exact) const {
    const Slide& x = pool_.x;
    const size_t pixelBytes = channels_ * laneSize_;
    if (x.taps >= kWideWindow && 2 * channels_ <= lanes_ && (count == 1 || x.stride >= x.taps)) {
      for (size_t window = 0; window < count; ++window)
        reduceWideWindow(line + window * x.stride * pixelBytes, windows + window * pixelBytes);
      return windows;
    }
    if (!everyPosition_) {
      // Each window writes a whole vector, most of which the next one overwrites.
      const size_t vectors = roundUp(channels_, lanes_);
      across_({line, 1, 0, x.taps, pixelBytes, vectors, count, x.stride * pixelBytes, windows, pixelBytes});
      return windows;
    }
    if (x.stride == 1 && exact != line && count * channels_ >= lanes_) {
      across_({line, 1, 0, x.taps, pixelBytes, count * channels_, 1, 0, exact, 0});
      return exact;
    }
    across_(
        {line, 1, 0, x.taps, pixelBytes, roundUp(((count - 1) * x.stride + 1) * channels_, lanes_), 1, 0, windows, 0});
    if (x.stride == 1) return windows;
    picker_ ? picker_->run(exact, windows, count) : pickPixels(windows, x.stride, exact, count, pixelBytes, isa_);
    return exact;
  }

  void write(std::byte* outputLine, Range columns, size_t windowLines, std::byte* results, std::byte* spare) const {
    if (laneSize_ == 1)
      return pickPixels(results, 1, outputLine + columns.first * channels_, columns.count, channels_, isa_);
    const bool averages = pool_.kind == Pooling::Kind::Average;
    for (size_t x = columns.first, count = 0; x < columns.end(); x += count) {
      const Range window = windowOf(pool_.x, x, pool_.source.width);
      const size_t alike = window.count == pool_.x.taps ? (pool_.source.width - window.end()) / pool_.x.stride + 1 : 1;
      count = std::min(averages ? alike : SIZE_MAX, columns.end() - x);
      std::byte* lanes = results + (x - columns.first) * channels_ * 4;
      if (pool_.dividesInPlace(windowLines * window.count) && x + count != columns.end())
        lanes = static_cast<std::byte*>(std::memcpy(spare, lanes, count * channels_ * 4));
      pool_.write({lanes, 0, outputLine + x * channels_ * elementSize(pool_.type), 0, 1, count * channels_},
                  windowLines * window.count, isa_);
    }
  }

  Pooling pool_;
  kernels::Isa isa_;
  size_t laneSize_, lanes_, channels_;
  kernels::WindowKernel down_, across_;
  kernels::HalvingKernel halve_;
  std::optional<PeriodicCopy> picker_;
  bool everyPosition_ = true;
  size_t stripColumns_, strips_;
  double cycles_ = 0;
  size_t tasks_ = 1, lineOffset_ = 0, windowsOffset_ = 0;
  PaddedLayout perWorker_;
};

}  // namespace

std::unique_ptr<Step> makeNarrowPooling(const Pooling& pooling, const Target& target) {
  const ImageSource& source = pooling.source;
  const bool serves = source.width * source.channels >= kernels::vectorLanes(target.isa) &&
                      pooling.kernelFor(source.storage, target.isa) != nullptr;
  return serves ? std::make_unique<NarrowPooling>(pooling, target) : nullptr;
}

}  // namespace scoria::graph
