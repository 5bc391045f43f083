#include <atomic>
#include <cmath>

#include "inspect/inspect.hpp"
#include "inspect/requirements.hpp"
#include "scoria/base/findings.hpp"
#include "scoria/base/log.hpp"

namespace scoria::graph {
namespace {

/// What the checks of one graph share.
struct Checks {
  Model model;
  std::atomic<bool> nanReported = false;
};

class CheckedStep final : public ObservedStep {
 public:
  CheckedStep(std::unique_ptr<Step> step, std::shared_ptr<Checks> checks, size_t index, kernels::Isa isa)
      : ObservedStep(std::move(step)),
        checks_(std::move(checks)),
        node_(checks_->model.graph.nodes[index]),
        isa_(isa) {}

  void run(const StepContext& context) const override {
    step().run(context);
    try {
      const Operands operands{checks_->model.graph, node_, context};
      if (!requirementReported_) report(brokenRequirement(operands, isa_), requirementReported_);
      if (!checks_->nanReported) report(firstNan(operands), checks_->nanReported);
    } catch (const std::bad_alloc&) {
      writeLogLine(LogLevel::Error, "SCORIA_CHECK: out of memory; an operator was not checked");
    }
  }

 private:
  void report(const std::string& finding, std::atomic<bool>& reported) const {
    if (finding.empty() || reported.exchange(true)) return;
    const std::string text =
        concat("SCORIA_CHECK: graph \"", checks_->model.name, "\": ", describe(node_), ": ", finding);
    writeLogLine(LogLevel::Warning, text);
    recordFinding(text);
  }

  static std::string findNan(const TensorType& type, const std::byte* data) {
    for (int64_t i = 0, count = isFloat(type.element) ? type.count() : 0; i < count; ++i) {
      if (std::isnan(loadNumber(type.element, data, i))) return shapeText(positionOf(i, type.shape));
    }
    return {};
  }

  std::string firstNan(const Operands& operands) const {
    for (std::byte* output : operands.context.outputs) {
      const std::string position = findNan(operands.output(), output);
      if (position.empty()) continue;
      for (size_t i = 0; i < node_.inputs.size(); ++i) {
        const std::string cause = findNan(operands.input(i), operands.context.inputs[i]);
        if (!cause.empty()) return concat("the first NaN, at ", position, "; input ", i, " has one at ", cause);
      }
      return concat("the first NaN, at ", position, "; its inputs have none");
    }
    return {};
  }

  std::shared_ptr<Checks> checks_;
  const Node& node_;
  kernels::Isa isa_;
  mutable std::atomic<bool> requirementReported_ = false;
};

}  // namespace

void addChecks(const Model& model, Schedule& plain, const Target& target) {
  const auto checks = std::make_shared<Checks>();
  checks->model = model;
  for (size_t i = 0; i < plain.size(); ++i) {
    std::unique_ptr<Step>& step = plain[i].step;
    if (step != nullptr) step = std::make_unique<CheckedStep>(std::move(step), checks, i, target.isa);
  }
}

}  // namespace scoria::graph
