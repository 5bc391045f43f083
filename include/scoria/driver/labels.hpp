#pragma once

// Submissions and the application's debug labels, as spans of the SCORIA_PROFILE trace.
//
// Spans nest only on one thread, and each submission may run on another. So a label that covers several submissions
// becomes one span in each.

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "scoria/driver/object.hpp"

namespace scoria::driver {

/// A label without duration.
void markLabel(std::string_view name);

class LabelStack {
 public:
  void open(const std::string& name);
  /// Does nothing if none is open.
  void close();

 private:
  friend class SubmissionSpans;

  struct Label {
    std::string name;
    uint64_t begin;
  };

  std::vector<Label> labels_;
};

/// Lives while a submission runs. Does nothing unless a profile is being taken.
class SubmissionSpans {
 public:
  SubmissionSpans(const Object& queue, std::span<const std::string> queueLabels, LabelStack& commandLabels);
  ~SubmissionSpans();
  SubmissionSpans(const SubmissionSpans&) = delete;
  SubmissionSpans& operator=(const SubmissionSpans&) = delete;

 private:
  std::span<const std::string> queueLabels_;
  LabelStack& commandLabels_;
  std::string name_;
  uint64_t begin_ = 0;
};

}  // namespace scoria::driver
