#include "scoria/base/host_info.hpp"

#include <gtest/gtest.h>
#include <unistd.h>

#include <array>
#include <filesystem>
#include <fstream>

namespace scoria {
namespace {

/// A made-up /proc and /sys.
class Cgroups : public testing::Test {
 protected:
  ~Cgroups() override { std::filesystem::remove_all(root); }

  void put(const std::string& name, const std::string& text) const {
    const std::filesystem::path path = root + name;
    std::filesystem::create_directories(path.parent_path());
    std::ofstream(path) << text << "\n";
  }

  std::string root = testing::TempDir() + "scoria_cgroups_" + std::to_string(getpid());
};

TEST_F(Cgroups, Version2TakesTheTightestAncestor) {
  put("/proc/self/cgroup", "0::/jobs/a:b/task");
  put("/sys/fs/cgroup/jobs/a:b/task/cpu.max", "max 100000");
  put("/sys/fs/cgroup/jobs/a:b/task/memory.max", "1000");
  put("/sys/fs/cgroup/jobs/a:b/cpu.max", "150000 100000");
  put("/sys/fs/cgroup/jobs/a:b/memory.max", "max");
  put("/sys/fs/cgroup/jobs/cpu.max", "400000 100000");
  put("/sys/fs/cgroup/jobs/memory.max", "2000");
  EXPECT_EQ(readCgroupLimits(root).cpus, 1.5);
  EXPECT_EQ(readCgroupLimits(root).memoryBytes, 1000);
}

TEST_F(Cgroups, Version1InAContainerHasOnlyItsMountPoints) {
  put("/proc/self/cgroup", "5:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n1:name=systemd:/docker/abc");
  put("/sys/fs/cgroup/cpu/cpu.cfs_quota_us", "100000");
  put("/sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000");
  put("/sys/fs/cgroup/memory/memory.limit_in_bytes", "536870912");
  EXPECT_EQ(readCgroupLimits(root).cpus, 1.0);
  EXPECT_EQ(readCgroupLimits(root).memoryBytes, 536870912);
}

TEST_F(Cgroups, WhatIsMissingUnlimitedOrGarbledIsNoLimit) {
  EXPECT_FALSE(readCgroupLimits(root).cpus);
  put("/proc/self/cgroup", "3:cpu:/\n0::/\nnonsense");
  put("/sys/fs/cgroup/cpu/cpu.cfs_quota_us", "-1");
  put("/sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000");
  put("/sys/fs/cgroup/cpu.max", "5 0");
  put("/sys/fs/cgroup/memory.max", "");
  EXPECT_FALSE(readCgroupLimits(root).cpus);
  EXPECT_FALSE(readCgroupLimits(root).memoryBytes);
}

using Caches = Cgroups;

TEST_F(Caches, ADataCacheIsDividedAmongItsSharers) {
  EXPECT_FALSE(readCacheShare(1, root));
  int index = 0;
  for (const auto& [level, type, size, sharers] : {std::array{"1", "Instruction", "64K", "1"},
                                                   {"1", "Data", "48K", "1"},
                                                   {"2", "Unified", "2048K", "00000001,00000003"}}) {
    const std::string folder = "/sys/devices/system/cpu/cpu0/cache/index" + std::to_string(index++);
    put(folder + "/level", level);
    put(folder + "/type", type);
    put(folder + "/size", size);
    put(folder + "/shared_cpu_map", sharers);
  }
  EXPECT_EQ(readCacheShare(1, root), 48 << 10);
  EXPECT_EQ(readCacheShare(2, root), (2048 << 10) / 3);
  EXPECT_FALSE(readCacheShare(3, root));
}

TEST(HostInfo, ThisMachineHasANameCpusAndMemory) {
  EXPECT_FALSE(processorName().empty());
  EXPECT_GE(usableCpuCount(), 1);
  EXPECT_LE(usableCpuCount(), sysconf(_SC_NPROCESSORS_CONF));
  EXPECT_GT(freeMemoryBytes(), 0);
  EXPECT_LT(freeMemoryBytes(), usableMemoryBytes());
}

}  // namespace
}  // namespace scoria
