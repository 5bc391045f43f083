#include "scoria/base/findings.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>

#include "scoria/base/settings.hpp"

namespace scoria {

void recordFinding(std::string_view text) {
  const std::string& path = settings().findingsPath;
  if (path.empty()) return;
  std::string line(text);
  std::ranges::replace(line, '\n', ' ');
  line += '\n';
  // One write in append mode is not mixed with those of other processes.
  const int file = open(path.c_str(), O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0666);
  const int error = file < 0 || write(file, line.data(), line.size()) < 0 ? errno : 0;
  if (file >= 0) close(file);
  if (error != 0) logMessage(LogLevel::Error, "SCORIA_FINDINGS: cannot write ", path, ": ", std::strerror(error));
}

}  // namespace scoria
