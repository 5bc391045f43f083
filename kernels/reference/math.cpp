#include <numbers>

#include "isa/set.hpp"
#include "reference/scalar.hpp"
#include "tables.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

using Floats = xsimd::batch<float>;

/// The last elements go through a whole vector too, so that a result does not depend on its position.
template <Floats (*kFunction)(Floats)>
[[gnu::flatten]] void unary(const reference::Row& row, const reference::RowParameters& /*parameters*/) {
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

/// `base` must be a positive normal number, and `exponent` finite. The work is in double precision, because the
/// logarithm's error is multiplied by the exponent, but only to the 40 bits that a float result needs.
float positivePower(float base, float exponent) {
  constexpr uint32_t kRootOfHalf = 0x3F3504F3;
  const int32_t binade = static_cast<int32_t>(bitsOf(base) - kRootOfHalf) >> 23;
  const double fraction = floatOf(bitsOf(base) - (static_cast<uint32_t>(binade) << 23));
  const double s = (fraction - 1) / (fraction + 1);
  double atanhSeries = 0;
  for (int n = 13; n > 0; n -= 2) atanhSeries = atanhSeries * (s * s) + 1.0 / n;
  const double log2 = lesser(greater(exponent * (binade + 2 * std::numbers::log2e * s * atanhSeries), -200.0), 200.0);

  const int32_t whole = static_cast<int32_t>(log2 + 256.5) - 256;
  const double rest = (log2 - whole) * std::numbers::ln2;
  double expSeries = 1;
  for (int n = 9; n > 0; --n) expSeries = expSeries * (rest * (1.0 / n)) + 1;
  const auto powerOfTwo = [](int32_t n) { return floatOf(static_cast<uint32_t>(n + 127) << 23); };
  return static_cast<float>(expSeries) * powerOfTwo(whole >> 1) * powerOfTwo(whole - (whole >> 1));
}

/// TOSA leaves negative bases undefined, but models square them all the same, so they follow the C library.
[[gnu::flatten]] void pow(const reference::Row& row, const reference::RowParameters& /*parameters*/) {
  const auto* __restrict bases = static_cast<const float*>(row.inputs[0]);
  const auto* __restrict exponents = static_cast<const float*>(row.inputs[1]);
  auto* __restrict output = static_cast<float*>(row.output);
  const auto isUsual = [&](size_t i) {
    const uint32_t base = exponents[i] == 2 ? bitsOf(bases[i]) & 0x7FFFFFFF : bitsOf(bases[i]);
    return int{base - 0x00800000 < 0x7F000000} & int{(bitsOf(exponents[i]) & 0x7FFFFFFF) < 0x7F800000};
  };
  int allUsual = 1;
  for (size_t i = 0; i < row.count; ++i) {
    output[i] = positivePower(__builtin_fabsf(bases[i]), exponents[i]);
    allUsual &= isUsual(i);
  }
  for (size_t i = 0; allUsual == 0 && i < row.count; ++i) {
    if (isUsual(i) == 0) output[i] = __builtin_powf(bases[i], exponents[i]);
  }
}

}  // namespace

constinit const reference::MathKernels kReferenceMath{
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
