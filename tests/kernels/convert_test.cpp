#include <Eigen/Core>
#include <algorithm>
#include <bit>
#include <cfenv>
#include <cmath>
#include <cstring>
#include <numeric>

#include "kernel_test.hpp"
#include "scoria/kernels/convert.hpp"

namespace scoria::kernels::test {
namespace {

class Convert : public KernelTest {
 protected:
  static const ConvertKernels& kernels() { return convertKernels(GetParam()); }

  /// Converts blocks of many widths, with gaps between the rows that must stay as they are.
  template <typename From, typename To, typename Reference>
  void check(Converter convert, int64_t low, int64_t high, const Reference& reference, int32_t zeroPoint = 0) {
    for (size_t columns = 1; columns < 140; ++columns) {
      const size_t rows = 3, fromStride = columns + between(0, 1), toStride = columns + between(0, 1);
      std::vector<From> from = numbers<From>((rows - 1) * fromStride + columns, low, high);
      std::vector<To> to(rows * toStride, 99), expected = to;
      convert({bytesOf(from), fromStride * sizeof(From), bytesOf(to), toStride * sizeof(To), rows, columns, zeroPoint});
      for (size_t i = 0; i < rows * columns; ++i) {
        expected[i / columns * toStride + i % columns] =
            static_cast<To>(reference(from[i / columns * fromStride + i % columns]));
      }
      ASSERT_EQ(to, expected) << columns << " columns";
    }
  }

  /// Every bit pattern of a narrow float, widened.
  template <typename Bits>
  static std::vector<float> widenAll(Storage storage) {
    std::vector<Bits> patterns(size_t{1} << (8 * sizeof(Bits)));
    std::iota(patterns.begin(), patterns.end(), Bits{0});
    std::vector<float> values(patterns.size());
    kernels().loader(storage)({bytesOf(patterns), 0, bytesOf(values), 0, 1, patterns.size()});
    return values;
  }

  template <typename Narrow>
  static void checkNarrowFloat(Storage storage) {
    const std::vector<float> values = widenAll<uint16_t>(storage);
    std::vector<float> probes;
    for (size_t bits = 0; bits < values.size(); ++bits) {
      ASSERT_TRUE(same(values[bits], static_cast<float>(std::bit_cast<Narrow>(static_cast<uint16_t>(bits))))) << bits;
      // Each value, the point halfway to the next, and the floats on either side of that.
      const float next = values[(bits + 1) % values.size()];
      const float half = values[bits] + (std::isinf(next) ? values[bits] - values[bits - 1] : next - values[bits]) / 2;
      probes.insert(probes.end(), {values[bits], half, std::nextafter(half, 0.0F), std::nextafter(half, 2 * half)});
    }
    std::vector<Narrow> narrowed(probes.size());
    kernels().storer(storage)({bytesOf(probes), 0, bytesOf(narrowed), 0, 1, probes.size()});
    for (size_t i = 0; i < probes.size(); ++i) {
      ASSERT_TRUE(same(static_cast<float>(narrowed[i]), static_cast<float>(Narrow(probes[i])))) << probes[i];
    }
  }

