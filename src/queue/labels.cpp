#include "scoria/driver/labels.hpp"

#include "scoria/base/text.hpp"
#include "scoria/base/trace.hpp"

namespace scoria::driver {
namespace {

constexpr std::string_view kLabel = "label";

}  // namespace

void markLabel(std::string_view name) { const TraceSpan mark(kLabel, name); }

void LabelStack::open(const std::string& name) { labels_.push_back({name, Trace::now()}); }

void LabelStack::close() {
  if (labels_.empty()) return;
  if (Trace* trace = Trace::active()) trace->record(kLabel, labels_.back().name, labels_.back().begin, Trace::now());
  labels_.pop_back();
}

SubmissionSpans::SubmissionSpans(const Object& queue, std::span<const std::string> queueLabels,
                                 LabelStack& commandLabels)
    : queueLabels_(queueLabels), commandLabels_(commandLabels) {
  if (Trace::active() == nullptr) return;
  name_ = queue.name().empty() ? "submit" : concat("submit to ", queue);
  begin_ = Trace::now();
  for (LabelStack::Label& label : commandLabels_.labels_) label.begin = Trace::now();
}

SubmissionSpans::~SubmissionSpans() {
  Trace* trace = name_.empty() ? nullptr : Trace::active();
  if (trace == nullptr) return;
  const auto& open = commandLabels_.labels_;
  for (auto label = open.rbegin(); label != open.rend(); ++label)
    trace->record(kLabel, label->name, label->begin, Trace::now());
  trace->record("submit", name_, begin_, Trace::now());
  for (auto label = queueLabels_.rbegin(); label != queueLabels_.rend(); ++label)
    trace->record(kLabel, *label, begin_, Trace::now());
}

}  // namespace scoria::driver
