#include "lowering/repeat.hpp"

#include "lowering/line_step.hpp"
#include "scoria/kernels/transpose.hpp"
#include "steps/periodic_copy.hpp"

namespace scoria::graph {
namespace {

class Repeat final : public LineStep {
 public:
  Repeat(size_t runs, size_t copies, size_t runBytes, const Target& target)
      : runs_(runs),
        copies_(copies),
        runBytes_(runBytes),
        cycles_(static_cast<double>(runs) + movingCycles(runs * copies * runBytes, target.threadCount)),
        tasks_(std::min(tasksFor(cycles_, target.threadCount), runs)),
        copyPlane_(kernels::copyKernels(target.isa).copyPlane) {
    if (copies * runBytes > PeriodicCopy::kMaxItemBytes) return;
    std::vector<PeriodicCopy::Move> item(copies, {0, 0, runBytes});
    for (size_t copy = 0; copy < copies; ++copy) item[copy].to = static_cast<ptrdiff_t>(copy * runBytes);
    shortRuns_ = PeriodicCopy::plan(item, static_cast<ptrdiff_t>(copies * runBytes), {static_cast<ptrdiff_t>(runBytes)},
                                    target.isa);
  }

  std::string kernelName() const override { return "repeat"; }

  void run(const StepContext& context) const override {
    context.pool.parallelFor(
        tasks_, [&](size_t task, unsigned /*worker*/) { runLines(context, evenPart(runs_, tasks_, task), nullptr); });
  }

  Costs costs() const override { return {runs_, cycles_}; }

  Range inputBytes(size_t /*input*/, Range lines) const override {
    return {lines.first * runBytes_, lines.count * runBytes_};
  }

  void runLines(const StepContext& context, Range lines, std::byte* /*scratch*/) const override {
    if (shortRuns_) return shortRuns_->run(context.outputs[0], context.inputs, lines);
    const auto bytes = static_cast<ptrdiff_t>(runBytes_);
    copyPlane_({context.outputs[0] + lines.first * copies_ * runBytes_, context.inputs[0] + lines.first * runBytes_,
                runBytes_, lines.count, copies_, static_cast<ptrdiff_t>(copies_) * bytes, bytes, bytes, 0});
  }

 private:
  size_t runs_, copies_, runBytes_;
  double cycles_;
  size_t tasks_;
  void (*copyPlane_)(const kernels::Plane&);
  std::optional<PeriodicCopy> shortRuns_;
};

}  // namespace

std::unique_ptr<Step> makeRepeat(const TensorType& input, const Shape& output, const Target& target) {
  constexpr size_t kFewestRuns = 64;
  size_t axis = output.size(), runBytes = elementSize(input.element), copies = 1, runs = 1;
  for (; axis != 0 && input.shape[axis - 1] == output[axis - 1]; --axis) runBytes *= output[axis - 1];
  for (; axis != 0 && input.shape[axis - 1] == 1; --axis) copies *= output[axis - 1];
  for (; axis != 0 && input.shape[axis - 1] == output[axis - 1]; --axis) runs *= output[axis - 1];
  return axis == 0 && runs >= kFewestRuns ? std::make_unique<Repeat>(runs, copies, runBytes, target) : nullptr;
}

}  // namespace scoria::graph
