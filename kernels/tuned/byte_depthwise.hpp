#pragma once

// Depthwise convolution from bytes to bytes. Two taps at a time are widened into pairs of int16, in registers.

#include "float_scale.hpp"
#include "scoria/kernels/spatial.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

#ifdef SCORIA_VECTOR_256

using Group = ByteDepthwiseGroup;

/// Adds `kTaps` pairs of taps to `kPixels`. Pixel p takes its pair t from column p * kStride + t * kTapStep of `first`
/// and `second`, so a column is widened once for all that use it. Calls `done(p)` after a pixel's last pair.
template <size_t kTaps, size_t kTapStep, size_t kStride, size_t kPixels, typename Done>
SCORIA_INLINE void addPairs(Int (&sums)[kPixels][2], const uint8_t* first, const uint8_t* second, size_t offset,
                            size_t columnBytes, const Group::Pair* weights, const Done& done) {
  // Each lane takes a byte of `first` and the same one of `second`, which is eight further on.
  const __m256i firstFour = _mm256_add_epi8(
      _mm256_set1_epi32(0x80088000), _mm256_setr_epi32(0, 0x10001, 0x20002, 0x30003, 0, 0x10001, 0x20002, 0x30003));
  const __m256i lastFour = _mm256_add_epi8(firstFour, _mm256_set1_epi16(4));
  const auto twice = [](const uint8_t* address) SCORIA_LAMBDA_INLINE {
    return _mm256_broadcast_pd(reinterpret_cast<const __m128d*>(address));
  };
  constexpr size_t kColumns = (kPixels - 1) * kStride + (kTaps - 1) * kTapStep + 1;
  SCORIA_UNROLL
  for (size_t column = 0; column < kColumns; ++column, offset += columnBytes) {
    asm volatile("" : "+r"(offset));
    const __m256i both = _mm256_castpd_si256(_mm256_shuffle_pd(twice(first + offset), twice(second + offset), 0xC));
    const __m256i low = _mm256_shuffle_epi8(both, firstFour), high = _mm256_shuffle_epi8(both, lastFour);
    SCORIA_UNROLL
    for (size_t back = 1; back <= kTaps; ++back) {
      const size_t tap = kTaps - back;
      const size_t pixel = (column - tap * kTapStep) / kStride;
      if (column < tap * kTapStep || (column - tap * kTapStep) % kStride != 0 || pixel >= kPixels) continue;
      // GCC would keep the weights in registers, and spill the sums.
      asm("vpmaddwd %4, %2, %%ymm14\n\tvpmaddwd %5, %3, %%ymm15\n\tvpaddd %%ymm14, %0, %0\n\tvpaddd %%ymm15, %1, %1"
          : "+x"(sums[pixel][0].data), "+x"(sums[pixel][1].data)
          : "x"(low), "x"(high), "m"(weights[tap].halves[0]), "m"(weights[tap].halves[1])
          : "xmm14", "xmm15");
      if (tap == kTaps - 1) done(pixel);
    }
  }
}

/// Adds a whole kernel: a square of an odd `kSide` without dilation, or with 0 any other.
template <size_t kSide, size_t kStride, size_t kPixels, typename Done>
SCORIA_INLINE void addAllTaps(Int (&sums)[kPixels][2], const ByteDepthwiseArgs& args, size_t offset,
                              const Group::Pair* weights, const Done& done) {
  const auto goOn = [](size_t /*pixel*/) {};
  if constexpr (kSide != 0) {
    SCORIA_UNROLL
    for (size_t line = 0; line + 1 < kSide; line += 2, weights += kSide) {
      addPairs<kSide, 1, kStride>(sums, args.lines[line], args.lines[line + 1], offset, args.pixelStride, weights,
                                  goOn);
    }
    const uint8_t* last = args.lines[kSide - 1];
    addPairs<kSide / 2 + 1, 2, kStride>(sums, last, stepped(last, args.pixelStride), offset, args.pixelStride, weights,
                                        done);
  } else {
    const size_t step = args.stride * args.pixelStride, tapStep = args.dilation * args.pixelStride;
    for (size_t line = 0; line < args.lineCount; line += 2) {
      const bool alone = line + 1 == args.lineCount;
      const uint8_t *first = args.lines[line], *second = alone ? first + tapStep : args.lines[line + 1];
      for (size_t tap = 0; tap < args.kernelWidth; tap += alone ? 2 : 1) {
        addPairs<1, 1, 1>(sums, first, second, offset + tap * tapStep, step, weights++, goOn);
      }
    }
    SCORIA_UNROLL
    for (size_t pixel = 0; pixel < kPixels; ++pixel) done(pixel);
  }
}

