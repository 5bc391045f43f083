#include "scoria/kernels/gemm.hpp"
#include "scoria/kernels/lanes.hpp"
#include "scoria/kernels/spatial.hpp"

namespace scoria::kernels {

namespace baseline {
extern const GemmKernels kGemmKernels;
extern const LaneKernels kLaneKernels;
extern const ConvertKernels kConvertKernels;
extern const SpatialKernels kSpatialKernels;
extern const WinogradKernels kWinogradKernels;
}  // namespace baseline

// The sets beyond these two differ in their multiply-adds alone, so only the matrix product is built for them.
#if defined(__x86_64__)
namespace avx2 {
extern const GemmKernels kGemmKernels;
extern const LaneKernels kLaneKernels;
extern const ConvertKernels kConvertKernels;
extern const SpatialKernels kSpatialKernels;
extern const WinogradKernels kWinogradKernels;
}  // namespace avx2
namespace avxvnni {
extern const GemmKernels kGemmKernels;
}
namespace avx512 {
extern const GemmKernels kGemmKernels;
}
namespace best = avx2;
#else
namespace neondot {
extern const GemmKernels kGemmKernels;
}
namespace best = baseline;
#endif

const GemmKernels& gemmKernels(Isa isa) {
  switch (isa) {
#if defined(__x86_64__)
    case Isa::Avx2: return avx2::kGemmKernels;
    case Isa::AvxVnni: return avxvnni::kGemmKernels;
    case Isa::Avx512: return avx512::kGemmKernels;
#else
    case Isa::NeonDot: return neondot::kGemmKernels;
#endif
    default: return baseline::kGemmKernels;
  }
}

const LaneKernels& laneKernels(Isa isa) { return isa == Isa::Baseline ? baseline::kLaneKernels : best::kLaneKernels; }

const ConvertKernels& convertKernels(Isa isa) {
  return isa == Isa::Baseline ? baseline::kConvertKernels : best::kConvertKernels;
}

const SpatialKernels& spatialKernels(Isa isa) {
  return isa == Isa::Baseline ? baseline::kSpatialKernels : best::kSpatialKernels;
}

const WinogradKernels& winogradKernels(Isa isa) {
  return isa == Isa::Baseline ? baseline::kWinogradKernels : best::kWinogradKernels;
}

}  // namespace scoria::kernels
