#include <algorithm>

#include "kernel_test.hpp"
#include "scoria/kernels/transpose.hpp"

namespace scoria::kernels::test {
namespace {

using Copies = KernelTest;

TEST_P(Copies, MovesBytesAtEveryDistanceWithinAPage) {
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

TEST_P(Copies, FillsShortRowsAndNothingAfterThem) {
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

TEST_P(Copies, PicksEveryOtherUnitAndReadsNothingAfterTheLast) {
  for (size_t unit = 1; unit <= 20; ++unit) {
    for (const size_t count : {1, 17, 32, 33, 101}) {
      std::vector<uint8_t> line = numbers<uint8_t>((2 * count - 1) * unit, 1, 255), picked(count * unit + 1),
                           expected = picked;
      for (size_t i = 0; i < count * unit; ++i) expected[i] = line[i + i / unit * unit];
      const auto step = static_cast<ptrdiff_t>(unit);
      copyKernels(GetParam()).copyPlane({bytesOf(picked), bytesOf(line), unit, 1, count, 0, step, 0, 2 * step});
      ASSERT_EQ(picked, expected) << count << " of " << unit;
    }
  }
}

SCORIA_FOR_EACH_ISA(Copies);

}  // namespace
}  // namespace scoria::kernels::test
