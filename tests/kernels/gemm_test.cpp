#include "scoria/kernels/gemm.hpp"

#include <algorithm>

#include "kernel_test.hpp"

namespace scoria::kernels::emulated512 {
extern const GemmKernel kByteGemm;
}

namespace scoria::kernels::test {
namespace {

class Gemm : public KernelTest {
 protected:
  /// Multiplies rows of two segments, with gaps that the kernel must leave alone.
  template <typename A, typename B, typename Sum>
  void check(const GemmKernel& kernel, size_t rows, size_t columns, size_t segmentWords) {
    constexpr size_t kGroup = 4 / sizeof(A);
    constexpr Sum kUntouched = 12345;
    const size_t segment = segmentWords * kGroup, depth = 2 * segment, rowStride = depth + 3, cStride = columns + 2;
    const int64_t limit = sizeof(A) == 2 ? 3000 : 127;
    std::vector<A> a =
        numbers<A>(rows * rowStride, std::is_signed_v<A> ? -limit - 1 : 0, std::is_signed_v<A> ? limit : 255);
    const std::vector<B> b = numbers<B>(depth * columns, -limit - 1, limit);
    std::vector<Sum> bias = numbers<Sum>(columns + kSlack, -999, 999), c(rows * cStride, kUntouched);

    const bool byColumn = between(0, 1) == 0;
    const size_t depthStride = byColumn ? 1 : columns, columnStride = byColumn ? depth : 1;
    std::vector<uint32_t> panels(2 * segmentWords * (columns + kernel.lanes), 0xDEADBEEF);
    kernel.pack({b.data(), depth, columns, depthStride, columnStride, panels.data()});

    std::vector<ptrdiff_t> rowOffsets(rows);
    for (size_t row = 0; row < rows; ++row)
      rowOffsets[row] = static_cast<ptrdiff_t>((rows - 1 - row) * rowStride * sizeof(A));
    const ptrdiff_t segmentOffsets[] = {0, static_cast<ptrdiff_t>((segment + 3) * sizeof(A))};
    const size_t residualColumns = between(0, static_cast<int64_t>(columns));
    const std::vector<float> residual = numbers<float>(rows * residualColumns, -999, 999);
    const std::vector<float> slopes = numbers<float>(columns + kSlack, -2, 2);
    const FloatFinish finish{residual.data(), residualColumns, residualColumns, slopes.data(), true, -20000, 15000};
    kernel.multiply({bytesOf(a), rowOffsets.data(), rows, segmentOffsets, 2, segmentWords, panels.data(), columns,
                     wordsOf(bias), wordsOf(c), cStride, &finish});

    std::vector<Sum> expected(c.size(), kUntouched);
    for (size_t row = 0; row < rows; ++row) {
      for (size_t column = 0; column < columns; ++column) {
        Sum sum = bias[column];
        for (size_t k = 0; k < depth; ++k) {
          sum +=
              a[(rows - 1 - row) * rowStride + k + (k < segment ? 0 : 3)] * b[k * depthStride + column * columnStride];
        }
        if constexpr (std::is_same_v<Sum, float>) {
          if (column < residualColumns) sum += residual[row * residualColumns + column];
          sum = std::clamp(sum < 0 ? sum * slopes[column] : sum, finish.min, finish.max);
        }
        expected[row * cStride + column] = sum;
      }
    }
    ASSERT_EQ(c, expected) << rows << " x " << columns << " x " << depth;
  }

  void checkAllShapes(const GemmKernel& kernel) {
    for (size_t rows : {1, 2, 3, 4, 5, 6, 7, 8, 9, 13, 17}) {
      for (size_t columns : {1, 3, 8, 9, 12, 16, 23, 32, 33, 48, 50, 64, 131}) {
        const size_t words = between(1, 19) * kernel.stepWords;
        if (kernel.product == Product::Float32) {
          check<float, float, float>(kernel, rows, columns, words);
        } else if (kernel.product == Product::Int16Pairs) {
          check<int16_t, int16_t, int32_t>(kernel, rows, columns, words);
        } else if (kernel.takesUnsignedA) {
          check<uint8_t, int8_t, int32_t>(kernel, rows, columns, words);
        } else {
          check<int8_t, int8_t, int32_t>(kernel, rows, columns, words);
        }
      }
    }
  }
};
SCORIA_FOR_EACH_ISA(Gemm);

TEST_P(Gemm, MatchesScalarProducts) {
  for (Product product : {Product::Float32, Product::Int16Pairs, Product::Int8Quads}) {
    const GemmKernel& kernel = gemmKernel(GetParam(), product);
    if (product != Product::Int8Quads || kernel.multiply != nullptr) checkAllShapes(kernel);
  }
}

TEST_P(Gemm, SaturatingQuadsMatchScalarProductsInEachPairing) {
  const GemmKernel& kernel = gemmKernel(GetParam(), Product::SaturatingQuads);
  if (kernel.multiply == nullptr) return SUCCEED() << "this set has no such product";
  constexpr size_t kRows = 13, kStride = 64;
  for (size_t columns : {kernel.lanes, kernel.panelColumns}) {
    std::vector<uint8_t> a = numbers<uint8_t>(3 * kStride, 0, 255);
    std::vector<int8_t> b = numbers<int8_t>(3 * columns * 4, -64, 64);
    kernel.addPairings(bytesOf(a), kRows * 4, kStride);
    std::vector<ptrdiff_t> rowOffsets(kRows);
    for (size_t row = 0; row < kRows; ++row) rowOffsets[row] = static_cast<ptrdiff_t>(4 * row);
    const ptrdiff_t pairings[] = {0, kStride, 2 * kStride};
    std::vector<int32_t> c(kRows * columns), expected = c;
    kernel.multiply(
        {bytesOf(a), rowOffsets.data(), kRows, pairings, 3, 1, wordsOf(b), columns, nullptr, wordsOf(c), columns});
    for (size_t i = 0; i < c.size(); ++i) {
      for (size_t k = 0; k < 12; ++k) {
        expected[i] +=
            a[i / columns * 4 + kQuadPairings[k / 4][k % 4]] * b[(k / 4 * columns + i % columns) * 4 + k % 4];
      }
    }
    EXPECT_EQ(c, expected);
  }
}

using EmulatedGemm = Gemm;
TEST_F(EmulatedGemm, MatchesScalarProductsAt512Bits) {
  ASSERT_EQ(emulated512::kByteGemm.lanes, 16U);
  checkAllShapes(emulated512::kByteGemm);
}

}  // namespace
}  // namespace scoria::kernels::test
