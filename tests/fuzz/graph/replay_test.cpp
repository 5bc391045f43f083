#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>

#include "target.hpp"

namespace scoria::graph::fuzz {
namespace {

/// The seed must run. Of its variants some must run and some must be refused, and none may crash.
void replay(const std::vector<std::byte>& seed, const std::string& name) {
  constexpr uint32_t kVariants = 60;
  ASSERT_EQ(exercise(seed), "") << name;
  uint32_t refused = 0;
  for (uint32_t variant = 0; variant < kVariants; ++variant) {
    std::vector<std::byte> changed = seed;
    changeNumber(changed, variant);
    refused += exercise(changed).empty() ? 0 : 1;
  }
  EXPECT_GT(refused, 0U) << name;
  EXPECT_LT(refused, kVariants) << name;
}

TEST(GraphCorpus, ModulesAndTheirSnapshotsRunOrAreRefused) {
  size_t seeds = 0;
  for (const auto& entry : std::filesystem::directory_iterator(SCORIA_SEEDS)) {
    std::vector<std::byte> module(entry.file_size());
    std::ifstream(entry.path(), std::ios::binary).read(reinterpret_cast<char*>(module.data()), std::ssize(module));
    replay(module, entry.path().filename());
    replay(snapshotOf(module), "the snapshot of " + entry.path().filename().string());
    ++seeds;
  }
  EXPECT_GT(seeds, 0U);
}

}  // namespace
}  // namespace scoria::graph::fuzz
