#include "isa/set.hpp"
#include "tables.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

template <typename Lanes>
void blend(const uint32_t* input, const Blend* blends, size_t count, size_t channels, uint32_t* output, size_t ahead) {
  for (size_t pixel = 0; pixel < count; ++pixel, output += channels) {
    const Blend mix = blends[pixel];
    const auto firstWeight = bitCast<Lanes>(Uint(mix.firstWeight)),
               secondWeight = bitCast<Lanes>(Uint(mix.secondWeight));
#pragma GCC unroll 2
    for (size_t channel = 0; channel < channels; channel += kLanes) {
      if (ahead != 0) __builtin_prefetch(output + channel + ahead, 1, 2);
      storeAt(output + channel, xsimd::fma(loadAt<Lanes>(input + mix.first + channel), firstWeight,
                                           loadAt<Lanes>(input + mix.second + channel) * secondWeight));
    }
  }
}

template <typename Primitives, typename Lanes, size_t kVectors = 1>
void blendLanes(const uint32_t* input, const LaneBlend* blends, size_t count, size_t vectors, uint32_t* output) {
  if constexpr (kVectors < LaneBlend::kMaxVectors) {
    if (vectors != kVectors) return blendLanes<Primitives, Lanes, kVectors + 1>(input, blends, count, vectors, output);
  }
  for (const LaneBlend* mix = blends; mix != blends + count; ++mix, output += kLanes) {
    Int sources[kVectors];
    SCORIA_UNROLL
    for (size_t v = 0; v < kVectors; ++v) sources[v] = loadAt<Int>(input + mix->start + v * kLanes);
    const auto pick = [&](const uint8_t* lanes) SCORIA_LAMBDA_INLINE {
      const Int index = Set::loadWidened<uint8_t>(lanes);
      Int picked = Primitives::pickLanes(sources[0], index);
      SCORIA_UNROLL
      for (size_t v = 1; v < kVectors; ++v)
        picked = xsimd::select(index > Int(static_cast<int32_t>(v * kLanes - 1)),
                               Primitives::pickLanes(sources[v], index), picked);
      return bitCast<Lanes>(picked);
    };
    storeAt(output, xsimd::fma(pick(mix->firstLanes), loadAt<Lanes>(mix->firstWeights),
                               pick(mix->secondLanes) * loadAt<Lanes>(mix->secondWeights)));
  }
}

template <typename Lanes, typename Primitives = Set>
constexpr LaneBlendKernel laneBlendKernel() {
  if constexpr (Primitives::kPicksLanes) return blendLanes<Primitives, Lanes>;
  return nullptr;
}

}  // namespace

constinit const ResizeKernels kResize{kLanes, blend<Float>, blend<Int>, laneBlendKernel<Float>(),
                                      laneBlendKernel<Int>()};

}  // namespace scoria::kernels::SCORIA_ISA
