#pragma once

// xsimd divides floats and takes their square root on AArch64 as on 32-bit Arm: by estimates, which are wrong in the
// last bits and make a NaN of infinity. These overloads use the exact instructions. They must be declared before the
// rest of xsimd, for it to find them.

#ifdef XSIMD_HPP
#error "xsimd has been included too early, and would divide inexactly"
#endif

#include <xsimd/config/xsimd_config.hpp>
#include <xsimd/types/xsimd_neon64_register.hpp>

namespace xsimd {
template <class T, class A>
class batch;
}

namespace xsimd::kernel {

template <class A>
[[gnu::always_inline]] inline batch<float, A> div(const batch<float, A>& a, const batch<float, A>& b,
                                                  requires_arch<neon64>) noexcept {
  return vdivq_f32(a, b);
}

template <class A>
[[gnu::always_inline]] inline batch<float, A> sqrt(const batch<float, A>& a, requires_arch<neon64>) noexcept {
  return vsqrtq_f32(a);
}

}  // namespace xsimd::kernel
