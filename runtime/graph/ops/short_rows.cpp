#include "ops/short_rows.hpp"

#include <algorithm>

#include "steps/parallel.hpp"
#include "steps/periodic_copy.hpp"

namespace scoria::graph {
namespace {

/// Fills the short rows of the output, each from several inputs.
class ShortRowsStep final : public Step {
 public:
  ShortRowsStep(PeriodicCopy copy, size_t rows, size_t rowBytes)
      : copy_(std::move(copy)), rows_(rows), rowBytes_(rowBytes) {}

  /// A row is all from `axis` inwards. `sourceOf` gives the input and the offset in its row of an element of the row.
  static std::unique_ptr<Step> make(const StepSource& source, size_t axis,
                                    FunctionRef<std::pair<size_t, int64_t>(int64_t element)> sourceOf) {
    constexpr int64_t kFewestRows = 256;
    const Shape& shape = source.output().shape;
    const int64_t rows = elementCount({shape.begin(), shape.begin() + static_cast<ptrdiff_t>(axis)});
    const size_t size = elementSize(source.output().element), rowBytes = source.output().bytes() / rows;
    if (rows < kFewestRows || rowBytes > PeriodicCopy::kMaxItemBytes) return nullptr;
    std::vector<PeriodicCopy::Move> row;
    for (size_t element = 0; element < rowBytes / size; ++element) {
      const auto [input, offset] = sourceOf(static_cast<int64_t>(element));
      row.push_back({static_cast<ptrdiff_t>(element * size), offset * static_cast<int64_t>(size), size, input});
    }
    std::vector<ptrdiff_t> steps(source.node.inputs.size());
    // That of a padding's value is zero.
    for (size_t i = 0; i < steps.size(); ++i) steps[i] = static_cast<ptrdiff_t>(source.input(i).bytes()) / rows;
    auto copy = PeriodicCopy::plan(row, static_cast<ptrdiff_t>(rowBytes), steps, source.target.isa);
    return copy ? std::make_unique<ShortRowsStep>(std::move(*copy), rows, rowBytes) : nullptr;
  }

  void run(const StepContext& context) const override {
    forRanges(context.pool, rows_, rowBytes_, [&](size_t begin, size_t end, unsigned /*worker*/) {
      copy_.run(context.outputs[0], context.inputs, {begin, end - begin});
    });
  }

  std::string kernelName() const override { return "plain_shuffle"; }

 private:
  PeriodicCopy copy_;
  size_t rows_, rowBytes_;
};

}  // namespace

std::unique_ptr<Step> concatenateShortRows(const StepSource& source) {
  const auto axis = static_cast<ptrdiff_t>(source.attributes.axis);
  return ShortRowsStep::make(source, axis, [&](int64_t element) {
    for (size_t input = 0;; ++input) {
      const Shape& shape = source.input(input).shape;
      const int64_t length = elementCount({shape.begin() + axis, shape.end()});
      if (element < length) return std::pair(input, element);
      element -= length;
    }
  });
}

std::unique_ptr<Step> padShortRows(const StepSource& source) {
  const Shape &input = source.input().shape, &output = source.output().shape;
  const size_t axis = std::ranges::mismatch(input, output).in1 - input.begin();
  if (axis == input.size()) return nullptr;
  return ShortRowsStep::make(source, axis, [&](int64_t element) -> std::pair<size_t, int64_t> {
    int64_t offset = 0, stride = 1;
    for (size_t d = input.size(); d-- > axis; element /= output[d], stride *= input[d]) {
      const int64_t index = element % output[d] - source.attributes.pad[2 * d];
      if (index < 0 || index >= input[d]) return {1, 0};
      offset += index * stride;
    }
    return {0, offset};
  });
}

}  // namespace scoria::graph
