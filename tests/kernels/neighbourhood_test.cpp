#include <algorithm>

#include "kernel_test.hpp"
#include "scoria/kernels/depthwise.hpp"
#include "scoria/kernels/pool.hpp"
#include "scoria/kernels/resize.hpp"
#include "scoria/kernels/winograd.hpp"

namespace scoria::kernels::test {
namespace {

class Neighbourhood : public KernelTest {
 protected:
  template <typename Input, typename Output>
  void checkWindows(WindowKernel kernel, bool max, size_t minChannels) {
    for (size_t channels = minChannels; channels < 5 * minChannels; channels += 3) {
      const size_t lines = between(1, 3), columns = between(1, 3), count = 3, width = columns + 2 * (count - 1);
      std::vector<Input> input = numbers<Input>(lines * width * channels, -128, 127);
      std::vector<Output> output(count * channels), expected(output.size(), max ? -128 : 0);
      const size_t pixel = channels * sizeof(Input);
      kernel({bytesOf(input), lines, width * pixel, columns, pixel, channels, count, 2 * pixel, bytesOf(output),
              channels * sizeof(Output)});
      for (size_t i = 0; i < expected.size(); ++i) {
        for (size_t tap = 0; tap < lines * columns; ++tap) {
          const Output value =
              input[(tap / columns * width + i / channels * 2 + tap % columns) * channels + i % channels];
          expected[i] = max ? std::max(expected[i], value) : expected[i] + value;
        }
      }
      ASSERT_EQ(output, expected) << channels << " channels";
    }
  }

  /// One tile, channel by channel: the three transforms around a product must give the correlation.
  template <typename Operand, typename Sum>
  void checkWinograd(const WinogradKernel& kernel) {
    constexpr size_t kChannels = 32, kBytes = kChannels * sizeof(Operand);
    const size_t tile = kernel.tileSize, span = tile + 2, size = span * span * kChannels;
    std::vector<Operand> patch = numbers<Operand>(size, -255, 255), filter = numbers<Operand>(9 * kChannels, -128, 127);
    std::vector<Operand> inputs(size), weights(size);
    kernel.transformInput({bytesOf(patch), span * kBytes, kBytes, 1, 1, kBytes, bytesOf(inputs), 0, kBytes});
    kernel.transformFilter({bytesOf(filter), kBytes, kBytes, bytesOf(weights), kBytes});
    std::vector<Sum> products(size), bias = numbers<Sum>(kChannels, -99, 99), sums(tile * tile * kChannels),
                                     expected = sums;
    for (size_t i = 0; i < size; ++i) products[i] = inputs[i] * weights[i];
    const std::vector<float> ones(kChannels, 1);
    kernel.transformOutput({wordsOf(products), 0, kChannels, 1, 1, kChannels, wordsOf(bias), wordsOf(sums),
                            tile * kChannels, kChannels, ones.data()});
    for (size_t i = 0; i < sums.size(); ++i) {
      const size_t channel = i % kChannels, x = i / kChannels % tile, y = i / kChannels / tile;
      expected[i] = bias[channel];
      for (size_t tap = 0; tap < 9; ++tap) {
        expected[i] +=
            patch[((y + tap / 3) * span + x + tap % 3) * kChannels + channel] * filter[tap * kChannels + channel];
      }
    }
    EXPECT_EQ(sums, expected);
  }

