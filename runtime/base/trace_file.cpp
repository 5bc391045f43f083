#include "trace_file.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <ctime>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "scoria/base/text.hpp"

namespace scoria {
namespace {

double secondsOf(const timespec& time) {
  return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
}

double secondsOn(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return secondsOf(time);
}

bool startedWithProfile(pid_t process) {
  std::ifstream environment(concat("/proc/", process, "/environ"));
  for (std::string entry; std::getline(environment, entry, '\0');) {
    if (entry.starts_with("SCORIA_PROFILE=")) return true;
  }
  return false;
}

/// When the command began: the outermost process that was started with the setting, or else this one.
double startOfCommand() {
  constexpr int kFieldsFromParentToStart = 18;
  double start = secondsOn(CLOCK_BOOTTIME);
  pid_t process = getpid();
  do {
    std::string status, skipped;
    std::getline(std::ifstream(concat("/proc/", process, "/stat")), status, '\0');
    std::istringstream fields(status.substr(status.rfind(')') + 1));
    fields >> skipped >> process;
    for (int field = 1; field < kFieldsFromParentToStart; ++field) fields >> skipped;
    long ticks = 0;
    if (!(fields >> ticks)) break;
    // Rounded up, so that the trace of a command that has only just ended counts as old.
    start = static_cast<double>(ticks + 1) / static_cast<double>(sysconf(_SC_CLK_TCK));
  } while (process > 0 && startedWithProfile(process));
  return secondsOn(CLOCK_REALTIME) - secondsOn(CLOCK_BOOTTIME) + start;
}

}  // namespace

std::FILE* openTraceFile(std::string& path) {
  const int fd = open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0666);
  if (fd < 0) return nullptr;
  struct stat status{};
  if (fstat(fd, &status) != 0 || !S_ISREG(status.st_mode)) return fdopen(fd, "w");
  // The lock lasts as long as the process.
  const bool isTaken = (flock(fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) ||
                       (fstat(fd, &status) == 0 && status.st_size != 0 && secondsOf(status.st_mtim) > startOfCommand());
  if (!isTaken && ftruncate(fd, 0) == 0) return fdopen(fd, "w");
  close(fd);
  std::filesystem::path own(path);
  path = own.replace_extension(concat('.', getpid(), own.extension().string()));
  return std::fopen(path.c_str(), "we");
}

}  // namespace scoria
