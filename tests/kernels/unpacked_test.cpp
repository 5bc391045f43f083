#include "scoria/kernels/unpacked.hpp"

#include <Eigen/Core>

#include "kernel_test.hpp"

namespace scoria::kernels::test {
namespace {

class Unpacked : public KernelTest {
 protected:
  /// B is of `Stored`, A of `Operand`, and the sums of `Sum`.
  template <typename Stored, typename Operand, typename Sum>
  void check(Storage storage, int32_t zeroPoint) {
    const UnpackedKernels& kernels = unpackedKernels(GetParam());
    for (int round = 0; round < 40; ++round) {
      const size_t rows = between(1, 7), depth = between(1, 75), columns = between(1, 75), sumStride = columns + 1;
      const bool alongDepth = round % 2 != 0;
      const size_t stride = (alongDepth ? depth : columns) + between(0, 2);
      const auto placeOf = [&](size_t k, size_t column) {
        return alongDepth ? column * stride + k : k * stride + column;
      };
      std::vector<Operand> a = numbers<Operand>(rows * depth, -255, 255);
      std::vector<Stored> b = numbers<Stored>(placeOf(depth - 1, columns - 1) + 1, -128, 127);
      std::vector<Sum> sums = numbers<Sum>(rows * sumStride, -99, 99), expected = sums;
      std::vector<ptrdiff_t> rowOffsets(rows);
      for (size_t row = 0; row < rows; ++row) {
        rowOffsets[row] = static_cast<ptrdiff_t>(row * depth * sizeof(Operand));
        for (size_t i = 0; i < columns * depth; ++i) {
          const int32_t weight = static_cast<int32_t>(static_cast<float>(b[placeOf(i % depth, i / depth)])) - zeroPoint;
          expected[row * sumStride + i / depth] +=
              static_cast<Sum>(a[row * depth + i % depth]) * static_cast<Sum>(weight);
        }
      }
      (alongDepth ? kernels.adjacentDepth : kernels.adjacentColumns)[static_cast<size_t>(storage)](
          {bytesOf(a), rowOffsets.data(), rows, depth, columns, bytesOf(b), stride * sizeof(Stored), zeroPoint,
           wordsOf(sums), sumStride});
      ASSERT_EQ(sums, expected) << rows << " x " << depth << " x " << columns
                                << (alongDepth ? ", along the depth" : "");
    }
  }
};

SCORIA_FOR_EACH_ISA(Unpacked);

TEST_P(Unpacked, Bytes) {
  check<int8_t, int16_t, int32_t>(Storage::Int8, -128);
  check<int8_t, int16_t, int32_t>(Storage::Int8, 127);
}

TEST_P(Unpacked, Floats) {
  check<float, float, float>(Storage::Float32, 0);
  check<Eigen::half, float, float>(Storage::Float16, 0);
  check<Eigen::bfloat16, float, float>(Storage::BFloat16, 0);
}

TEST_P(Unpacked, TinyProducts) {
  for (int round = 0; round < 200; ++round) {
    const size_t count = between(1, 4), rows = between(1, 14), depth = between(1, 9), columns = between(1, 40);
    const bool integerOutput = round % 2 != 0;
    const std::vector<float> a = numbers<float>(count * rows * depth, -255, 255);
    const std::vector<float> b = numbers<float>(count * depth * columns + kMaxLanes, -255, 255);
    std::vector<uint32_t> expected;
    for (size_t row = 0; row < count * rows; ++row) {
      for (size_t column = 0; column < columns; ++column) {
        float sum = 0;
        for (size_t k = 0; k < depth; ++k) sum += a[row * depth + k] * b[(row / rows * depth + k) * columns + column];
        expected.push_back(integerOutput ? static_cast<int32_t>(sum) : std::bit_cast<uint32_t>(sum));
      }
    }
    std::vector<uint32_t> output(expected.size() + kMaxLanes);
    unpackedKernels(GetParam())
        .multiplyTiny({a.data(), b.data(), output.data(), count, rows, depth, columns, integerOutput});
    output.resize(expected.size());
    ASSERT_EQ(output, expected) << count << " of " << rows << " x " << depth << " x " << columns;
  }
}

}  // namespace
}  // namespace scoria::kernels::test