  template <typename Lane>
  void checkBlend(BlendKernel kernel) {
    for (size_t channels = 1; channels < 20; ++channels) {
      std::vector<Lane> input = numbers<Lane>(3 * channels + kSlack, -99, 99), output(2 * channels + kSlack);
      const auto weight = [](int value) { return std::bit_cast<uint32_t>(static_cast<Lane>(value)); };
      const Blend blends[] = {{0, channels, weight(3), weight(1)}, {2 * channels, 0, weight(2), weight(5)}};
      kernel(wordsOf(input), blends, 2, channels, wordsOf(output), channels % 2);
      for (size_t i = 0; i < channels; ++i) {
        ASSERT_EQ(output[i], 3 * input[i] + input[channels + i]);
        ASSERT_EQ(output[channels + i], 2 * input[2 * channels + i] + 5 * input[i]);
      }
    }
  }
};
SCORIA_FOR_EACH_ISA(Neighbourhood);

TEST_P(Neighbourhood, Depthwise) {
  for (int round = 0; round < 400; ++round) {
    const ptrdiff_t taps = between(1, 7), stride = between(1, 3), dilation = round % 4 == 0 ? 2 : 1,
                    pad = between(0, 4);
    const ptrdiff_t width = between(1, 45), outputs = std::max<ptrdiff_t>((width + 2 * pad - taps) / stride + 1, 1);
    const size_t channels = vectorLanes(GetParam()) + between(0, 13), lineCount = between(0, 3);
    const bool integer = round % 2 == 0;
    std::vector<std::vector<float>> input;
    std::vector<const float*> lines(lineCount);
    for (const float*& line : lines) line = input.emplace_back(numbers<float>(width * channels, -255, 255)).data();
    const std::vector<float> weights = numbers<float>(lineCount * taps * channels, -128, 127);
    std::vector<int32_t> bias = numbers<int32_t>(channels, -999, 999);
    std::vector<float> floatBias(bias.begin(), bias.end());
    std::vector<uint32_t> output(outputs * channels);
    depthwiseKernel(GetParam())
        .compute({lines.data(), lineCount, channels, width, pad, taps, stride, dilation, outputs, channels,
                  weights.data(), channels, integer ? wordsOf(bias) : wordsOf(floatBias), output.data(), channels,
                  integer, -9000, 20000});
    for (size_t i = 0; i < output.size(); ++i) {
      float sum = floatBias[i % channels];
      for (size_t tap = 0; tap < lineCount * taps; ++tap) {
        const ptrdiff_t x = static_cast<ptrdiff_t>(i / channels * stride + tap % taps * dilation) - pad;
        if (x >= 0 && x < width)
          sum += input[tap / taps][x * channels + i % channels] * weights[tap * channels + i % channels];
      }
      const float actual =
          integer ? static_cast<float>(static_cast<int32_t>(output[i])) : std::bit_cast<float>(output[i]);
      ASSERT_EQ(actual, integer ? sum : std::clamp(sum, -9000.0F, 20000.0F)) << "round " << round;
    }
  }
}

TEST_P(Neighbourhood, Windows) {
  const size_t lanes = vectorLanes(GetParam());
  for (bool max : {false, true}) {
    const auto kernel = [&](Storage storage) {
      return (max ? poolKernels(GetParam()).maxWindows
                  : poolKernels(GetParam()).sumWindows)[static_cast<size_t>(storage)];
    };
    checkWindows<int8_t, int32_t>(kernel(Storage::Int8), max, lanes);
    checkWindows<int16_t, int32_t>(kernel(Storage::Int16), max, lanes);
    checkWindows<int32_t, int32_t>(kernel(Storage::Int32), max, lanes);
    checkWindows<float, float>(kernel(Storage::Float32), max, lanes);
  }
  checkWindows<int8_t, int8_t>(poolKernels(GetParam()).maxInt8Windows, true, 4 * lanes);
}

TEST_P(Neighbourhood, SumsOfBytesDoNotOverflow) {
  for (const size_t taps : {255, 256, 257, 600}) {
    std::vector<int8_t> input(taps * kWindowGrain, -128);
    std::vector<int32_t> sums(kWindowGrain, 7);
    poolKernels(GetParam())
        .sumWindows[static_cast<size_t>(Storage::Int8)](
            {bytesOf(input), taps, kWindowGrain, 1, 0, kWindowGrain, 1, 0, bytesOf(sums), 0, true});
    EXPECT_EQ(sums, std::vector<int32_t>(kWindowGrain, 7 - 128 * static_cast<int32_t>(taps)));
  }
}

TEST_P(Neighbourhood, Winograd) {
  const WinogradKernels& all = winogradKernels(GetParam());
  checkWinograd<float, float>(all.float2);
  checkWinograd<int16_t, int32_t>(all.int2);
  checkWinograd<int16_t, int32_t>(all.int4);
}

TEST_P(Neighbourhood, Blend) {
  checkBlend<float>(resizeKernels(GetParam()).blendFloat);
  checkBlend<int32_t>(resizeKernels(GetParam()).blendInt);
}

}  // namespace
}  // namespace scoria::kernels::test
