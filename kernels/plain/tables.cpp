#include "tables.hpp"

namespace scoria::kernels::plain {

const Kernels& kernelsFor([[maybe_unused]] Isa isa) {
#if defined(__x86_64__)
  static constexpr Kernels kAvx2{avx2::kPlainConvert, avx2::kPlainElementwise, avx2::kPlainMath,
                                 avx2::kPlainCopy,    avx2::kPlainFold,        avx2::kPlainLinear};
  if (isa != Isa::Baseline) return kAvx2;
#endif
  static constexpr Kernels kBaseline{baseline::kPlainConvert, baseline::kPlainElementwise, baseline::kPlainMath,
                                     baseline::kPlainCopy,    baseline::kPlainFold,        baseline::kPlainLinear};
  return kBaseline;
}

}  // namespace scoria::kernels::plain
