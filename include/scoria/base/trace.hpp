#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

namespace scoria {

/// The file that SCORIA_PROFILE asks for, in the JSON trace format that Perfetto opens, and the closing table of the
/// slowest steps. Any thread may use it. Spans on one thread nest by their times. Names may hold any bytes.
class Trace {
 public:
  /// A line of the closing table.
  struct Row;

  /// Null unless a profile is being taken. A trace is never destroyed, so it may be used from static destructors.
  static Trace* active() noexcept;

  /// Nanoseconds on the trace's clock.
  static uint64_t now() noexcept;

  /// Writes a span on the calling thread's track.
  void record(std::string_view category, std::string_view name, uint64_t begin, uint64_t end) noexcept;

  /// Finds or adds the row of a graph step or a shader. It lives as long as the trace.
  Row& row(std::string_view category, std::string_view name, std::string_view shapes, std::string_view kernel);

  /// Writes a span, and counts it in the table.
  void record(Row& row, uint64_t begin, uint64_t end) noexcept;

  /// Completes the file, and prints the table of what ran since the last call to stderr. It is also called at exit.
  void report() noexcept;

  ~Trace();

 private:
  struct State;
  explicit Trace(const std::string& path);
  std::unique_ptr<State> state_;
};

/// Records its own lifetime as a span, if a profile is being taken. The strings must outlive it.
class TraceSpan {
 public:
  TraceSpan(std::string_view category, std::string_view name)
      : trace_(Trace::active()), category_(category), name_(name), begin_(trace_ != nullptr ? Trace::now() : 0) {}
  ~TraceSpan() {
    if (trace_ != nullptr) trace_->record(category_, name_, begin_, Trace::now());
  }
  TraceSpan(const TraceSpan&) = delete;
  TraceSpan& operator=(const TraceSpan&) = delete;

 private:
  Trace* trace_;
  std::string_view category_, name_;
  uint64_t begin_;
};

}  // namespace scoria
