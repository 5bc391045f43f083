#include "scoria/kernels/isa.hpp"

#include <array>
#include <cstddef>

#if defined(__x86_64__)
#include <cpuid.h>
#elif defined(__aarch64__)
#include <sys/auxv.h>
#endif

namespace scoria::kernels {
namespace {

struct IsaList {
  std::array<Isa, 5> items{};
  size_t count = 0;

  void add(Isa isa) { items[count++] = isa; }
};

IsaList detectIsas() {
  IsaList list;
  list.add(Isa::Baseline);
#if defined(__x86_64__)
  unsigned eax = 0, ebx = 0, ecx = 0, edx = 0;
  const bool f16c = __get_cpuid(1, &eax, &ebx, &ecx, &edx) != 0 && (ecx & bit_F16C) != 0;
  if (!f16c || !__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return list;
  list.add(Isa::Avx2);
  if (__builtin_cpu_supports("avxvnni")) list.add(Isa::AvxVnni);
  if (__builtin_cpu_supports("avx512vnni") && __builtin_cpu_supports("avx512bw") &&
      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512cd")) {
    list.add(Isa::Avx512);
  }
#elif defined(__aarch64__)
  if ((getauxval(AT_HWCAP) & HWCAP_ASIMDDP) != 0) list.add(Isa::NeonDot);
#endif
  return list;
}

}  // namespace

std::string_view isaName(Isa isa) {
  constexpr std::array<std::string_view, 5> kNames{"baseline", "avx2", "avxvnni", "avx512", "neondot"};
  return kNames[static_cast<size_t>(isa)];
}

std::span<const Isa> availableIsas() {
  static const IsaList list = detectIsas();
  return {list.items.data(), list.count};
}

Isa defaultIsa() {
  Isa best = Isa::Baseline;
  for (Isa isa : availableIsas()) {
    if (isa == Isa::Avx2) best = isa;
  }
  return best;
}

}  // namespace scoria::kernels
