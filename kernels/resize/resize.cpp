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

}  // namespace

constinit const ResizeKernels kResize{kLanes, blend<Float>, blend<Int>};

}  // namespace scoria::kernels::SCORIA_ISA
