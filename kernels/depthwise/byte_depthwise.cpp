// Depthwise convolution from bytes to bytes. Two taps at a time are widened into pairs of int16, in registers.

#include "common/float_scale.hpp"
#include "tables.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

constexpr size_t kGroupChannels = 2 * kLanes;

/// Adds `kTaps` pairs of taps to `kPixels`. Pixel p takes its pair t from column p * kStride + t * kTapStep of `first`
/// and `second`, so a column is widened once for all that use it. Calls `done(p)` after a pixel's last pair.
template <typename Primitives, size_t kTaps, size_t kTapStep, size_t kStride, size_t kPixels, typename Done>
SCORIA_INLINE void addPairs(Int (&sums)[kPixels][2], const uint8_t* first, const uint8_t* second, size_t offset,
                            size_t columnBytes, const Int* weights, const Done& done) {
  constexpr size_t kColumns = (kPixels - 1) * kStride + (kTaps - 1) * kTapStep + 1;
  SCORIA_UNROLL
  for (size_t column = 0; column < kColumns; ++column, offset += columnBytes) {
    offset = opaque(offset);
    const auto taps = Primitives::loadTapPairs(first + offset, second + offset);
    SCORIA_UNROLL
    for (size_t back = 1; back <= kTaps; ++back) {
      const size_t tap = kTaps - back;
      const size_t pixel = (column - tap * kTapStep) / kStride;
      if (column < tap * kTapStep || (column - tap * kTapStep) % kStride != 0 || pixel >= kPixels) continue;
      Primitives::addTapPairs(sums[pixel], taps, weights + 2 * tap);
      if (tap == kTaps - 1) done(pixel);
    }
  }
}

/// Adds a whole kernel: a square of an odd `kSide` without dilation, or with 0 any other.
template <typename Primitives, size_t kSide, size_t kStride, size_t kPixels, typename Done>
SCORIA_INLINE void addAllTaps(Int (&sums)[kPixels][2], const ByteDepthwiseArgs& args, size_t offset, const Int* weights,
                              const Done& done) {
  const auto goOn = [](size_t /*pixel*/) {};
  if constexpr (kSide != 0) {
    SCORIA_UNROLL
    for (size_t line = 0; line + 1 < kSide; line += 2, weights += 2 * kSide) {
      addPairs<Primitives, kSide, 1, kStride>(sums, args.lines[line], args.lines[line + 1], offset, args.pixelStride,
                                              weights, goOn);
    }
    const uint8_t* last = args.lines[kSide - 1];
    addPairs<Primitives, kSide / 2 + 1, 2, kStride>(sums, last, stepped(last, args.pixelStride), offset,
                                                    args.pixelStride, weights, done);
  } else {
    const size_t step = args.stride * args.pixelStride, tapStep = args.dilation * args.pixelStride;
    for (size_t line = 0; line < args.lineCount; line += 2) {
      const bool alone = line + 1 == args.lineCount;
      const uint8_t *first = args.lines[line], *second = alone ? first + tapStep : args.lines[line + 1];
      for (size_t tap = 0; tap < args.kernelWidth; tap += alone ? 2 : 1) {
        addPairs<Primitives, 1, 1, 1>(sums, first, second, offset + tap * tapStep, step, weights, goOn);
        weights += 2;
      }
    }
    SCORIA_UNROLL
    for (size_t pixel = 0; pixel < kPixels; ++pixel) done(pixel);
  }
}

/// Computes `blocks` blocks of `kPixels` from `x` on.
template <typename Primitives, size_t kSide, size_t kStride, size_t kPixels, bool kRectified>
[[gnu::noinline]] void byteDepthwiseBlocks(const ByteDepthwiseArgs& arguments, size_t x, size_t blocks) {
  const ByteDepthwiseArgs args = arguments;  // A copy is not reloaded after each store.
  const size_t pairs = byteDepthwisePairs(args.lineCount, args.kernelWidth), step = args.stride * args.pixelStride;
  const BytePacker<kRectified> packer(args.range);
  const auto* group = reinterpret_cast<const Int*>(args.constants);
  for (size_t channel = 0; channel < args.channels; channel += kGroupChannels, group += 2 * (kGroupPairs + pairs)) {
    const Int* weights = group + 2 * kGroupPairs;
    int8_t* output = args.output + x * args.outputStride + channel;
    for (size_t offset = x * step + channel, left = blocks; left != 0; --left, offset += kPixels * step) {
      Int sums[kPixels][2];
      SCORIA_UNROLL
      for (size_t i = 0; i < 2 * kPixels; ++i) sums[i / 2][i % 2] = loadAt<Int>(group + 2 * kGroupBias + i % 2);
      // A pixel is finished as soon as it can be, so that this long chain of instructions overlaps the others' sums.
      addAllTaps<Primitives, kSide, kStride>(sums, args, offset, weights, [&](size_t pixel) SCORIA_LAMBDA_INLINE {
        const auto* constants = reinterpret_cast<const float*>(stepped(group, 0));
        const FloatScaling factors{constants + kGroupHigh * kGroupChannels, constants + kGroupLow * kGroupChannels,
                                   constants + kGroupOffset * kGroupChannels,
                                   constants + kGroupNegativeOffset * kGroupChannels};
        for (size_t half : {0, 1})
          sums[pixel][half] = FloatScale<kRectified, Primitives>(factors, half * kLanes)(sums[pixel][half]);
        if (pixel % 2 == 0 && pixel + 1 != kPixels) return;
        const size_t before = pixel / 2 * 2;
        const Halves pixels =
            Primitives::pixelsOfTaps(packer.byBlocks(sums[before][0], sums[before][1], sums[pixel][0], sums[pixel][1]));
        SCORIA_UNROLL
        for (size_t i = 0; i <= pixel - before; ++i, output += args.outputStride)
          Set::storeFirstBytes(output, pixels.half[i], args.channels - channel);
      });
    }
  }
}

