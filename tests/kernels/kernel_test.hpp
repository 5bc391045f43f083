#pragma once

#include <gtest/gtest.h>

#include <bit>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "scoria/kernels/finish.hpp"
#include "scoria/kernels/isa.hpp"

namespace scoria::kernels::test {

/// A test that runs once for each instruction set of this machine, with seeded random numbers.
class KernelTest : public testing::TestWithParam<Isa> {
 protected:
  int32_t between(int64_t low, int64_t high) {
    state_ = state_ * 6364136223846793005 + 1442695040888963407;
    return static_cast<int32_t>(low + static_cast<int64_t>((state_ >> 24) % static_cast<uint64_t>(high - low + 1)));
  }

  /// Whole numbers, so that sums of floats are exact in any order.
  template <typename Element>
  std::vector<Element> numbers(size_t count, int64_t low, int64_t high) {
    std::vector<Element> values(count);
    for (Element& value : values) value = static_cast<Element>(between(low, high));
    return values;
  }

 private:
  uint64_t state_ = 1;
};

#define SCORIA_FOR_EACH_ISA(Suite)                                                                     \
  INSTANTIATE_TEST_SUITE_P(, Suite, testing::ValuesIn(availableIsas().begin(), availableIsas().end()), \
                           [](const auto& test) { return std::string(isaName(test.param)); })

/// Room for the kernels that work in whole vectors.
constexpr size_t kSlack = 2 * kMaxLanes;

template <typename Element>
std::byte* bytesOf(std::vector<Element>& values) {
  return reinterpret_cast<std::byte*>(values.data());
}

template <typename Element>
uint32_t* wordsOf(std::vector<Element>& values) {
  return reinterpret_cast<uint32_t*>(values.data());
}

/// apply_scale_32 of the TOSA specification.
inline int32_t applyScale(int32_t value, int32_t multiplier, int32_t shift, bool doubleRound) {
  int64_t round = int64_t{1} << (shift - 1);
  if (doubleRound && shift > 31) round += value >= 0 ? 1 << 30 : -(1 << 30);
  return static_cast<int32_t>((int64_t{value} * multiplier + round) >> shift);
}

}  // namespace scoria::kernels::test