  static bool same(float a, float b) {
    return std::isnan(a) ? std::isnan(b) : std::bit_cast<uint32_t>(a) == std::bit_cast<uint32_t>(b);
  }
};
SCORIA_FOR_EACH_ISA(Convert);

TEST_P(Convert, Integers) {
  const auto identity = [](auto value) { return value; };
  const auto lessZeroPoint = [](int value) { return value + 101; };
  check<uint8_t, int32_t>(kernels().loader(Storage::Bool), 0, 3, [](int value) { return value != 0; });
  check<int8_t, int32_t>(kernels().loader(Storage::Int8), -128, 127, identity);
  check<int16_t, int32_t>(kernels().loader(Storage::Int16), -32768, 32767, identity);
  check<int32_t, int32_t>(kernels().loader(Storage::Int32), INT32_MIN, INT32_MAX, identity);
  check<int32_t, int8_t>(kernels().storer(Storage::Int8), INT32_MIN, INT32_MAX, identity);
  check<int32_t, int16_t>(kernels().storer(Storage::Int16), INT32_MIN, INT32_MAX, identity);
  check<int16_t, int16_t>(kernels().copyInt16, -32768, 32767, identity);
  check<int16_t, float>(kernels().int16ToFloat, -32768, 32767, identity);
  check<int8_t, int8_t>(kernels().int8ToInt8, -128, 127, lessZeroPoint, -101);
  check<int8_t, int16_t>(kernels().int8ToInt16, -128, 127, lessZeroPoint, -101);
  check<int8_t, int32_t>(kernels().int8ToInt32, -128, 127, lessZeroPoint, -101);
  check<int8_t, float>(kernels().int8ToFloat, -128, 127, lessZeroPoint, -101);
}

TEST_P(Convert, StoresScaledSums) {
  if (kernels().storeScaled == nullptr) GTEST_SKIP() << "no fused multiply-add";
  const Converter store = [](const ConvertArgs& args) {
    std::fesetround(FE_DOWNWARD);
    kernels().storeScaled(args, {0.125F, 0x1p-9F, 0.5F, 0.25F}, {-7, -100, 90});
    std::fesetround(FE_TONEAREST);
  };
  for (const int64_t limit : {1500, 1 << 24}) {
    check<int32_t, int8_t>(store, -limit, limit, [](int64_t sum) {
      return std::clamp<int64_t>(((sum * 65 + (sum < 0 ? 128 : 256)) >> 9) - 7, -100, 90);
    });
  }
}

TEST_P(Convert, WideSumsAreAddedAndScaled) {
  constexpr size_t kRows = 3, kColumns = 2 * kMaxLanes, kStride = kColumns + 5;
  for (int64_t bits = 2; bits < 47; ++bits) {
    const std::vector<int64_t> bias = numbers<int64_t>(kColumns, -(int64_t{1} << bits), int64_t{1} << bits),
                               multipliers = numbers<int64_t>(kColumns, 0, 32767),
                               shifts = numbers<int64_t>(kColumns, std::max<int64_t>(bits - 10, 26), 50);
    const std::vector<int32_t> partial = numbers<int32_t>(kRows * kColumns, INT32_MIN, INT32_MAX);
    const bool hasBias = bits % 3 != 0, byColumn = bits % 2 == 0;
    std::vector<int64_t> sums(kRows * kStride, 99);
    const WideSums block{sums.data(), kStride, kRows, kColumns};
    kernels().addToWideSums(block, {partial.data(), 0, hasBias ? bias.data() : nullptr, 0});
    kernels().addToWideSums(block, {partial.data(), 8, sums.data(), kStride});
    const std::vector<int64_t> added = sums, firstMultiplier(kMaxLanes, multipliers[0]),
                               firstShift(kMaxLanes, shifts[0]);
    kernels().scaleWideSums(block, {(byColumn ? multipliers : firstMultiplier).data(),
                                    (byColumn ? shifts : firstShift).data(), byColumn, 5, -(1 << 20), 1 << 21});
    for (size_t i = 0; i < kRows * kColumns; ++i) {
      const size_t row = i / kColumns, column = i % kColumns, channel = byColumn ? column : 0;
      const int64_t sum = int64_t{partial[i]} * 257 + (hasBias ? bias[column] : 0);
      ASSERT_EQ(added[row * kStride + column], sum);
      int32_t scaled = 0;
      std::memcpy(&scaled, bytesOf(sums) + row * kStride * 8 + column * 4, 4);
      const int64_t exact = ((sum * multipliers[channel] >> (shifts[channel] - 1)) + 1) >> 1;
      ASSERT_EQ(scaled, std::clamp<int64_t>(exact + 5, -(1 << 20), 1 << 21)) << bits << " bits";
    }
  }
}

TEST_P(Convert, Float16) { checkNarrowFloat<Eigen::half>(Storage::Float16); }
TEST_P(Convert, BFloat16) { checkNarrowFloat<Eigen::bfloat16>(Storage::BFloat16); }

TEST_P(Convert, Fp8) {
  const std::vector<float> e4m3 = widenAll<uint8_t>(Storage::Fp8E4M3), e5m2 = widenAll<uint8_t>(Storage::Fp8E5M2);
  for (int bits = 0; bits < 256; ++bits) {
    const int exponent = bits >> 3 & 15, fraction = bits & 7;
    const float magnitude =
        std::ldexp(static_cast<float>(exponent == 0 ? fraction : 8 + fraction), std::max(exponent, 1) - 10);
    EXPECT_TRUE(same(e4m3[bits], (bits & 127) == 127 ? NAN : bits > 127 ? -magnitude : magnitude)) << bits;
    EXPECT_TRUE(same(e5m2[bits], static_cast<float>(std::bit_cast<Eigen::half>(static_cast<uint16_t>(bits << 8)))))
        << bits;
  }
}

TEST_P(Convert, RequantizeIsExactAtTies) {
  for (int round = 0; round < 400; ++round) {
    const size_t rows = between(1, 9), columns = between(1, 70), stride = columns + 1;
    const bool doubleRound = between(0, 1) == 0, smallShifts = between(0, 3) == 0;
    const int32_t zeroPoint = between(-128, 127), min = between(0, 1) == 0 ? zeroPoint : -128,
                  max = between(zeroPoint, 127);
    const std::vector<int32_t> shifts =
        numbers<int32_t>(columns + kSlack, smallShifts ? 29 : 32, round % 8 == 0 ? 62 : 37);
    std::vector<int32_t> multipliers = numbers<int32_t>(shifts.size(), 1 << 30, INT32_MAX), left, right;
    // A power of two makes many results fall exactly halfway.
    if (round % 2 == 0) std::fill(multipliers.begin(), multipliers.end(), 1 << 30);
    for (int32_t shift : shifts) {
      left.push_back(std::max(32 - shift, 0));
      right.push_back(std::max(shift - 32, 0));
    }
    const int64_t limit = round % 8 == 0 && !smallShifts ? INT32_MAX : 3000;
    const std::vector<int32_t> sums = numbers<int32_t>(rows * stride + kSlack, -limit, limit);
    std::vector<int8_t> output(rows * stride, 99), expected = output;
    kernels().requantize(
        {sums.data(), stride, rows, columns, output.data(), stride},
        {multipliers.data(), right.data(), smallShifts ? left.data() : nullptr, doubleRound, {zeroPoint, min, max}});
    for (size_t i = 0; i < output.size(); ++i) {
      if (i % stride == columns) continue;
      const int32_t scaled = applyScale(sums[i], multipliers[i % stride], shifts[i % stride], doubleRound);
      expected[i] = static_cast<int8_t>(std::clamp(scaled + zeroPoint, min, max));
    }
    ASSERT_EQ(output, expected) << "round " << round;
  }
}

TEST_P(Convert, FinishFloat) {
  for (size_t columns = 1; columns < 40; ++columns) {
    const size_t rows = 2, stride = columns + 1, residualColumns = between(0, static_cast<int64_t>(columns));
    const std::vector<float> sums = numbers<float>(rows * stride + kSlack, -9, 9);
    const std::vector<float> residual = numbers<float>(rows * residualColumns, -9, 9);
    const std::vector<float> slopes = numbers<float>(columns + kSlack, -2, 2);
    std::vector<float> output(rows * stride, 99), expected = output;
    kernels().finishFloat({sums.data(),
                           stride,
                           rows,
                           columns,
                           output.data(),
                           stride,
                           {residual.data(), residualColumns, residualColumns, slopes.data(), true, -5, 7}});
    for (size_t i = 0; i < output.size(); ++i) {
      const float added = i % stride < residualColumns ? residual[i / stride * residualColumns + i % stride] : 0;
      const float sum = sums[i] + added;
      if (i % stride < columns) expected[i] = std::clamp(sum < 0 ? sum * slopes[i % stride] : sum, -5.0F, 7.0F);
    }
    ASSERT_EQ(output, expected);
  }
}

TEST_P(Convert, ClampAndCombineBytes) {
  // 0.75 a - (1.5 + 2^-23) b + 3.5, of which the fine part decides the ties.
  const ByteCombination combination{{3 << 19, -(3 << 20)}, {0, -1024}, 7 << 20, -100, 120};
  for (size_t count = 1; count < 200; count += 3) {
    const std::vector<int8_t> a = numbers<int8_t>(count, -128, 127), b = numbers<int8_t>(count, -128, 127);
    std::vector<int8_t> clamped(count), combined(count);
    kernels().clampBytes(a.data(), clamped.data(), count, -9, 77);
    kernels().combineBytes(a.data(), b.data(), combined.data(), count, combination);
    for (size_t i = 0; i < count; ++i) {
      ASSERT_EQ(clamped[i], std::clamp<int>(a[i], -9, 77));
      ASSERT_EQ(combined[i], std::clamp(std::floor(0.75 * a[i] - (1.5 + 0x1p-23) * b[i] + 3.5), -100.0, 120.0));
    }
  }
}

TEST_P(Convert, LookupBytes) {
  const std::vector<int8_t> table = numbers<int8_t>(256, -128, 127);
  for (size_t count : {1, 31, 64, 65, 3001}) {
    std::vector<int8_t> values = numbers<int8_t>(count, -128, 127), expected = values;
    for (int8_t& value : expected) value = table[value + 128];
    kernels().lookupBytes(values.data(), values.data(), count, table.data());
    EXPECT_EQ(values, expected);
  }
}

TEST_P(Convert, AveragesEverySumOfBytesAsTosaDoes) {
  for (int32_t count = 1; count <= static_cast<int32_t>(ByteAverage::kMaxCount);
       count += count < 50 || count > 1020 ? 1 : 97) {
    const int32_t inputZeroPoint = count % 2 == 0 ? -128 : 127,
                  outputZeroPoint = count % 3 == 0 ? between(-128, 127) : inputZeroPoint;
    const auto bits = static_cast<int32_t>(std::bit_width(static_cast<uint32_t>(count - 1)));
    const auto multiplier = static_cast<int32_t>((((int64_t{1} << 30) + 1) << bits) / count);
    std::vector<int8_t> output(255 * count + 1), expected = output;
    std::vector<int32_t> sums(output.size() + kSlack);
    std::iota(sums.begin(), sums.end(), -128 * count);
    for (size_t i = 0; i < output.size(); ++i) {
      const int32_t average = applyScale(sums[i] - count * inputZeroPoint, multiplier, 30 + bits, false);
      expected[i] = static_cast<int8_t>(std::clamp(average + outputZeroPoint, -128, 127));
    }
    kernels().averageToBytes({sums.data(), 0, 1, output.size(), output.data(), 0},
                             {count, inputZeroPoint, {outputZeroPoint}});
    ASSERT_EQ(output, expected) << count;
  }
}

TEST_P(Convert, ArgmaxBytesFindsTheFirstOfTheLargest) {
  for (size_t length = 1; length <= 256; ++length) {
    const size_t count = between(1, 9);
    const std::vector<int8_t> values = numbers<int8_t>(count * length, -128, length % 3 == 0 ? -127 : 127);
    std::vector<int32_t> places(count);
    kernels().argmaxBytes(values.data(), places.data(), count, length);
    for (size_t i = 0; i < count; ++i) {
      const int8_t* row = &values[i * length];
      ASSERT_EQ(places[i], std::max_element(row, row + length) - row) << length;
    }
  }
}

}  // namespace
}  // namespace scoria::kernels::test
