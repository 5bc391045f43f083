#include "depthwise/line_filter.hpp"
#include "isa/set.hpp"
#include "tables.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

// Enough sums to hide the latency of the multiply-adds, with registers left for a line of five weights.
constexpr ptrdiff_t kDepthwisePixels = 8;

/// Adds the products of one kernel line to a block of `kPixels`, loading each input pixel once. The first and last
/// `kChecked` input columns may be outside the image; bit j of `inside` is set if column j is not.
template <ptrdiff_t kWidth, ptrdiff_t kStride, ptrdiff_t kPixels, ptrdiff_t kChecked>
struct UnrolledLine {
  static constexpr ptrdiff_t kBlockPixels = kPixels, kColumns = (kPixels - 1) * kStride + kWidth;

  SCORIA_INLINE static void add(Float (&sums)[kPixels], const DepthwiseArgs& args, const float* input,
                                const float* weights, ptrdiff_t /*firstColumn*/, uint32_t inside) {
    Float taps[kWidth];
    SCORIA_UNROLL
    for (ptrdiff_t k = 0; k < kWidth; ++k) taps[k] = loadAt<Float>(weights + k * args.weightStride);
    // Hidden from GCC, which would otherwise keep each bit, and each column's address, on the stack.
    const size_t pixelBytes = opaque(args.pixelStride * sizeof(float));
    inside = opaque(inside);
    const auto* address = reinterpret_cast<const std::byte*>(input);
    SCORIA_UNROLL
    for (ptrdiff_t column = 0; column < kColumns; ++column) {
      if (lesser(column, kColumns - 1 - column) >= kChecked || (inside >> column & 1) != 0) [[likely]] {
        const Float value = Set::pinned(loadAt<Float>(address + column % 3 * pixelBytes));
        SCORIA_UNROLL
        for (ptrdiff_t k = 0; k < kWidth; ++k) {
          const ptrdiff_t pixel = (column - k) / kStride;
          if (column >= k && (column - k) % kStride == 0 && pixel < kPixels) {
            sums[pixel] = xsimd::fma(value, taps[k], sums[pixel]);
          }
        }
      }
      if (column % 3 == 2) address = stepped(address, 3 * pixelBytes);
    }
  }
};

/// The same for any width, stride and dilation. Without `kAtEdge`, all of the block's input is in the image.
template <bool kAtEdge, ptrdiff_t kPixels = kDepthwisePixels>
struct GeneralLine {
  static constexpr ptrdiff_t kBlockPixels = kPixels;

  SCORIA_INLINE static void add(Float (&sums)[kBlockPixels], const DepthwiseArgs& args, const float* input,
                                const float* weights, ptrdiff_t firstColumn, uint32_t /*inside*/) {
    const auto pixelStride = static_cast<ptrdiff_t>(args.pixelStride);
    constexpr ptrdiff_t kTapsAtOnce = 4;
    ptrdiff_t k = 0;
    for (; !kAtEdge && args.stride == 1 && args.dilation == 1 && k + kTapsAtOnce <= args.kernelWidth;
         k += kTapsAtOnce) {
      UnrolledLine<kTapsAtOnce, 1, kBlockPixels, 0>::add(sums, args, input + k * pixelStride,
                                                         weights + k * args.weightStride, 0, 0);
    }
    for (; k < args.kernelWidth; ++k) {
      const auto tap = loadAt<Float>(weights + k * args.weightStride);
      ptrdiff_t column = firstColumn + k * args.dilation;
      const float* address = input + k * args.dilation * pixelStride;
      SCORIA_UNROLL
      for (Float& sum : sums) {
        if (!kAtEdge || static_cast<size_t>(column) < static_cast<size_t>(args.inputWidth)) [[likely]] {
          sum = xsimd::fma(loadAt<Float>(address), tap, sum);
        }
        column = opaque(column + args.stride);
        address = stepped(address, args.stride * pixelStride);
      }
    }
  }
};

/// Each lane takes the sum of the next one in its group.
template <typename Primitives, ptrdiff_t kPixels>
SCORIA_INLINE void turnGroups(Float (&sums)[kPixels], size_t width) {
  const Int last(static_cast<int32_t>(width - 1)), next = (laneIndices() & ~last) | ((laneIndices() + Int(1)) & last);
  SCORIA_UNROLL
  for (Float& sum : sums) sum = bitCast<Float>(Primitives::pickLanes(bitCast<Int>(sum), next));
}

