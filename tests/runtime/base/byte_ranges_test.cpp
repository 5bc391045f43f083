#include "scoria/base/byte_ranges.hpp"

#include <gtest/gtest.h>

#include <bit>
#include <random>

namespace scoria {
namespace {

TEST(ByteRanges, BehaveAsSetsOfBits) {
  std::mt19937 random(1);  // NOLINT(bugprone-random-generator-seed): a test must repeat.
  const auto someSet = [&] {
    std::pair<ByteRanges, uint64_t> set{};
    for (size_t count = random() % 6; count > 0; --count) {
      const uintptr_t begin = random() % 54, length = random() % 10;
      set.first.add({begin, begin + length});
      set.second |= ((uint64_t{1} << length) - 1) << begin;
    }
    return set;
  };
  for (int round = 0; round < 5000; ++round) {
    auto [ranges, bits] = someSet();
    const auto [removed, removedBits] = someSet();
    const auto [other, otherBits] = someSet();
    ranges.remove(removed);
    bits &= ~removedBits;
    ASSERT_EQ(ranges.empty(), bits == 0);
    ASSERT_EQ(ranges.firstShared(other).value_or(64), std::countr_zero(bits & otherBits));
  }
}

}  // namespace
}  // namespace scoria
