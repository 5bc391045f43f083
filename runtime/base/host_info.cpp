#include "scoria/base/host_info.hpp"

#include <sched.h>
#include <sys/utsname.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstdio>
#include <memory>
#include <string_view>
#include <vector>

#include "scoria/base/text.hpp"

namespace scoria {
namespace {

/// The start of a file, or nothing if it cannot be read. The kernel generates /proc/cpuinfo slowly, CPU by CPU.
std::string readStart(const std::string& path, size_t limit = 4096) {
  const std::unique_ptr<FILE, int (*)(FILE*)> file(std::fopen(path.c_str(), "re"), std::fclose);
  if (!file) return {};
  std::string text(limit, '\0');
  text.resize(std::fread(text.data(), 1, limit, file.get()));
  return text;
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (size_t end = 0; end != std::string_view::npos; text.remove_prefix(std::min(end + 1, text.size()))) {
    end = text.find(separator);
    parts.push_back(text.substr(0, end));
  }
  return parts;
}

/// Nothing for "max" and "-1", which is how cgroups say that there is no limit.
std::optional<uint64_t> leadingNumber(std::string_view text) {
  uint64_t value = 0;
  if (std::from_chars(text.begin(), text.end(), value).ec != std::errc{}) return std::nullopt;
  return value;
}

/// The value of a "key: value" line.
std::string field(const std::string& path, std::string_view key) {
  const std::string text = readStart(path);
  for (std::string_view line : split(text, '\n')) {
    const size_t start = line.find_first_not_of(" \t:", key.size());
    if (line.starts_with(key) && start != std::string_view::npos) {
      return std::string(line.substr(start, line.find_last_not_of(' ') + 1 - start));
    }
  }
  return {};
}

template <typename Number>
void tighten(std::optional<Number>& limit, std::optional<Number> other) {
  if (other && (!limit || *other < *limit)) limit = other;
}

std::optional<double> cpuShare(std::string_view quotaText, std::string_view periodText) {
  const auto quota = leadingNumber(quotaText);
  const auto period = leadingNumber(periodText);
  if (!quota || !period || *period == 0) return std::nullopt;
  return static_cast<double>(*quota) / static_cast<double>(*period);
}

void readVersion2(const std::string& folder, CgroupLimits& limits) {
  const std::string cpu = readStart(folder + "/cpu.max");
  if (const auto parts = split(cpu, ' '); parts.size() == 2) tighten(limits.cpus, cpuShare(parts[0], parts[1]));
  tighten(limits.memoryBytes, leadingNumber(readStart(folder + "/memory.max")));
}

void readVersion1Cpu(const std::string& folder, CgroupLimits& limits) {
  tighten(limits.cpus, cpuShare(readStart(folder + "/cpu.cfs_quota_us"), readStart(folder + "/cpu.cfs_period_us")));
}

void readVersion1Memory(const std::string& folder, CgroupLimits& limits) {
  tighten(limits.memoryBytes, leadingNumber(readStart(folder + "/memory.limit_in_bytes")));
}

/// Ends at the mount point, which in a container is often the only one of these folders that exists.
void readAncestors(const std::string& mount, std::string_view group, void (*read)(const std::string&, CgroupLimits&),
                   CgroupLimits& limits) {
  for (; group.size() > 1 && group.front() == '/'; group = group.substr(0, group.rfind('/'))) {
    read(concat(mount, group), limits);
  }
  read(mount, limits);
}

unsigned affinityCount() {
  std::array<cpu_set_t, 8> mask{};
  if (sched_getaffinity(0, sizeof(mask), mask.data()) == 0) return CPU_COUNT_S(sizeof(mask), mask.data());
  return static_cast<unsigned>(std::max(sysconf(_SC_NPROCESSORS_ONLN), 1L));
}

uint64_t pageBytes() { return static_cast<uint64_t>(sysconf(_SC_PAGESIZE)); }

}  // namespace

CgroupLimits readCgroupLimits(const std::string& root) {
  CgroupLimits limits;
  const std::string mount = root + "/sys/fs/cgroup";
  const std::string memberships = readStart(root + "/proc/self/cgroup", 16384);
  for (std::string_view line : split(memberships, '\n')) {
    const auto parts = split(line, ':');
    if (parts.size() < 3) continue;
    const std::string_view group = line.substr(parts[0].size() + parts[1].size() + 2);
    for (std::string_view controller : split(parts[1], ',')) {
      if (controller.empty()) readAncestors(mount, group, readVersion2, limits);
      if (controller == "cpu") readAncestors(mount + "/cpu", group, readVersion1Cpu, limits);
      if (controller == "memory") readAncestors(mount + "/memory", group, readVersion1Memory, limits);
    }
  }
  return limits;
}

std::optional<uint64_t> readCacheShare(unsigned level, const std::string& root) {
  for (unsigned index = 0;; ++index) {
    const std::string folder = concat(root, "/sys/devices/system/cpu/cpu0/cache/index", index);
    const std::optional<uint64_t> found = leadingNumber(readStart(folder + "/level"));
    if (!found) return std::nullopt;
    if (*found != level || readStart(folder + "/type").starts_with("Instruction")) continue;
    const std::optional<uint64_t> kibibytes = leadingNumber(readStart(folder + "/size"));
    if (!kibibytes) return std::nullopt;
    int sharers = 0;
    for (const char digit : readStart(folder + "/shared_cpu_map")) {
      unsigned bits = 0;
      std::from_chars(&digit, &digit + 1, bits, 16);
      sharers += std::popcount(bits);
    }
    return *kibibytes * 1024 / std::max(sharers, 1);
  }
}

std::string processorName() {
  std::string name = field("/proc/cpuinfo", "model name");
  utsname system{};
  if (name.empty() && uname(&system) == 0) name = concat(system.machine, " processor");
  return name;
}

unsigned usableCpuCount() {
  const double quota = std::ceil(readCgroupLimits().cpus.value_or(HUGE_VAL));
  return static_cast<unsigned>(std::clamp<double>(quota, 1, affinityCount()));
}

uint64_t usableMemoryBytes() {
  const uint64_t installed = static_cast<uint64_t>(sysconf(_SC_PHYS_PAGES)) * pageBytes();
  return std::min(installed, readCgroupLimits().memoryBytes.value_or(installed));
}

uint64_t anonymousResidentBytes() {
  const std::string text = readStart("/proc/self/statm");
  const std::vector<std::string_view> pages = split(text, ' ');  // Mapped, resident, and resident from files.
  return pages.size() < 3 ? 0
                          : (leadingNumber(pages[1]).value_or(0) - leadingNumber(pages[2]).value_or(0)) * pageBytes();
}

uint64_t freeMemoryBytes() {
  const uint64_t usable = usableMemoryBytes();
  const uint64_t resident = leadingNumber(field("/proc/self/status", "VmRSS")).value_or(0) * 1024;
  const uint64_t available = leadingNumber(field("/proc/meminfo", "MemAvailable")).value_or(usable / 1024) * 1024;
  return std::min(available, usable - std::min(usable, resident));
}

}  // namespace scoria