/// Computes a block of pixels from `x` on. With `kMayOverhang` the line may end within it. `Turner` is the
/// primitives that turn groups, or void where there are no groups.
template <typename Line, bool kMayOverhang, typename Turner>
[[gnu::noinline]] void depthwiseBlock(const DepthwiseArgs& arguments, ptrdiff_t x, uint32_t inside) {
  constexpr ptrdiff_t kPixels = Line::kBlockPixels;
  const DepthwiseArgs args = arguments;  // A copy is not reloaded after each store.
  const ptrdiff_t firstColumn = x * args.stride - args.padLeft;
  const ptrdiff_t pixels = kMayOverhang ? args.outputWidth - x : kPixels;
  forEachGroup<kLanes>(args.channels, [&](size_t channel) SCORIA_LAMBDA_INLINE {
    Float sums[kPixels];
    const auto bias = loadAt<Float>(args.bias + channel);
    SCORIA_UNROLL
    for (Float& sum : sums) sum = args.integerOutput ? Float(0.0F) : bias;
    const ptrdiff_t offset = firstColumn * static_cast<ptrdiff_t>(args.pixelStride) + static_cast<ptrdiff_t>(channel);
    constexpr bool kTurns = !std::is_void_v<Turner>;
    for (size_t turn = 0; turn < (kTurns ? args.groupWidth : 1); ++turn) {
      const float* weights = args.weights + turn * args.turnStride + channel;
      for (size_t line = 0; line < args.lineCount; ++line, weights += args.kernelWidth * args.weightStride) {
        Line::add(sums, args, args.lines[line] + offset, weights, firstColumn, inside);
      }
      if constexpr (kTurns) turnGroups<Turner>(sums, args.groupWidth);
    }
    const auto storePixels = [&](const auto& finish) SCORIA_LAMBDA_INLINE {
      uint32_t* output = args.output + x * args.outputStride + channel;
      SCORIA_UNROLL
      for (ptrdiff_t pixel = 0; pixel < kPixels; ++pixel, output = stepped(output, args.outputStride)) {
        if (pixel < pixels) storeAt(output, finish(sums[pixel]));
      }
    };
    if (args.integerOutput) {
      storePixels([&](Float sum) SCORIA_LAMBDA_INLINE { return xsimd::to_int(sum) + bitCast<Int>(bias); });
    } else if (args.min == -__builtin_inff() && args.max == __builtin_inff()) {
      storePixels([](Float sum) SCORIA_LAMBDA_INLINE { return sum; });
    } else {
      const Float min(args.min), max(args.max);
      storePixels([&](Float sum) SCORIA_LAMBDA_INLINE { return Set::clampKeepingNan(sum, min, max); });
    }
  });
}

/// The bits of the first `columns` input columns under output pixel `x` that are in the image.
SCORIA_INLINE uint32_t columnsInside(const DepthwiseArgs& args, ptrdiff_t x, ptrdiff_t columns) {
  const auto bitsBelow = [&](ptrdiff_t count) { return count <= 0 ? 0 : (1U << lesser(count, columns)) - 1; };
  const ptrdiff_t firstColumn = x * args.stride - args.padLeft;
  return bitsBelow(args.inputWidth - firstColumn) & ~bitsBelow(-firstColumn);
}

/// Covers the line with whole blocks, the last of which may overlap the one before.
template <typename Line, typename Turner>
SCORIA_INLINE void depthwiseWholeBlocks(const DepthwiseArgs& args) {
  forEachGroup<Line::kBlockPixels>(args.outputWidth, [&](size_t x) SCORIA_LAMBDA_INLINE {
    depthwiseBlock<Line, false, Turner>(args, x, columnsInside(args, x, Line::kColumns));
  });
}

