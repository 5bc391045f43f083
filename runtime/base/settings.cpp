#include "scoria/base/settings.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <span>
#include <utility>

#include "scoria/base/host_info.hpp"

namespace scoria {
namespace {

std::string_view variable(const char* name) {
  const char* value = secure_getenv(name);
  return value != nullptr ? value : "";
}

void reportWrongValue(const char* name, std::string_view right, std::string_view fallback) {
  writeLogLine(LogLevel::Error,
               concat(name, "=", variable(name), " is not valid here; use ", right, ". Going on with ", fallback));
}

template <typename Value>
Value readChoice(const char* name, std::span<const Value> choices, std::string_view (*spell)(Value), Value fallback) {
  const std::string_view text = variable(name);
  if (text.empty()) return fallback;
  std::string right;
  for (Value choice : choices) {
    if (spell(choice) == text) return choice;
    right += concat(right.empty() ? "one of: " : ", ", spell(choice));
  }
  reportWrongValue(name, right, spell(fallback));
  return fallback;
}

bool readSwitch(const char* name) {
  constexpr std::array kChoices{false, true};
  return readChoice<bool>(name, kChoices, [](bool on) -> std::string_view { return on ? "1" : "0"; }, false);
}

kernels::Isa readIsa(const char* name) {
  if (const std::optional<kernels::Isa> isa = kernels::findIsa(variable(name))) return *isa;
  return readChoice(name, kernels::availableIsas(), kernels::isaName, kernels::defaultIsa());
}

/// Zero if the text is no whole number.
unsigned countIn(std::string_view text) {
  unsigned count = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), count);
  return error == std::errc{} && end == text.end() ? count : 0;
}

unsigned readThreads(const char* name) {
  const unsigned usable = usableCpuCount(), cap = countIn(variable(name));
  if (cap != 0) return std::min(cap, usable);
  if (!variable(name).empty()) reportWrongValue(name, concat("a whole number from 1 to ", usable), concat(usable));
  return usable;
}

unsigned readPlannedThreads(const char* name) {
  constexpr unsigned kMost = 1024;
  const unsigned count = countIn(variable(name));
  if (variable(name).empty() || (count != 0 && count <= kMost)) return count;
  reportWrongValue(name, concat("a whole number from 1 to ", kMost), "this machine's threads");
  return 0;
}

uint64_t readMilliseconds(const char* name) {
  constexpr double kLongestSeconds = 1e9;
  const std::string_view text = variable(name);
  double seconds = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), seconds, std::chars_format::fixed);
  if (text.empty() || (error == std::errc{} && end == text.end() && seconds >= 0))
    return static_cast<uint64_t>(std::ceil(std::min(seconds, kLongestSeconds) * 1000));
  reportWrongValue(name, "a number of seconds, such as 60 or 0.5", "no limit");
  return 0;
}

Settings readEnvironment() {
  constexpr std::array kLevels{LogLevel::Off, LogLevel::Error, LogLevel::Warning, LogLevel::Info, LogLevel::Debug};
  return {
      .threads = readThreads("SCORIA_THREADS"),
      .isa = readIsa("SCORIA_ISA"),
      .logLevel = readChoice<LogLevel>("SCORIA_LOG", kLevels, logLevelName, LogLevel::Warning),
      .strict = readSwitch("SCORIA_STRICT"),
      .protectedMemory = readSwitch("SCORIA_PROTECTED"),
      .check = readSwitch("SCORIA_CHECK"),
      .profilePath = std::string(variable("SCORIA_PROFILE")),
      .dumpDirectory = std::string(variable("SCORIA_DUMP")),
      .timeoutMilliseconds = readMilliseconds("SCORIA_TIMEOUT"),
      .plannedThreads = readPlannedThreads("SCORIA_PLAN_THREADS"),
  };
}

/// Every distinct reading so far. Older ones stay, since their instances may still refer to them.
struct Reading {
  Settings values;
  const Reading* older;
};

constinit std::atomic<const Reading*> readings{nullptr};
constinit std::atomic<const Settings*> current{nullptr};

const Settings& intern(Settings values) {
  for (const Reading* reading = readings.load(); reading != nullptr; reading = reading->older) {
    if (reading->values == values) return reading->values;
  }
  auto* reading = new Reading{std::move(values), readings.load()};
  while (!readings.compare_exchange_weak(reading->older, reading)) {
  }
  return reading->values;
}

}  // namespace

const Settings& settings() {
  const Settings* known = current.load(std::memory_order_acquire);
  return known != nullptr ? *known : reloadSettings();
}

const Settings& reloadSettings() {
  const Settings& values = intern(readEnvironment());
  current.store(&values, std::memory_order_release);
  return values;
}

}  // namespace scoria
