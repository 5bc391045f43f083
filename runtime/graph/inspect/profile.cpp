#include "inspect/inspect.hpp"
#include "scoria/base/text.hpp"
#include "scoria/base/trace.hpp"

namespace scoria::graph {
namespace {

class ProfiledStep final : public ObservedStep {
 public:
  ProfiledStep(std::unique_ptr<Step> step, Trace& trace, Trace::Row& row)
      : ObservedStep(std::move(step)), trace_(trace), row_(row) {}

  void run(const StepContext& context) const override {
    const uint64_t begin = Trace::now();
    step().run(context);
    trace_.record(row_, begin, Trace::now());
  }

 private:
  Trace& trace_;
  Trace::Row& row_;
};

/// Leaves out zero points and the like, which would crowd the table.
std::string typesText(const Graph& graph, const std::vector<ValueId>& values) {
  std::string text;
  for (ValueId value : values) {
    if (graph.isConstant(value) && graph.type(value).shape.size() == 1) continue;
    text += concat(text.empty() ? "" : ", ", graph.type(value));
  }
  return text;
}

}  // namespace

void addProfiling(const Model& model, Schedule& schedule) {
  Trace* trace = Trace::active();
  if (trace == nullptr) return;
  for (ScheduledStep& entry : schedule) {
    if (entry.step == nullptr) continue;
    const std::string shapes = typesText(model.graph, entry.inputs) + " -> " + typesText(model.graph, entry.outputs);
    Trace::Row& row = trace->row("graph", entry.name, shapes, entry.step->kernelName());
    entry.step = std::make_unique<ProfiledStep>(std::move(entry.step), *trace, row);
  }
}

}  // namespace scoria::graph
