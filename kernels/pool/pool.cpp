#include "common/elements.hpp"
#include "pool/argmax.hpp"
#include "pool/fold.hpp"
#include "pool/halve.hpp"
#include "tables.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

/// Reduces `kVectors` vectors of channels of one window: they are independent, which hides the latency.
template <size_t kVectors, size_t kInputSize, typename Load, typename Combine>
SCORIA_INLINE void reduceWindow(const WindowArgs& args, const std::byte* input, std::byte* output,
                                const Load& loadVector, const Combine& combine) {
  using Result = decltype(loadVector(input));
  constexpr size_t kInputBytes = Result::size * kInputSize;
  Result results[kVectors];
  SCORIA_UNROLL
  for (size_t v = 0; v < kVectors; ++v)
    results[v] = args.continues ? loadAt<Result>(output + v * kVectorBytes) : loadVector(input + v * kInputBytes);
  for (size_t line = 0; line < args.lines; ++line) {
    for (size_t column = line == 0 && !args.continues ? 1 : 0; column < args.columns; ++column) {
      const std::byte* pixel = input + line * args.lineStride + column * args.columnStride;
      SCORIA_UNROLL
      for (size_t v = 0; v < kVectors; ++v) results[v] = combine(results[v], loadVector(pixel + v * kInputBytes));
    }
  }
  SCORIA_UNROLL
  for (size_t v = 0; v < kVectors; ++v) storeAt(output + v * kVectorBytes, results[v]);
}

/// Reduces `count` vectors, each from `kTaps` that are `tapStride` apart. Loops over so few taps cost more than they
/// do.
template <size_t kTaps, typename Load, typename Combine>
SCORIA_INLINE void reduceRun(const WindowArgs& run, size_t tapStride, const Load& loadVector, const Combine& combine) {
  const std::byte* input = run.input;
  std::byte* output = run.output;
#pragma GCC unroll 2
  for (size_t left = run.count; left != 0; --left, input += run.inputStep, output += run.outputStep) {
    auto result = loadVector(input);
    SCORIA_UNROLL
    for (size_t tap = 1; tap < kTaps; ++tap) result = combine(result, loadVector(input + tap * tapStride));
    storeAt(output, result);
  }
}

/// Serves one long pixel, or many of one vector, whose windows are two or three taps along one axis.
template <size_t kInputSize, typename Load, typename Combine>
SCORIA_INLINE bool reduceAsRun(WindowArgs run, const Load& loadVector, const Combine& combine) {
  constexpr size_t kChannels = decltype(loadVector(run.input))::size;
  const size_t taps = run.lines * run.columns, tapStride = run.lines > 1 ? run.lineStride : run.columnStride;
  if ((taps != 2 && taps != 3) || run.continues || (run.count > 1 && run.channels > kChannels)) return false;
  const size_t rest = run.channels % kChannels;
  if (run.count == 1) {
    run.count = run.channels / kChannels;
    run.inputStep = kChannels * kInputSize;
    run.outputStep = kVectorBytes;
  }
  for (bool isLast = rest == 0;; isLast = true) {
    taps == 2 ? reduceRun<2>(run, tapStride, loadVector, combine) : reduceRun<3>(run, tapStride, loadVector, combine);
    if (isLast) return true;
    // One more vector, which overlaps the one before.
    run.input += (run.channels - kChannels) * kInputSize;
    run.output += (run.channels - kChannels) * (kVectorBytes / kChannels);
    run.count = 1;
  }
}

template <size_t kInputSize, typename Load, typename Combine>
SCORIA_INLINE void reduceWindows(const WindowArgs& arguments, const Load& loadVector, const Combine& combine) {
  const WindowArgs args = arguments;  // A copy is not reloaded after each store.
  constexpr size_t kChannels = decltype(loadVector(args.input))::size, kOutputSize = kVectorBytes / kChannels;
  if (reduceAsRun<kInputSize>(args, loadVector, combine)) return;
  const auto reduceAll = [&]<size_t kVectors>() SCORIA_LAMBDA_INLINE {
    for (size_t window = 0; window < args.count; ++window) {
      forEachGroup<kVectors * kChannels>(args.channels, [&](size_t channel) SCORIA_LAMBDA_INLINE {
        reduceWindow<kVectors, kInputSize>(args, args.input + window * args.inputStep + channel * kInputSize,
                                           args.output + window * args.outputStep + channel * kOutputSize, loadVector,
                                           combine);
      });
    }
  };
  if (args.channels >= 4 * kChannels) return reduceAll.template operator()<4>();
  if (args.channels >= 2 * kChannels) return reduceAll.template operator()<2>();
  reduceAll.template operator()<1>();
}

