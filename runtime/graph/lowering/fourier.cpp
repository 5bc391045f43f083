#include "lowering/fourier.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "ops/definition.hpp"
#include "steps/parallel.hpp"
#include "steps/scratch_layout.hpp"

namespace scoria::graph {
namespace {

using kernels::reference::kFourierLanes;

/// exp(-2 pi i k / length) for the first half turn, exact at the quarter.
struct Twiddles {
  size_t length;
  std::vector<float> cosines, sines;

  Twiddles(size_t length, bool inverse) : length(length) {
    for (size_t k = 0; k < length / 2; ++k) {
      const double angle = 2 * std::numbers::pi * static_cast<double>(k) / static_cast<double>(length);
      cosines.push_back(4 * k == length ? 0 : static_cast<float>(std::cos(angle)));
      sines.push_back(static_cast<float>(inverse ? -std::sin(angle) : std::sin(angle)));
    }
  }
};

/// Transforms the rows from the inputs to the outputs, and then the outputs' columns in place.
class FourierInLanes final : public Step {
 public:
  explicit FourierInLanes(const StepSource& source)
      : kernels_(source.kernels()),
        isReal_(source.node.op == Op::Rfft2d),
        images_(source.output().shape[0]),
        outputWidth_(source.output().shape[2]),
        vertical_(source.input().shape[1], !isReal_ && source.attributes.inverse),
        horizontal_(source.input().shape[2], !isReal_ && source.attributes.inverse),
        stripFloats_(std::max(vertical_.length, horizontal_.length) * kFourierLanes),
        threadCount_(source.target.threadCount) {}

  void run(const StepContext& context) const override {
    const size_t height = vertical_.length;
    const size_t width = horizontal_.length;
    const size_t rows = images_ * height;
    forStrips(context, divideUp(rows, kFourierLanes), width, [&](size_t index, float* strip) {
      const size_t row = index * kFourierLanes;
      transform(horizontal_, {context.inputs, row * width, 1, width},
                {context.outputs, row * outputWidth_, 1, outputWidth_}, std::min(kFourierLanes, rows - row),
                outputWidth_, strip);
    });
    const size_t stripsPerImage = divideUp(outputWidth_, kFourierLanes);
    if (height > 1) {
      forStrips(context, images_ * stripsPerImage, height, [&](size_t index, float* strip) {
        const size_t column = index % stripsPerImage * kFourierLanes;
        const size_t first = index / stripsPerImage * height * outputWidth_ + column;
        const std::byte* const parts[] = {context.outputs[0], context.outputs[1]};
        transform(vertical_, {parts, first, outputWidth_, 1}, {context.outputs, first, outputWidth_, 1},
                  std::min(kFourierLanes, outputWidth_ - column), height, strip);
      });
    }
    if (isReal_) clearRealFrequencies(context.output<float>(1));
  }

  size_t scratchBytes() const override { return size_t{2} * threadCount_ * stripFloats_ * sizeof(float); }
  std::string kernelName() const override { return "fft_in_lanes"; }

 private:
  /// Lines of complex numbers, whose imaginary part may be absent. Distances are in elements.
  template <typename Byte>
  struct Lines {
    std::span<Byte* const> parts;
    size_t first, elementStride, lineStride;
  };

  void forStrips(const StepContext& context, size_t count, size_t length,
                 FunctionRef<void(size_t, float*)> body) const {
    forRanges(context.pool, count, length * kFourierLanes * 64, [&](size_t begin, size_t end, unsigned worker) {
      float* strip = reinterpret_cast<float*>(context.scratch) + size_t{2} * worker * stripFloats_;
      for (size_t index = begin; index < end; ++index) body(index, strip);
    });
  }

  void transform(const Twiddles& twiddles, const Lines<const std::byte>& from, const Lines<std::byte>& to, size_t lines,
                 size_t kept, float* strip) const {
    constexpr ptrdiff_t kSize = sizeof(float);
    const auto bytes = [](size_t elements) { return static_cast<ptrdiff_t>(elements) * kSize; };
    const auto stripPart = [&](size_t part) { return reinterpret_cast<std::byte*>(strip + part * stripFloats_); };
    for (size_t part = 0; part < 2; ++part) {
      const bool present = part < from.parts.size();
      if (!present || lines < kFourierLanes)
        std::fill_n(stripPart(part), bytes(twiddles.length * kFourierLanes), std::byte{});
      if (!present) continue;
      kernels_.copy.copyPlane({stripPart(part), from.parts[part] + bytes(from.first), kSize, twiddles.length, lines,
                               bytes(kFourierLanes), kSize, bytes(from.elementStride), bytes(from.lineStride)});
    }
    kernels_.linear.fourier(
        {strip, strip + stripFloats_, twiddles.length, twiddles.cosines.data(), twiddles.sines.data()});
    for (size_t part = 0; part < 2; ++part) {
      kernels_.copy.copyPlane({to.parts[part] + bytes(to.first), stripPart(part), kSize, lines, kept,
                               bytes(to.lineStride), bytes(to.elementStride), kSize, bytes(kFourierLanes)});
    }
  }

  /// These imaginary parts are exactly zero, even where the input is not finite.
  void clearRealFrequencies(float* imaginary) const {
    for (size_t image = 0; image < images_; ++image) {
      for (size_t row : {size_t{0}, vertical_.length / 2}) {
        float* line = imaginary + (image * vertical_.length + row) * outputWidth_;
        line[0] = line[outputWidth_ - 1] = 0;
      }
    }
  }

  const kernels::reference::Kernels& kernels_;
  bool isReal_;
  size_t images_, outputWidth_;
  Twiddles vertical_, horizontal_;
  size_t stripFloats_;
  unsigned threadCount_;
};

}  // namespace

std::unique_ptr<Step> makeFourier(const Graph& graph, const Node& node, const Target& target) {
  return std::make_unique<FourierInLanes>(StepSource{{graph, node}, target});
}

}  // namespace scoria::graph
