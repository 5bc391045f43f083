// The kernels that take a line of few channels as a run of elements.

#include <algorithm>

#include "kernel_test.hpp"
#include "scoria/kernels/depthwise.hpp"
#include "scoria/kernels/pool.hpp"

namespace scoria::kernels::test {
namespace {

class Lines : public KernelTest {
 protected:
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
  const DepthwiseKernel& kernel = depthwiseKernel(GetParam());
  const std::vector<size_t> tapOffsets{0, 7, 3};
  constexpr size_t kHeight = 3;
  for (const size_t vectors : {1, 3, 5, 7}) {
    for (const size_t periods : {2, 3, 5, 8, 11}) {
      for (const size_t lines : {size_t{1}, LineFilterArgs::kLinesAtOnce}) {
        const size_t period = vectors * kernel.lanes, count = period * periods, stride = count + 7,
                     down = between(1, 4);
        const std::vector<float> input = numbers<float>(((lines - 1) * down + kHeight) * stride, -99, 99);
        const std::vector<float> weights = numbers<float>(kHeight * tapOffsets.size() * period, -99, 99);
        std::vector<int32_t> bias = numbers<int32_t>(period, -99, 99), output(lines * stride), expected = output;
        for (size_t index = 0; index < lines * count; ++index) {
          const size_t line = index / count, i = index % count;
          int32_t& sum = expected[line * stride + i] = bias[i % period];
          for (size_t tap = 0; tap < kHeight * tapOffsets.size(); ++tap) {
            const float value =
                input[(line * down + tap / tapOffsets.size()) * stride + tapOffsets[tap % tapOffsets.size()] + i];
            sum += static_cast<int32_t>(value * weights[tap * period + i % period]);
          }
        }
        kernel.filterLines({input.data(), lines, down * stride, kHeight, stride, tapOffsets.size(),
                            std::min(down, kHeight), tapOffsets.data(), period, periods, weights.data(), wordsOf(bias),
                            wordsOf(output), stride, true});
        ASSERT_EQ(output, expected) << lines << " lines of " << periods << " periods of " << vectors << " vectors";
      }
    }
  }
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
