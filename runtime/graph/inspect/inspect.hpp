#pragma once

// The views into a running graph. Each wraps the schedule's steps, so a graph that is not inspected pays nothing.

#include "ir/model.hpp"
#include "steps/schedule.hpp"

namespace scoria::graph {

/// SCORIA_PROFILE: records each step in the trace. Does nothing when no profile is being taken.
void addProfiling(const Model& model, Schedule& schedule);

/// SCORIA_CHECK: reports the first broken REQUIRE of each operator, and the first NaN. `plain` has a step for each
/// node.
void addChecks(const Model& model, Schedule& plain, const Target& target);

/// SCORIA_DUMP: draws both schedules now, and writes each operator's result as it runs. `plain` has a step for each
/// node.
void addDumps(const Model& model, Schedule& plain, const Graph& optimized, const Schedule& optimizedSchedule);

/// Runs another step, and then looks at its operands.
class ObservedStep : public Step {
 public:
  size_t scratchBytes() const override { return step_->scratchBytes(); }
  size_t workerScratchBytes() const override { return step_->workerScratchBytes(); }
  std::string kernelName() const override { return step_->kernelName(); }

 protected:
  explicit ObservedStep(std::unique_ptr<Step> step) : step_(std::move(step)) {}
  const Step& step() const { return *step_; }

 private:
  std::unique_ptr<Step> step_;
};

}  // namespace scoria::graph