/// Computes `blocks` blocks of `kPixels` from `x` on.
template <size_t kSide, size_t kStride, size_t kPixels, bool kRectified>
[[gnu::noinline]] void byteDepthwiseBlocks(const ByteDepthwiseArgs& arguments, size_t x, size_t blocks) {
  const ByteDepthwiseArgs args = arguments;  // A copy is not reloaded after each store.
  const size_t pairs = byteDepthwisePairs(args.lineCount, args.kernelWidth), step = args.stride * args.pixelStride;
  const BytePacker<kRectified> packer(args.range);
  const Group* group = args.groups;
  const Group::Pair* weights = args.weights;
  for (size_t channel = 0; channel < args.channels; channel += Group::kChannels, ++group, weights += pairs) {
    int8_t* output = args.output + x * args.outputStride + channel;
    for (size_t offset = x * step + channel, left = blocks; left != 0; --left, offset += kPixels * step) {
      Int sums[kPixels][2];
      SCORIA_UNROLL
      for (size_t i = 0; i < 2 * kPixels; ++i) sums[i / 2][i % 2] = loadAt<Int>(group->bias + i % 2 * kLanes);
      // A pixel is finished as soon as it can be, so that this long chain of instructions overlaps the others' sums.
      addAllTaps<kSide, kStride>(sums, args, offset, weights, [&](size_t pixel) SCORIA_LAMBDA_INLINE {
        const Group* factors = stepped(group, 0);
        for (size_t half : {0, 1})
          sums[pixel][half] = FloatScale<kRectified>(*factors, half * kLanes)(sums[pixel][half]);
        if (pixel % 2 == 0 && pixel + 1 != kPixels) return;
        const size_t before = pixel / 2 * 2;
        const Byte bytes = packer.byHalves(sums[before][0], sums[before][1], sums[pixel][0], sums[pixel][1]);
        const __m128i low = _mm256_castsi256_si128(bytes), high = _mm256_extracti128_si256(bytes, 1);
        const auto store = [&](__m128i value) SCORIA_LAMBDA_INLINE {
          storeFirstBytes(output, bitCast<Raw<int8_t, Group::kChannels>>(value), args.channels - channel);
          output += args.outputStride;
        };
        store(_mm_unpacklo_epi64(low, high));
        if (before != pixel) store(_mm_unpackhi_epi64(low, high));
      });
    }
  }
}

/// Blocks of three and four pixels make up every width but 1, 2 and 5.
template <size_t kSide, size_t kStride, bool kRectified>
void byteDepthwiseLine(const ByteDepthwiseArgs& args) {
  const size_t width = args.outputWidth, threes = lesser((4 - width % 4) % 4, width / 3),
               fours = (width - 3 * threes) / 4;
  const size_t covered = 3 * threes + 4 * fours;
  if (fours != 0) byteDepthwiseBlocks<kSide, kStride, 4, kRectified>(args, 0, fours);
  if (threes != 0) byteDepthwiseBlocks<kSide, kStride, 3, kRectified>(args, 4 * fours, threes);
  if (covered != width) byteDepthwiseBlocks<0, 0, 1, kRectified>(args, covered, width - covered);
}

template <bool kRectified>
void byteDepthwiseOfAnyShape(const ByteDepthwiseArgs& args) {
  if (args.dilation == 1 && args.lineCount == args.kernelWidth) {
    if (args.kernelWidth == 3 && args.stride == 1) return byteDepthwiseLine<3, 1, kRectified>(args);
    if (args.kernelWidth == 3 && args.stride == 2) return byteDepthwiseLine<3, 2, kRectified>(args);
    if (args.kernelWidth == 5 && args.stride == 1) return byteDepthwiseLine<5, 1, kRectified>(args);
    if (args.kernelWidth == 5 && args.stride == 2) return byteDepthwiseLine<5, 2, kRectified>(args);
    if (args.kernelWidth == 7 && args.stride == 1) return byteDepthwiseLine<7, 1, kRectified>(args);
  }
  byteDepthwiseLine<0, 0, kRectified>(args);
}

inline void byteDepthwise(const ByteDepthwiseArgs& args) {
  const auto compute = isRectified(args.range) ? byteDepthwiseOfAnyShape<true> : byteDepthwiseOfAnyShape<false>;
  const uint8_t* lines[7];
  const size_t step = args.dilation;
  if (step == 1 || args.stride != 1 || args.lineCount > sizeof(lines) / sizeof(*lines) || args.outputWidth < 3 * step)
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

#else
constexpr std::nullptr_t byteDepthwise = nullptr;
#endif

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
