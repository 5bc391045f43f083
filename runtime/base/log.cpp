#include "scoria/base/log.hpp"

#include <array>
#include <cstdio>

#include "scoria/base/settings.hpp"

namespace scoria {

std::string_view logLevelName(LogLevel level) {
  constexpr std::array<std::string_view, 5> kNames{"off", "error", "warning", "info", "debug"};
  return kNames[static_cast<size_t>(level)];
}

bool logEnabled(LogLevel level) { return level <= settings().logLevel; }

void writeLogLine(LogLevel level, std::string_view text) noexcept {
  const std::string_view name = logLevelName(level);
  std::fprintf(stderr, "scoria: %.*s: %.*s\n", static_cast<int>(name.size()), name.data(),
               static_cast<int>(text.size()), text.data());
}

}  // namespace scoria
