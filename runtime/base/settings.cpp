#include "scoria/base/settings.hpp"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "scoria/base/host_info.hpp"

namespace scoria {
namespace {

constexpr std::string_view kPrefix = "SCORIA_";
constexpr auto kNames =
    std::to_array<std::string_view>({"THREADS", "ISA", "LOG", "STRICT", "PROTECTED", "CHECK", "PROFILE", "DUMP",
                                     "TIMEOUT", "PLAN_THREADS", "SUBGROUP_SIZE", "FRAMES", "FINDINGS", "SPECIALIZE"});

/// Files of settings bring blanks, carriage returns and quotes with them.
std::string_view variable(const char* name) {
  const char* value = secure_getenv(name);
  std::string_view text = value != nullptr ? value : "";
  constexpr std::string_view kBlanks = " \t\r\n";
  text.remove_prefix(std::min(text.find_first_not_of(kBlanks), text.size()));
  text.remove_suffix(text.size() - (text.find_last_not_of(kBlanks) + 1));
  const bool isQuoted = text.size() >= 2 && text.front() == text.back() && (text[0] == '"' || text[0] == '\'');
  return isQuoted ? text.substr(1, text.size() - 2) : text;
}

std::string lowerCase(std::string_view text) {
  std::string lower(text);
  for (char& letter : lower) letter = letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
  return lower;
}

/// Nothing if the text is no way to say on or off.
std::optional<bool> switchIn(std::string_view text) {
  const std::string word = lowerCase(text);
  if (word == "1" || word == "true" || word == "on" || word == "yes") return true;
  if (word.empty() || word == "0" || word == "false" || word == "off" || word == "no") return false;
  return std::nullopt;
}

void reportWrongValue(const char* name, std::string_view right, std::string_view fallback) {
  writeLogLine(LogLevel::Error,
               concat(name, "=", variable(name), " is not valid here; use ", right, ". Going on with ", fallback));
}

template <typename Value>
Value readChoice(const char* name, std::span<const Value> choices, std::string_view (*spell)(Value), Value fallback) {
  const std::string text = lowerCase(variable(name));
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
  const std::optional<bool> isOn = switchIn(variable(name));
  if (!isOn) reportWrongValue(name, "one of: 0, 1", "0");
  return isOn.value_or(false);
}

std::string readPath(const char* name) { return std::string(switchIn(variable(name)) == false ? "" : variable(name)); }

kernels::Isa readIsa(const char* name) {
  if (const std::optional<kernels::Isa> isa = kernels::findIsa(lowerCase(variable(name)))) return *isa;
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
  if (switchIn(text) == false || (error == std::errc{} && end == text.end() && seconds >= 0))
    return static_cast<uint64_t>(std::ceil(std::min(seconds, kLongestSeconds) * 1000));
  reportWrongValue(name, "a number of seconds, such as 60 or 0.5", "no limit");
  return 0;
}

unsigned readSubgroupSize(const char* name) {
  const unsigned size = countIn(variable(name)), fallback = Settings().subgroupSize;
  if (size == 8 || size == 16 || size == 32) return size;
  if (!variable(name).empty()) reportWrongValue(name, "8, 16 or 32", concat(fallback));
  return fallback;
}

Specializing readSpecializing(const char* name) {
  using enum Specializing;
  const std::optional<bool> isOn = switchIn(variable(name));
  if (isOn && !variable(name).empty()) return *isOn ? Auto : Never;
  const auto spell = [](Specializing when) -> std::string_view {
    return when == Auto ? "auto" : when == Always ? "always" : "never";
  };
  return readChoice<Specializing>(name, std::array{Auto, Always, Never}, spell, Auto);
}

size_t editDistance(std::string_view a, std::string_view b) {
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    size_t diagonal = row[0]++;
    for (size_t column = 1; column < row.size(); ++column) {
      const size_t replaced = std::exchange(diagonal, row[column]) + (letter == b[column - 1] ? 0 : 1);
      row[column] = std::min({replaced, row[column] + 1, row[column - 1] + 1});
    }
  }
  return row.back();
}

/// Other names with the prefix may be the program's own, so only those that are nearly a setting's get a warning.
void warnOfMisspeltNames() {
  constexpr size_t kMostSlips = 2;
  for (char** entry = environ; entry != nullptr && *entry != nullptr; ++entry) {
    const std::string_view assignment = *entry, name = assignment.substr(0, assignment.find('='));
    if (lowerCase(name.substr(0, kPrefix.size())) != lowerCase(kPrefix)) continue;
    const std::string rest = lowerCase(name.substr(kPrefix.size()));
    const std::string_view nearest =
        std::ranges::min(kNames, {}, [&](std::string_view known) { return editDistance(rest, lowerCase(known)); });
    const bool isNear = editDistance(rest, lowerCase(nearest)) <= kMostSlips || rest.ends_with(lowerCase(nearest)) ||
                        rest.starts_with(lowerCase(nearest));
    if (!isNear || name == concat(kPrefix, nearest)) continue;
    writeLogLine(LogLevel::Warning,
                 concat(name, " is no setting, and has no effect; did you mean ", kPrefix, nearest, '?'));
  }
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
      .profilePath = readPath("SCORIA_PROFILE"),
      .dumpDirectory = readPath("SCORIA_DUMP"),
      .timeoutMilliseconds = readMilliseconds("SCORIA_TIMEOUT"),
      .plannedThreads = readPlannedThreads("SCORIA_PLAN_THREADS"),
      .subgroupSize = readSubgroupSize("SCORIA_SUBGROUP_SIZE"),
      .specializing = readSpecializing("SCORIA_SPECIALIZE"),
      .framesDirectory = readPath("SCORIA_FRAMES"),
      .findingsPath = readPath("SCORIA_FINDINGS"),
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
  if (values.logLevel >= LogLevel::Warning) warnOfMisspeltNames();
  current.store(&values, std::memory_order_release);
  return values;
}

}  // namespace scoria
