#include <algorithm>
#include <cstring>
#include <type_traits>

#include "ops/definition.hpp"
#include "steps/parallel.hpp"
#include "steps/wide_step.hpp"

namespace scoria::graph {
namespace {

using enum ElementType;

Shape verifyResize(const Verifier& check) {
  const Attributes& a = check.attributes;
  const ElementType type = check.inputType(kSmallInts | kFloats);
  const bool accumulates = !isFloat(type) && a.resizeMode == ResizeMode::Bilinear;
  check.outputType(accumulates ? (type == Int8 ? Int32 : Int64) : type);
  Shape result = check.shape(0, 4, "input");
  Verifier::atLeast(a.scale, 4, 1, "scale");
  Verifier::length(a.offset, 2, "offset");
  Verifier::length(a.border, 2, "border");
  for (size_t d = 0; d < 2; ++d) {
    const std::string_view name = d == 0 ? "height" : "width";
    const int64_t numerator = a.scale[2 * d];
    const int64_t denominator = a.scale[2 * d + 1];
    const auto within = [&](std::string_view what, int64_t value, int64_t low, int64_t high) {
      if (value < low || value > high) {
        fail(what, " for the ", name, " must be between ", low, " and ", high, ", but is ", value);
      }
    };
    within("the scale's numerator", numerator, 1, 2048);
    within("the scale's denominator", denominator, 1, 16 * numerator - 1);
    within("offset", a.offset[d], -numerator, 16 * numerator - 1);
    within("border", a.border[d], -16 * numerator, numerator - 1);
    Verifier::level({numerator / denominator}, kMaxScale, "the scale", "MAX_SCALE");
    within("the input's size", result[d + 1], 1, 16383);
    result[d + 1] = Verifier::positions((result[d + 1] - 1) * numerator - a.offset[d] + a.border[d], denominator, name);
    within("the output's size", result[d + 1], 1, 16383);
  }
  return result;
}

/// `Input` is the wide type.
template <typename Input>
class ResizeStep final : public WideStep {
 public:
  explicit ResizeStep(const StepSource& source)
      : WideStep(source.output(), source.target),
        input_(source.input().shape),
        rows_(taps(source, 0)),
        columns_(taps(source, 1)),
        outputPixelBytes_(input_[3] * wideSize(source.output().element)),
        interpolate_(source.attributes.resizeMode == ResizeMode::Bilinear ? source.sumKernels().bilinear : nullptr) {
    addInput(source.input());
  }

  std::string kernelName() const override { return "plain_resize"; }

 private:
  /// The two input positions between which an output position lies.
  struct Tap {
    int64_t low, high, nearest;
    Input weights[2];
  };

  static std::vector<Tap> taps(const StepSource& source, size_t d) {
    const Attributes& a = source.attributes;
    const int64_t numerator = a.scale[2 * d];
    const int64_t last = source.input().shape[d + 1] - 1;
    std::vector<Tap> result;
    for (int64_t i = 0; i < source.output().shape[d + 1]; ++i) {
      const int64_t position = i * a.scale[2 * d + 1] + a.offset[d];
      const int64_t whole = position < 0 ? -1 : position / numerator;  // The offset is at least -numerator.
      const int64_t rest = position - whole * numerator;
      Tap tap{std::clamp<int64_t>(whole, 0, last), std::min(whole + 1, last)};
      tap.nearest = 2 * rest >= numerator ? tap.high : tap.low;
      const Input unit = std::is_floating_point_v<Input> ? 1 : static_cast<Input>(numerator);
      tap.weights[1] = static_cast<Input>(rest) * unit / static_cast<Input>(numerator);
      tap.weights[0] = unit - tap.weights[1];
      result.push_back(tap);
    }
    return result;
  }

  void resizeRow(const Input* image, const Tap& y, std::byte* output) const {
    const size_t channels = input_[3];
    const auto pixel = [&](int64_t row, int64_t column) { return image + (row * input_[2] + column) * channels; };
    for (const Tap& x : columns_) {
      if (interpolate_ == nullptr) {
        std::memcpy(output, pixel(y.nearest, x.nearest), outputPixelBytes_);
      } else {
        interpolate_({{pixel(y.low, x.low), pixel(y.low, x.high), pixel(y.high, x.low), pixel(y.high, x.high)},
                      y.weights,
                      x.weights,
                      output,
                      channels});
      }
      output += outputPixelBytes_;
    }
  }

  void compute(const StepContext& wide) const override {
    const size_t rowBytes = columns_.size() * outputPixelBytes_;
    const size_t imageElements = input_[1] * input_[2] * input_[3];
    forRanges(wide.pool, input_[0] * rows_.size(), 2 * rowBytes, [&](size_t begin, size_t end, unsigned /*worker*/) {
      for (size_t row = begin; row < end; ++row) {
        resizeRow(wide.input<Input>(0) + row / rows_.size() * imageElements, rows_[row % rows_.size()],
                  wide.outputs[0] + row * rowBytes);
      }
    });
  }

  Shape input_;
  std::vector<Tap> rows_, columns_;
  size_t outputPixelBytes_;
  void (*interpolate_)(const kernels::reference::Bilinear&);  // Null for the nearest neighbour.
};

std::unique_ptr<Step> resize(const StepSource& source) {
  return isFloat(source.output().element) ? construct<ResizeStep<float>>(source)
                                          : construct<ResizeStep<int32_t>>(source);
}

constexpr OpDefinition kResizeOps[] = {{Op::Resize, 1, verifyResize, resize}};

}  // namespace

std::span<const OpDefinition> resizeOps() { return kResizeOps; }

}  // namespace scoria::graph