template <Storage kStorage, Fold kFold>
[[gnu::flatten]] void reduceToLanes(const WindowArgs& args) {
  using Lanes = LanesOf<kStorage>;
  reduceWindows<storageSize(kStorage)>(
      args, [](const std::byte* address) { return bitCast<Lanes>(loadLanes<kStorage>(address)); },
      [](Lanes a, Lanes b) { return folded<kFold>(a, b); });
}

/// Adds up `kVectors` vectors of int16, which hold twice as many channels as the lanes that they end in.
template <size_t kVectors>
SCORIA_INLINE void sumWindowAsShorts(const WindowArgs& args, const std::byte* input, std::byte* output) {
  Short sums[kVectors];
  SCORIA_UNROLL
  for (Short& sum : sums) sum = Short(0);
  for (size_t line = 0; line < args.lines; ++line, input += args.lineStride) {
    for (size_t column = 0; column < args.columns; ++column) {
      SCORIA_UNROLL
      for (size_t v = 0; v < kVectors; ++v)
        sums[v] += Set::loadBytesAsShorts(input + column * args.columnStride + v * Short::size);
    }
  }
  SCORIA_UNROLL
  for (size_t half = 0; half < 2 * kVectors; ++half, output += kVectorBytes) {
    const Halves halves = bitCast<Halves>(sums[half / 2]);
    const Int lanes = Set::loadWidened<int16_t>(&halves.half[half % 2]);
    storeAt(output, args.continues ? lanes + loadAt<Int>(output) : lanes);
  }
}

[[gnu::flatten]] void sumBytes(const WindowArgs& arguments) {
  constexpr size_t kFewestTaps = 4, kMostTaps = 256;
  const WindowArgs args = arguments;
  const size_t taps = args.lines * args.columns;
  if (taps < kFewestTaps || taps > kMostTaps || args.channels < Short::size)
    return reduceToLanes<Storage::Int8, Fold::Sum>(args);
  const auto sumAll = [&]<size_t kVectors>() SCORIA_LAMBDA_INLINE {
    for (size_t window = 0; window < args.count; ++window) {
      forEachGroup<kVectors * Short::size>(args.channels, [&](size_t channel) SCORIA_LAMBDA_INLINE {
        sumWindowAsShorts<kVectors>(args, args.input + window * args.inputStep + channel,
                                    args.output + window * args.outputStep + channel * sizeof(int32_t));
      });
    }
  };
  if (args.channels >= 4 * Short::size) return sumAll.template operator()<4>();
  if (args.channels >= 2 * Short::size) return sumAll.template operator()<2>();
  sumAll.template operator()<1>();
}

template <Fold kFold>
[[gnu::flatten]] void reduceBytes(const WindowArgs& args) {
  reduceWindows<1>(
      args, [](const std::byte* address) { return loadAt<Byte>(address); },
      [](Byte a, Byte b) { return folded<kFold>(a, b); });
}

using enum Storage;

template <Storage... kStorages>
constexpr PoolKernels makeTable() {
  PoolKernels table{kLanes,
                    {},
                    {},
                    {},
                    reduceBytes<Fold::Max>,
                    reduceBytes<Fold::Min>,
                    halve<Int, Fold::Sum>,
                    halve<Float, Fold::Sum>,
                    halve<Int, Fold::Max>,
                    halve<Float, Fold::Max>,
                    Set::kPicksLanes ? kLanes / 2 : 0,
                    {},
                    {}};
  ((table.argmaxOfRows[static_cast<size_t>(kStorages)] = argmaxOfRows<kStorages>), ...);
  ((table.argmaxOfColumns[static_cast<size_t>(kStorages)] = argmaxOfColumns<kStorages>), ...);
  ((table.sumWindows[static_cast<size_t>(kStorages)] = reduceToLanes<kStorages, Fold::Sum>), ...);
  ((table.maxWindows[static_cast<size_t>(kStorages)] = reduceToLanes<kStorages, Fold::Max>), ...);
  ((table.minWindows[static_cast<size_t>(kStorages)] = reduceToLanes<kStorages, Fold::Min>), ...);
  table.sumWindows[static_cast<size_t>(Int8)] = sumBytes;
  return table;
}

}  // namespace

constinit const PoolKernels kPool = makeTable<Int8, Int16, Int32, Float16, BFloat16, Float32>();

}  // namespace scoria::kernels::SCORIA_ISA
