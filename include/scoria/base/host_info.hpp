#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace scoria {

/// The processor's marketing name, or its architecture where it has none.
std::string processorName();

/// How many threads can run at once, given the process's affinity mask and its cgroup's quota.
unsigned usableCpuCount();

/// The size of RAM, or the cgroup's memory limit if that is less.
uint64_t usableMemoryBytes();

/// How much more the process could allocate now without swapping or passing its cgroup's limit.
uint64_t freeMemoryBytes();

/// The RAM that the process occupies, without the files that it maps.
uint64_t anonymousResidentBytes();

/// The tightest limits of the process's cgroup and its ancestors, under cgroup v1 or v2.
struct CgroupLimits {
  std::optional<double> cpus;
  std::optional<uint64_t> memoryBytes;
};

/// `root` is put before /proc and /sys, so that tests can supply their own.
CgroupLimits readCgroupLimits(const std::string& root = "");

/// The first CPU's data cache of this level, divided among the CPUs that share it.
std::optional<uint64_t> readCacheShare(unsigned level, const std::string& root = "");

}  // namespace scoria
