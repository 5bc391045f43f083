#include <algorithm>

#include "kernel_test.hpp"
#include "scoria/kernels/transpose.hpp"

namespace scoria::kernels::test {
namespace {

using Copy = KernelTest;

TEST_P(Copy, MovesBytesAtEveryDistanceWithinAPage) {
  constexpr size_t kTwoPages = 8192;
  for (size_t distance = 0; distance < 70; ++distance) {
    for (const size_t count : {0, 5, 255, 256, 257, 3001}) {
      std::vector<uint8_t> memory = numbers<uint8_t>(2 * kTwoPages, 0, 255), expected = memory;
      std::copy_n(&memory[3], count, &expected[3 + kTwoPages + distance]);
      copyKernels(GetParam()).copyBytes(bytesOf(memory) + 3 + kTwoPages + distance, bytesOf(memory) + 3, count);
      ASSERT_EQ(memory, expected) << count << " bytes at " << distance;
    }
  }
}

TEST_P(Copy, FillsShortRowsAndNothingAfterThem) {
  for (const size_t unit : {1, 2, 4}) {
    for (size_t columns = 1; columns < 40; ++columns) {
      const size_t rows = between(1, 70), rowBytes = columns * unit;
      std::vector<uint8_t> values = numbers<uint8_t>(rows * unit, 1, 255), filled(rows * rowBytes + kSlack),
                           expected = filled;
      for (size_t i = 0; i < rows * rowBytes; ++i) expected[i] = values[i / rowBytes * unit + i % unit];
      const auto step = static_cast<ptrdiff_t>(unit);
      copyKernels(GetParam())
          .copyPlane(
              {bytesOf(filled), bytesOf(values), unit, rows, columns, static_cast<ptrdiff_t>(rowBytes), step, step, 0});
      ASSERT_EQ(filled, expected) << rows << " rows of " << columns << " x " << unit;
    }
  }
}

SCORIA_FOR_EACH_ISA(Copy);

}  // namespace
}  // namespace scoria::kernels::test
