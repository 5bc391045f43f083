#pragma once

#include <string_view>

#include "scoria/base/text.hpp"

namespace scoria {

/// Each level includes those before it.
enum class LogLevel { Off, Error, Warning, Info, Debug };

/// The level's spelling in SCORIA_LOG.
std::string_view logLevelName(LogLevel level);

bool logEnabled(LogLevel level);

/// Writes one line to stderr, whatever SCORIA_LOG says. Allocates nothing, so it can report a lack of memory.
void writeLogLine(LogLevel level, std::string_view text) noexcept;

/// Writes one line to stderr if SCORIA_LOG asks for that level.
template <typename... Parts>
void logMessage(LogLevel level, const Parts&... parts) {
  if (logEnabled(level)) writeLogLine(level, concat(parts...));
}

}  // namespace scoria