/// Blocks of three and four pixels make up every width but 1, 2 and 5.
template <typename Primitives, size_t kSide, size_t kStride, bool kRectified>
void byteDepthwiseLine(const ByteDepthwiseArgs& args) {
  const size_t width = args.outputWidth, threes = lesser((4 - width % 4) % 4, width / 3),
               fours = (width - 3 * threes) / 4;
  const size_t covered = 3 * threes + 4 * fours;
  if (fours != 0) byteDepthwiseBlocks<Primitives, kSide, kStride, 4, kRectified>(args, 0, fours);
  if (threes != 0) byteDepthwiseBlocks<Primitives, kSide, kStride, 3, kRectified>(args, 4 * fours, threes);
  if (covered != width) byteDepthwiseBlocks<Primitives, 0, 0, 1, kRectified>(args, covered, width - covered);
}

template <typename Primitives, bool kRectified>
void byteDepthwiseOfAnyShape(const ByteDepthwiseArgs& args) {
  if (args.dilation == 1 && args.lineCount == args.kernelWidth) {
    if (args.kernelWidth == 3 && args.stride == 1) return byteDepthwiseLine<Primitives, 3, 1, kRectified>(args);
    if (args.kernelWidth == 3 && args.stride == 2) return byteDepthwiseLine<Primitives, 3, 2, kRectified>(args);
    if (args.kernelWidth == 5 && args.stride == 1) return byteDepthwiseLine<Primitives, 5, 1, kRectified>(args);
    if (args.kernelWidth == 5 && args.stride == 2) return byteDepthwiseLine<Primitives, 5, 2, kRectified>(args);
    if (args.kernelWidth == 7 && args.stride == 1) return byteDepthwiseLine<Primitives, 7, 1, kRectified>(args);
  }
  byteDepthwiseLine<Primitives, 0, 0, kRectified>(args);
}

template <typename Primitives>
void byteDepthwise(const ByteDepthwiseArgs& args) {
  const auto compute =
      isRectified(args.range) ? byteDepthwiseOfAnyShape<Primitives, true> : byteDepthwiseOfAnyShape<Primitives, false>;
  const uint8_t* lines[7];
  const size_t step = args.dilation;
  if (step <= 1 || args.stride != 1 || args.lineCount > sizeof(lines) / sizeof(*lines) || args.outputWidth < 3 * step)
    return compute(args);
  // With a stride of one, the pixels that are a dilation apart are an image of their own, without dilation.
  ByteDepthwiseArgs part = args;
  part.lines = lines;
  part.dilation = 1;
  part.pixelStride *= step;
  part.outputStride *= step;
  for (size_t x = 0; x < step; ++x, part.output += args.outputStride) {
    for (size_t line = 0; line < args.lineCount; ++line) lines[line] = args.lines[line] + x * args.pixelStride;
    part.outputWidth = (args.outputWidth - x + step - 1) / step;
    compute(part);
  }
}

template <typename Primitives>
constexpr ByteDepthwiseKernel kernelIfExact() {
  if constexpr (Primitives::kFusesMultiplyAdd) {
    return {kGroupChannels, byteDepthwise<Primitives>, [](size_t channel) { return Primitives::laneOfTap(channel); },
            [](size_t channel, size_t tap) { return Primitives::placeOfTapWeight(channel, tap); }};
  }
  return {};
}

}  // namespace

constinit const ByteDepthwiseKernel kByteDepthwise = kernelIfExact<Set>();

}  // namespace scoria::kernels::SCORIA_ISA
