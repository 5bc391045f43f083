#include "steps/wide_step.hpp"

#include <array>

#include "steps/parallel.hpp"

namespace scoria::graph {
namespace {

constexpr size_t kWideBytes = 4;
constexpr size_t kMaxWideInputs = 3;

}  // namespace

WideStep::WideStep(const TensorType& output, const Target& target)
    : isa_(target.isa), output_(plan(output, narrower(output.element, isa_), 0)) {}

WideStep::Conversion WideStep::plan(const TensorType& type, kernels::reference::Converter convert, int32_t zeroPoint) {
  if (convert == nullptr) return {};
  const auto count = static_cast<size_t>(type.count());
  return {convert, count, elementSize(type.element), scratch_.reserve(count * kWideBytes), zeroPoint};
}

void WideStep::addInput(const TensorType& type, int32_t zeroPoint) {
  inputs_.push_back(plan(type, widener(type.element, isa_), zeroPoint));
}

void WideStep::run(const StepContext& context) const {
  std::array<const std::byte*, kMaxWideInputs> inputs{};
  for (size_t i = 0; i < inputs_.size(); ++i) {
    const Conversion& input = inputs_[i];
    inputs[i] = input.convert == nullptr ? context.inputs[i] : context.scratch + input.offset;
    if (input.convert == nullptr) continue;
    forRanges(context.pool, input.count, kWideBytes, [&](size_t begin, size_t end, unsigned /*worker*/) {
      auto* wide = reinterpret_cast<int32_t*>(context.scratch + input.offset);
      input.convert(context.inputs[i] + begin * input.narrowSize, wide + begin, end - begin);
      if (input.zeroPoint == 0) return;
      for (size_t k = begin; k < end; ++k) wide[k] -= input.zeroPoint;
    });
  }
  std::byte* const output = output_.convert == nullptr ? context.outputs[0] : context.scratch + output_.offset;
  compute({inputs, {&output, 1}, context.scratch, context.pool});
  if (output_.convert == nullptr) return;
  forRanges(context.pool, output_.count, kWideBytes, [&](size_t begin, size_t end, unsigned /*worker*/) {
    output_.convert(output + begin * kWideBytes, context.outputs[0] + begin * output_.narrowSize, end - begin);
  });
}

}  // namespace scoria::graph
