#pragma once

#include "scoria/kernels/spatial.hpp"
#include "vector.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

// Enough sums to hide the latency of the multiply-adds, with registers left for a line of five weights.
constexpr ptrdiff_t kDepthwisePixels = 8;

using DepthwiseSums = Float[kDepthwisePixels];

/// Adds one kernel line's products, loading each input pixel once. Bit j of `inside` is set if the block's input
/// column j is in the image; it is looked at only with `kAtEdge`.
template <ptrdiff_t kWidth, ptrdiff_t kStride, bool kAtEdge>
SCORIA_INLINE void addUnrolledLine(DepthwiseSums& sums, const float* input, size_t pixelStride, const float* weights,
                                   size_t weightStride, uint32_t inside) {
  Float taps[kWidth];
  SCORIA_UNROLL
  for (ptrdiff_t k = 0; k < kWidth; ++k) taps[k] = loadAt<Float>(weights + k * weightStride);
  SCORIA_UNROLL
  for (ptrdiff_t column = 0; column < (kDepthwisePixels - 1) * kStride + kWidth; ++column) {
    if (!kAtEdge || (inside >> column & 1) != 0) [[likely]] {
      auto value = loadAt<Float>(input);
#ifdef SCORIA_VECTOR_256
      asm("" : "+x"(value.data));  // Otherwise GCC loads it again for each use.
#endif
      SCORIA_UNROLL
      for (ptrdiff_t k = 0; k < kWidth; ++k) {
        const ptrdiff_t pixel = (column - k) / kStride;
        if (column >= k && (column - k) % kStride == 0 && pixel < kDepthwisePixels) {
          sums[pixel] = xsimd::fma(value, taps[k], sums[pixel]);
        }
      }
    }
    input += pixelStride;
    asm("" : "+r"(input));  // Otherwise GCC keeps a pointer per column, on the stack.
  }
}

/// The same for any width, stride and dilation.
SCORIA_INLINE void addGeneralLine(DepthwiseSums& sums, const DepthwiseArgs& args, const float* input,
                                  const float* weights, ptrdiff_t firstColumn) {
  const auto pixelStride = static_cast<ptrdiff_t>(args.pixelStride);
  for (ptrdiff_t k = 0; k < args.kernelWidth; ++k) {
    const auto tap = loadAt<Float>(weights + k * args.weightStride);
    ptrdiff_t column = firstColumn + k * args.dilation;
    const float* address = input + k * args.dilation * pixelStride;
    SCORIA_UNROLL
    for (Float& sum : sums) {
      if (static_cast<size_t>(column) < static_cast<size_t>(args.inputWidth)) [[likely]] {
        sum = xsimd::fma(loadAt<Float>(address), tap, sum);
      }
      column += args.stride;
      address += args.stride * pixelStride;
    }
  }
}

/// Computes up to kDepthwisePixels pixels from `x` on. A `kWidth` of 0 stands for any kernel.
template <ptrdiff_t kWidth, ptrdiff_t kStride, bool kAtEdge>
[[gnu::noinline]] void depthwiseBlock(const DepthwiseArgs& arguments, ptrdiff_t x, uint32_t inside) {
  const DepthwiseArgs args = arguments;  // A copy is not reloaded after each store.
  const ptrdiff_t firstColumn = x * args.stride - args.padLeft;
  const ptrdiff_t pixels = kAtEdge ? args.outputWidth - x : kDepthwisePixels;
  forEachGroup<kLanes>(args.channels, [&](size_t channel) SCORIA_LAMBDA_INLINE {
    DepthwiseSums sums;
    const Float start = args.integerOutput ? Float(0.0F) : loadAt<Float>(args.bias + channel);
    SCORIA_UNROLL
    for (Float& sum : sums) sum = start;
    const ptrdiff_t offset = firstColumn * static_cast<ptrdiff_t>(args.pixelStride) + static_cast<ptrdiff_t>(channel);
    const float* weights = args.weights + channel;
    for (size_t line = 0; line < args.lineCount; ++line) {
      const float* input = args.lines[line] + offset;
      if constexpr (kWidth == 0) {
        addGeneralLine(sums, args, input, weights, firstColumn);
      } else {
        addUnrolledLine<kWidth, kStride, kAtEdge>(sums, input, args.pixelStride, weights, args.weightStride, inside);
      }
      weights += args.kernelWidth * args.weightStride;
    }
    const auto storePixels = [&](const auto& finish) SCORIA_LAMBDA_INLINE {
      uint32_t* output = args.output + x * args.outputStride + channel;
      SCORIA_UNROLL
      for (ptrdiff_t pixel = 0; pixel < kDepthwisePixels; ++pixel, output += args.outputStride) {
        if (pixel < pixels) storeAt(output, finish(sums[pixel]));
      }
    };
    if (args.integerOutput) {
      const auto bias = loadAt<Int>(args.bias + channel);
      storePixels([&](Float sum) SCORIA_LAMBDA_INLINE { return xsimd::to_int(sum) + bias; });
    } else {
      const Float min(args.min), max(args.max);
      storePixels([&](Float sum) SCORIA_LAMBDA_INLINE { return clampKeepingNan(sum, min, max); });
    }
  });
}

template <ptrdiff_t kWidth, ptrdiff_t kStride>
void depthwiseUnrolled(const DepthwiseArgs& args) {
  constexpr ptrdiff_t kColumns = (kDepthwisePixels - 1) * kStride + kWidth;
  constexpr uint32_t kAll = (1U << kColumns) - 1;
  const auto bitsBelow = [](ptrdiff_t count) { return count <= 0 ? 0 : count >= kColumns ? kAll : (1U << count) - 1; };
  for (ptrdiff_t x = 0; x < args.outputWidth; x += kDepthwisePixels) {
    const ptrdiff_t firstColumn = x * kStride - args.padLeft;
    const uint32_t inside = bitsBelow(args.inputWidth - firstColumn) & ~bitsBelow(-firstColumn);
    if (inside == kAll && x + kDepthwisePixels <= args.outputWidth) {
      depthwiseBlock<kWidth, kStride, false>(args, x, inside);
    } else {
      depthwiseBlock<kWidth, kStride, true>(args, x, inside);
    }
  }
}

inline void depthwise(const DepthwiseArgs& args) {
  if (args.dilation == 1) {
    if (args.kernelWidth == 3 && args.stride == 1) return depthwiseUnrolled<3, 1>(args);
    if (args.kernelWidth == 3 && args.stride == 2) return depthwiseUnrolled<3, 2>(args);
    if (args.kernelWidth == 5 && args.stride == 1) return depthwiseUnrolled<5, 1>(args);
    if (args.kernelWidth == 5 && args.stride == 2) return depthwiseUnrolled<5, 2>(args);
    if (args.kernelWidth == 7 && args.stride == 1) return depthwiseUnrolled<7, 1>(args);
  }
  for (ptrdiff_t x = 0; x < args.outputWidth; x += kDepthwisePixels) depthwiseBlock<0, 0, true>(args, x, 0);
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
