#include <algorithm>
#include <bit>
#include <complex>
#include <unsupported/Eigen/FFT>

#include "ops/definition.hpp"
#include "steps/parallel.hpp"

namespace scoria::graph {
namespace {

Shape verifyTransform(const Verifier& check) {
  check.outputType(check.inputType({ElementType::Float32}));
  Shape result = check.shape(0, 3, "input_real");
  const Shape extents{result[1], result[2]};
  for (int64_t extent : extents) {
    if (!std::has_single_bit(static_cast<uint64_t>(extent))) {
      fail("the height and width must be powers of two, but are ", shapeText(extents));
    }
  }
  Verifier::level(extents, kMaxKernel, "the height and width", "MAX_KERNEL");
  if (check.node.op == Op::Rfft2d) {
    result[2] = result[2] / 2 + 1;
  } else if (check.input(1) != check.input(0)) {
    fail("input_real and input_imag must have the same type and shape");
  }
  return result;
}

/// Eigen's transform of each row, and then of each column.
class FourierStep final : public Step {
 public:
  explicit FourierStep(const StepSource& source)
      : isReal_(source.node.op == Op::Rfft2d),
        isInverse_(!isReal_ && source.attributes.inverse),
        images_(source.input().shape[0]),
        height_(source.input().shape[1]),
        width_(source.input().shape[2]),
        outputWidth_(source.output().shape[2]),
        longest_(std::max(height_, width_)),
        threadCount_(source.target.threadCount) {
    fft_.SetFlag(Eigen::FFT<float>::Unscaled);
    // Eigen makes a plan when it first sees a length, and for a power of two only reads it afterwards.
    std::vector<Complex> line(2 * longest_);
    for (size_t length : {height_, width_}) transform(line.data(), length);
  }

  void run(const StepContext& context) const override {
    auto *real = context.output<float>(0), *imaginary = context.output<float>(1);
    forLines(context, images_ * height_, [&](size_t row, Complex* line) {
      for (size_t x = 0, at = row * width_; x < width_; ++x, ++at)
        line[x] = {context.input<float>(0)[at], isReal_ ? 0 : context.input<float>(1)[at]};
      const Complex* result = transform(line, width_);
      for (size_t x = 0; x < outputWidth_; ++x) {
        real[row * outputWidth_ + x] = result[x].real();
        imaginary[row * outputWidth_ + x] = result[x].imag();
      }
    });
    forLines(context, images_ * outputWidth_, [&](size_t column, Complex* line) {
      const size_t x = column % outputWidth_, first = (column - x) * height_ + x;
      for (size_t y = 0; y < height_; ++y)
        line[y] = {real[first + y * outputWidth_], imaginary[first + y * outputWidth_]};
      const Complex* result = transform(line, height_);
      for (size_t y = 0; y < height_; ++y) {
        // These imaginary parts are exactly zero, even where the input is not finite.
        const bool isRealFrequency = isReal_ && 2 * y % height_ == 0 && 2 * x % width_ == 0;
        real[first + y * outputWidth_] = result[y].real();
        imaginary[first + y * outputWidth_] = isRealFrequency ? 0 : result[y].imag();
      }
    });
  }

  size_t scratchBytes() const override { return 2 * longest_ * sizeof(Complex) * threadCount_; }
  std::string kernelName() const override { return "plain_fft"; }

 private:
  using Complex = std::complex<float>;

  void forLines(const StepContext& context, size_t count, FunctionRef<void(size_t, Complex*)> body) const {
    forRanges(context.pool, count, longest_ * 256, [&](size_t begin, size_t end, unsigned worker) {
      for (size_t index = begin; index < end; ++index)
        body(index, reinterpret_cast<Complex*>(context.scratch) + 2 * longest_ * worker);
    });
  }

  /// `line` has room for as much again.
  const Complex* transform(Complex* line, size_t length) const {
    if (length == 1) return line;
    const auto count = static_cast<Eigen::Index>(length);
    isInverse_ ? fft_.inv(line + length, line, count) : fft_.fwd(line + length, line, count);
    return line + length;
  }

  bool isReal_, isInverse_;
  size_t images_, height_, width_, outputWidth_, longest_;
  unsigned threadCount_;
  mutable Eigen::FFT<float> fft_;
};

constexpr OpDefinition kFourierOps[] = {
    {Op::Fft2d, 2, verifyTransform, construct<FourierStep>},
    {Op::Rfft2d, 1, verifyTransform, construct<FourierStep>},
};

}  // namespace

std::span<const OpDefinition> fourierOps() { return kFourierOps; }

}  // namespace scoria::graph
