#include "scoria/base/trace.hpp"

#include <pthread.h>
#include <stdio_ext.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <cinttypes>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <mutex>
#include <utility>
#include <vector>

#include "scoria/base/settings.hpp"
#include "scoria/base/utf8.hpp"
#include "trace_file.hpp"

namespace scoria {
namespace {

constexpr size_t kTableRows = 40;
constexpr std::string_view kFileEnd = "\n]\n";

std::string jsonString(std::string_view text) {
  std::string result = "\"";
  for (char c : validText(text)) {
    if (static_cast<unsigned char>(c) < 0x20) {
      result += {'\\', 'u', '0', '0', static_cast<char>('0' + c / 16), "0123456789abcdef"[c % 16]};
      continue;
    }
    if (c == '"' || c == '\\') result += '\\';
    result += c;
  }
  return result + '"';
}

std::string jsonFields(std::string_view category, std::string_view name) {
  return "\"cat\":" + jsonString(category) + ",\"name\":" + jsonString(name);
}

/// Keeps a name from moving the terminal's cursor.
std::string printable(std::string_view text) {
  std::string result = validText(text);
  std::replace_if(result.begin(), result.end(), [](unsigned char c) { return c < 0x20 || c == 0x7F; }, ' ');
  return result;
}

void reportLostEvent() { writeLogLine(LogLevel::Warning, "SCORIA_PROFILE: out of memory; the profile is incomplete"); }

}  // namespace

struct Trace::Row {
  std::string name, shapes, kernel;
  const std::string* fields = nullptr;
  uint64_t nanoseconds = 0, runs = 0;
};

struct Trace::State {
  std::string setting, path;
  std::FILE* file = nullptr;
  Trace* previous = nullptr;
  pid_t process = getpid();
  std::mutex mutex;
  std::map<std::string, Row> rows;  // By their JSON fields.

  /// Times are written as integers, because the application's locale may have a decimal comma.
  void write(const std::string& fields, uint64_t begin, uint64_t end) const {
    if (file == nullptr) return;
    std::fprintf(
        file,
        ",\n{\"ph\":\"X\",\"pid\":%d,\"tid\":%d,\"ts\":%" PRIu64 ".%03" PRIu64 ",\"dur\":%" PRIu64 ".%03" PRIu64 ",%s}",
        process, threadId(), begin / 1000, begin % 1000, (end - begin) / 1000, (end - begin) % 1000, fields.c_str());
  }

  static int threadId() {
    static thread_local const int id = gettid();
    return id;
  }

  void printTable() {
    std::vector<Row*> ran;
    double total = 0;
    for (auto& [fields, row] : rows) {
      if (row.runs != 0) ran.push_back(&row);
      total += static_cast<double>(row.nanoseconds);
    }
    if (ran.empty()) return;
    std::sort(ran.begin(), ran.end(), [](const Row* a, const Row* b) { return a->nanoseconds > b->nanoseconds; });
    std::fprintf(stderr, "Scoria profile: %zu steps took %.3f ms; the trace is in %s\n%7s %11s %7s  %-30s %s\n",
                 ran.size(), total / 1e6, path.c_str(), "share", "mean (us)", "runs", "kernel", "step and shapes");
    for (size_t i = 0; i < ran.size(); ++i) {
      Row& row = *ran[i];
      const auto time = static_cast<double>(row.nanoseconds);
      if (i < kTableRows) {
        std::fprintf(stderr, "%6.1f%% %11.1f %7" PRIu64 "  %-30s %s  %s\n", 100 * time / std::max(total, 1.0),
                     time / 1e3 / static_cast<double>(row.runs), row.runs, row.kernel.c_str(), row.name.c_str(),
                     row.shapes.c_str());
      }
      row.nanoseconds = row.runs = 0;
    }
  }
};

Trace::Trace(const std::string& path) : state_(std::make_unique<State>()) {
  state_->setting = state_->path = path;
  state_->file = openTraceFile(state_->path);
  if (state_->file == nullptr) {
    logMessage(LogLevel::Error, "SCORIA_PROFILE: cannot write ", path, ": ", std::strerror(errno));
    return;
  }
  std::fprintf(state_->file, R"([{"ph":"M","pid":%d,"name":"process_name","args":{"name":"Scoria"}})", state_->process);
}

Trace::~Trace() = default;

Trace* Trace::active() noexcept {
  const std::string& path = settings().profilePath;
  if (path.empty()) return nullptr;
  static constinit std::mutex mutex;
  static constinit Trace* newest = nullptr;
  const std::lock_guard lock(mutex);
  Trace* trace = newest;
  while (trace != nullptr && trace->state_->setting != path) trace = trace->state_->previous;
  if (trace == nullptr) {
    try {
      trace = new Trace(path);
    } catch (const std::bad_alloc&) {
      reportLostEvent();
      return nullptr;
    }
    if (newest == nullptr) {
      // The file is the parent's. A child's exit() would write what is in its buffer a second time.
      // The child begins a trace of its own when it needs one.
      pthread_atfork(nullptr, nullptr, [] {
        for (Trace* each = newest; each != nullptr; each = each->state_->previous) {
          if (std::FILE* file = std::exchange(each->state_->file, nullptr)) __fpurge(file);
          each->state_->setting.clear();
        }
      });
      std::atexit([] {
        const std::lock_guard exitLock(mutex);
        for (Trace* each = newest; each != nullptr; each = each->state_->previous) each->report();
      });
    }
    trace->state_->previous = newest;
    newest = trace;
  }
  return trace->state_->file != nullptr ? trace : nullptr;
}

uint64_t Trace::now() noexcept {
  return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
}

void Trace::record(std::string_view category, std::string_view name, uint64_t begin, uint64_t end) noexcept {
  try {
    const std::string fields = jsonFields(category, name);
    const std::lock_guard lock(state_->mutex);
    state_->write(fields, begin, end);
  } catch (const std::bad_alloc&) {
    reportLostEvent();
  }
}

Trace::Row& Trace::row(std::string_view category, std::string_view name, std::string_view shapes,
                       std::string_view kernel) {
  std::string fields = concat(jsonFields(category, name), R"(,"args":{"shapes":)", jsonString(shapes), R"(,"kernel":)",
                              jsonString(kernel), "}");
  Row fresh{printable(name), printable(shapes), printable(kernel)};
  const std::lock_guard lock(state_->mutex);
  auto& [key, row] = *state_->rows.try_emplace(std::move(fields), std::move(fresh)).first;
  row.fields = &key;
  return row;
}

void Trace::record(Row& row, uint64_t begin, uint64_t end) noexcept {
  const std::lock_guard lock(state_->mutex);
  row.nanoseconds += end - begin;
  ++row.runs;
  state_->write(*row.fields, begin, end);
}

void Trace::report() noexcept {
  if (state_->file == nullptr) return;
  const std::lock_guard lock(state_->mutex);
  std::fwrite(kFileEnd.data(), 1, kFileEnd.size(), state_->file);
  if (std::fflush(state_->file) != 0 || std::ferror(state_->file) != 0) {
    writeLogLine(LogLevel::Error, "SCORIA_PROFILE: the trace could not be written in full");
  }
  // Later spans overwrite the end.
  std::fseek(state_->file, -static_cast<long>(kFileEnd.size()), SEEK_CUR);
  try {
    state_->printTable();
  } catch (const std::bad_alloc&) {
    reportLostEvent();
  }
}

}  // namespace scoria
