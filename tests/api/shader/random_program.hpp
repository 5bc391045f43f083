#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace scoria::test {

/// A random shader with nested branches, loops, switches, calls, early exits, subgroup operations and barriers, and
/// what it must compute. It reads the storage buffer at binding 0, and updates the one at binding 1, which starts as
/// zeros.
struct RandomProgram {
  static constexpr uint32_t kWorkgroups = 3;

  RandomProgram(uint32_t seed, uint32_t subgroupSize);

  std::string assembly;
  std::vector<uint32_t> input;
  std::vector<uint32_t> expected;
};

}  // namespace scoria::test