template <ptrdiff_t kWidth, ptrdiff_t kStride, typename Turner>
void depthwiseUnrolled(const DepthwiseArgs& args) {
  constexpr ptrdiff_t kPixels = kDepthwisePixels, kPad = kWidth / 2;
  const ptrdiff_t width = args.outputWidth, padRight = (width - 1) * kStride + kWidth - args.padLeft - args.inputWidth;
  if (width >= kPixels - 1 && args.padLeft <= kPad && padRight <= kPad) {
    // Blocks of seven suit the widths 7, 14 and 28, which are common.
    if (width < kPixels || roundUpTo(width, kPixels - 1) + 1 < roundUpTo(width, kPixels)) {
      return depthwiseWholeBlocks<UnrolledLine<kWidth, kStride, kPixels - 1, kPad>, Turner>(args);
    }
    return depthwiseWholeBlocks<UnrolledLine<kWidth, kStride, kPixels, kPad>, Turner>(args);
  }
  using Line = UnrolledLine<kWidth, kStride, kPixels, kPixels * kStride + kWidth>;
  for (ptrdiff_t x = 0; x < width; x += kPixels) {
    depthwiseBlock<Line, true, Turner>(args, x, columnsInside(args, x, Line::kColumns));
  }
}

template <typename Turner>
void depthwise(const DepthwiseArgs& args);

constexpr size_t kMaxUnrolledSide = 7;

/// With a stride of one, the pixels that are a dilation apart are an image of their own, without dilation.
template <typename Turner>
void depthwiseByResidues(const DepthwiseArgs& args) {
  const ptrdiff_t step = args.dilation;
  const float* lines[kMaxUnrolledSide];
  DepthwiseArgs part = args;
  part.lines = lines;
  part.dilation = 1;
  part.pixelStride *= step;
  part.outputStride *= step;
  for (ptrdiff_t x = 0; x < step; ++x) {
    part.padLeft = (args.padLeft - x + step - 1) / step;
    const ptrdiff_t firstInput = x - args.padLeft + part.padLeft * step;
    for (size_t line = 0; line < args.lineCount; ++line) lines[line] = args.lines[line] + firstInput * args.pixelStride;
    part.inputWidth = (args.inputWidth - firstInput + step - 1) / step;
    part.outputWidth = (args.outputWidth - x + step - 1) / step;
    part.output = args.output + x * args.outputStride;
    depthwise<Turner>(part);
  }
}

template <typename Turner>
void depthwise(const DepthwiseArgs& args) {
  const bool hasUnrolledWidth = args.kernelWidth == 3 || args.kernelWidth == 5 || args.kernelWidth == 7;
  if (args.dilation > 1 && args.stride == 1 && hasUnrolledWidth && args.lineCount <= kMaxUnrolledSide &&
      args.outputWidth >= 5 * args.dilation) {
    return depthwiseByResidues<Turner>(args);
  }
  if (args.dilation == 1) {
    if (args.kernelWidth == 3 && args.stride == 1) return depthwiseUnrolled<3, 1, Turner>(args);
    if (args.kernelWidth == 3 && args.stride == 2) return depthwiseUnrolled<3, 2, Turner>(args);
    // Groups seldom have these, which take long to build.
    if constexpr (std::is_void_v<Turner>) {
      if (args.kernelWidth == 5 && args.stride == 1) return depthwiseUnrolled<5, 1, Turner>(args);
      if (args.kernelWidth == 5 && args.stride == 2) return depthwiseUnrolled<5, 2, Turner>(args);
      if (args.kernelWidth == 7 && args.stride == 1) return depthwiseUnrolled<7, 1, Turner>(args);
    }
  }
  if (args.outputWidth <= kDepthwisePixels / 2) {
    for (ptrdiff_t x = 0; x < args.outputWidth; x += 2) depthwiseBlock<GeneralLine<true, 2>, true, Turner>(args, x, 0);
    return;
  }
  const ptrdiff_t reach = (kDepthwisePixels - 1) * args.stride + (args.kernelWidth - 1) * args.dilation;
  for (ptrdiff_t x = 0; x < args.outputWidth; x += kDepthwisePixels) {
    const ptrdiff_t firstColumn = x * args.stride - args.padLeft;
    if (firstColumn >= 0 && firstColumn + reach < args.inputWidth) {
      depthwiseBlock<GeneralLine<false>, true, Turner>(args, x, 0);
    } else {
      depthwiseBlock<GeneralLine<true>, true, Turner>(args, x, 0);
    }
  }
}

template <typename Primitives>
constexpr decltype(DepthwiseKernel::computeGroups) groupsIfLanesMove() {
  if constexpr (Primitives::kPicksLanes) return depthwise<Primitives>;
  return nullptr;
}

}  // namespace

constinit const DepthwiseKernel kFloatDepthwise{kLanes, depthwise<void>, groupsIfLanesMove<Set>(), filterLines};

}  // namespace scoria::kernels::SCORIA_ISA
