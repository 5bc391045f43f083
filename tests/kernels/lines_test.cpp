// The kernels that take a line of few channels as a run of elements.

#include <algorithm>

#include "kernel_test.hpp"
#include "scoria/kernels/depthwise.hpp"
#include "scoria/kernels/pool.hpp"

namespace scoria::kernels::test {
namespace {

class Lines : public KernelTest {
 protected:
  /// `Sum` is the type of the bias and the output. Small whole numbers keep floats exact.
  template <typename Sum>
  void checkFilter(size_t height, const std::vector<size_t>& tapOffsets, size_t down) {
    const DepthwiseKernel& kernel = depthwiseKernel(GetParam());
    for (const size_t vectors : {1, 3, 5, 7}) {
      for (const size_t periods : {2, 3, 5, 8, 11}) {
        for (const size_t lines : {size_t{1}, LineFilterArgs::kLinesAtOnce}) {
          const size_t period = vectors * kernel.lanes, count = period * periods, stride = count + 7;
          const std::vector<float> input = numbers<float>(((lines - 1) * down + height) * stride, -99, 99);
          const std::vector<float> weights = numbers<float>(height * tapOffsets.size() * period, -99, 99);
          std::vector<Sum> bias = numbers<Sum>(period, -99, 99), output(lines * stride), expected = output;
          for (size_t index = 0; index < lines * count; ++index) {
            const size_t line = index / count, i = index % count;
            Sum& sum = expected[line * stride + i] = bias[i % period];
            for (size_t tap = 0; tap < height * tapOffsets.size(); ++tap) {
              const float value =
                  input[(line * down + tap / tapOffsets.size()) * stride + tapOffsets[tap % tapOffsets.size()] + i];
              sum += static_cast<Sum>(value * weights[tap * period + i % period]);
            }
          }
          kernel.filterLines({input.data(), lines, down * stride, height, stride, tapOffsets.size(),
                              std::min(down, height), tapOffsets.data(), period, periods, weights.data(), wordsOf(bias),
                              wordsOf(output), stride, std::is_integral_v<Sum>});
          ASSERT_EQ(output, expected) << lines << " lines of " << periods << " periods of " << vectors << " vectors";
        }
      }
    }
  }

  template <typename Element>
  void checkHalving(HalvingKernel kernel, bool sums) {
    for (int round = 0; round < 30; ++round) {
      const PoolKernels& kernels = poolKernels(GetParam());
      const size_t any = 1 + round % 8, taps = between(1, 4);
      const size_t pixel = any <= kernels.mostHalvedLanes ? any : size_t{1} << round % 3;
      const size_t lanes = pixel * ((kernels.lanes - 1) / pixel + between(1, 20));
      std::vector<Element> input = numbers<Element>(2 * lanes + (taps - 2) * pixel + 2 * kernels.lanes, -99, 99);
      std::vector<Element> output(lanes + 1), expected = output;
      for (size_t lane = 0; lane < lanes; ++lane) {
        const Element* window = &input[lane + lane / pixel * pixel];
        expected[lane] = window[0];
        for (size_t tap = 1; tap < taps; ++tap)
          expected[lane] = sums ? expected[lane] + window[tap * pixel] : std::max(expected[lane], window[tap * pixel]);
      }
      kernel({bytesOf(input), taps, pixel, bytesOf(output), lanes, {}});
      ASSERT_EQ(output, expected) << taps << " taps of " << pixel << " lanes";
    }
  }
};

SCORIA_FOR_EACH_ISA(Lines);

TEST_P(Lines, Filter) {
  for (const size_t down : {1, 2, 3, 4}) checkFilter<int32_t>(3, {0, 7, 3}, down);
  for (const size_t down : {1, 2}) checkFilter<float>(3, {0, 7, 3}, down);
  checkFilter<float>(3, {0, 3}, 2);
  checkFilter<float>(2, {0}, 2);
}

TEST_P(Lines, Halve) {
  const PoolKernels& kernels = poolKernels(GetParam());
  checkHalving<int32_t>(kernels.halveBySumOfInts, true);
  checkHalving<float>(kernels.halveBySumOfFloats, true);
  checkHalving<int32_t>(kernels.halveByMaxOfInts, false);
  checkHalving<float>(kernels.halveByMaxOfFloats, false);
}

}  // namespace
}  // namespace scoria::kernels::test
