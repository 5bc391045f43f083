#include "plain/tables.hpp"
#include "simd.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

using Floats = xsimd::batch<float>;
using Doubles = xsimd::batch<double>;

/// The last elements go through a whole vector too, so that a result does not depend on its position.
template <Floats (*kFunction)(Floats)>
[[gnu::flatten]] void unary(const plain::Row& row, const plain::RowParameters& /*parameters*/) {
  const auto* input = static_cast<const float*>(row.inputs[0]);
  auto* output = static_cast<float*>(row.output);
  float rest[Floats::size] = {};
  for (size_t i = 0; i < row.count; i += Floats::size) {
    const size_t left = row.count - i;
    const bool whole = left >= Floats::size;
    if (!whole) __builtin_memcpy(rest, input + i, left * sizeof(float));
    kFunction(Floats::load_unaligned(whole ? input + i : rest)).store_unaligned(whole ? output + i : rest);
    if (!whole) __builtin_memcpy(output + i, rest, left * sizeof(float));
  }
}

/// xsimd gives up a little before the result overflows or underflows, so large arguments are halved.
Floats exp(Floats x) {
  const auto large = xsimd::abs(x) > Floats(80);
  const Floats root = xsimd::exp(xsimd::select(large, x * Floats(0.5F), x));
  return xsimd::select(large, root * root, root);
}

/// Below this size the odd functions equal their argument, and returning it keeps the sign of a zero.
Floats orArgumentIfTiny(Floats result, Floats x) { return xsimd::select(xsimd::abs(x) < Floats(0x1p-20F), x, result); }

Floats withSignOf(Floats result, Floats x) { return result | (x & Floats(-0.0F)); }

Floats ceil(Floats x) { return withSignOf(xsimd::ceil(x), x); }
Floats floor(Floats x) { return withSignOf(xsimd::floor(x), x); }
Floats log(Floats x) { return xsimd::log(x); }
Floats rsqrt(Floats x) { return Floats(1) / xsimd::sqrt(x); }
Floats sin(Floats x) { return orArgumentIfTiny(xsimd::sin(x), x); }
Floats cos(Floats x) { return xsimd::cos(x); }
Floats erf(Floats x) { return withSignOf(xsimd::erf(x), x); }
Floats tanh(Floats x) { return orArgumentIfTiny(xsimd::tanh(x), x); }
Floats sigmoid(Floats x) { return Floats(1) / (Floats(1) + exp(-x)); }

/// In double precision, because the logarithm's error is multiplied by the exponent.
[[gnu::flatten]] void pow(const plain::Row& row, const plain::RowParameters& /*parameters*/) {
  constexpr size_t kChunk = 64;
  for (size_t first = 0; first < row.count; first += kChunk) {
    const size_t count = row.count - first < kChunk ? row.count - first : kChunk;
    double bases[kChunk] = {};
    double exponents[kChunk] = {};
    for (size_t i = 0; i < count; ++i) {
      bases[i] = static_cast<const float*>(row.inputs[0])[first + i];
      exponents[i] = static_cast<const float*>(row.inputs[1])[first + i];
    }
    for (size_t i = 0; i < count; i += Doubles::size) {
      const Doubles base = Doubles::load_unaligned(bases + i);
      const Doubles exponent = Doubles::load_unaligned(exponents + i);
      const auto isOne = (exponent == Doubles(0)) | (base == Doubles(1));
      xsimd::select(isOne, Doubles(1), xsimd::pow(base, exponent)).store_unaligned(bases + i);
    }
    for (size_t i = 0; i < count; ++i) static_cast<float*>(row.output)[first + i] = static_cast<float>(bases[i]);
  }
}

}  // namespace

constinit const plain::MathKernels kPlainMath{
    .ceil = unary<ceil>,
    .floor = unary<floor>,
    .exp = unary<exp>,
    .log = unary<log>,
    .pow = pow,
    .rsqrt = unary<rsqrt>,
    .sin = unary<sin>,
    .cos = unary<cos>,
    .erf = unary<erf>,
    .sigmoid = unary<sigmoid>,
    .tanh = unary<tanh>,
};

}  // namespace scoria::kernels::SCORIA_ISA
