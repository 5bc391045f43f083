#pragma once

#include "elementwise/math.hpp"
#include "scoria/kernels/elementwise.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

inline bool isMasked(const float* row, size_t columns, float factor) {
  bool masked = true;
  forEachGroup<kLanes>(columns, [&](size_t first) {
    masked &= xsimd::all(loadAt<Float>(row + first) * Float(factor) == Float(-__builtin_inff()));
  });
  return masked;
}

/// Reads and writes no lane beyond a row, which has at least four vectors.
[[gnu::flatten]] inline void softmaxRows(const ElementwiseArgs& arguments) {
  constexpr size_t kGroup = 4;
  const ElementwiseArgs args = arguments;  // A copy stays in registers across the stores.
  const size_t whole = args.columns / kLanes * kLanes, rest = args.columns - whole;
  const float factor = args.parameters->activation.inner;
  const Float scale(factor);
  const auto inRest = xsimd::batch_bool_cast<float>(laneIndices() < Int(static_cast<int32_t>(rest)));
  for (size_t row = 0; row < args.rows; ++row) {
    const auto* input = reinterpret_cast<const float*>(args.operands[0].data + row * args.operands[0].stride);
    auto* output = reinterpret_cast<float*>(args.output + row * args.outputStride);
    // A NaN may lose here: it still makes the sum a NaN, and so every result.
    Float largest[kGroup] = {loadAt<Float>(input), loadAt<Float>(input), loadAt<Float>(input), loadAt<Float>(input)};
    forEachGroup<kGroup * kLanes>(args.columns, [&](size_t first) {
      for (size_t i = 0; i < kGroup; ++i)
        largest[i] = xsimd::max(largest[i], loadAt<Float>(input + first + i * kLanes));
    });
    const float most =
        factor * xsimd::reduce_max(xsimd::max(xsimd::max(largest[0], largest[1]), xsimd::max(largest[2], largest[3])));
    if (most == -__builtin_inff() && args.parameters->zeroesMaskedRows && isMasked(input, args.columns, factor)) {
      std::memset(output, 0, args.columns * sizeof(float));
      continue;
    }
    const Float peak(most);

    const auto power = [&](Float value) { return exponentialUpToOne(value * scale - peak); };
    Float sum(0.0F), last(0.0F);
    if (rest != 0) sum = last = xsimd::select(inRest, power(Set::loadFirst(input + whole, rest)), last);
    size_t column = 0;
    const auto addPowers = [&]<size_t kVectors>() {
      for (; column + kVectors * kLanes <= whole; column += kVectors * kLanes) {
        Float powers[kVectors];
        for (size_t i = 0; i < kVectors; ++i) powers[i] = power(loadAt<Float>(input + column + i * kLanes));
        for (size_t i = 0; i < kVectors; ++i) storeAt(output + column + i * kLanes, powers[i]);
        for (const Float& each : powers) sum += each;
      }
    };
    addPowers.template operator()<kGroup>();
    addPowers.template operator()<1>();

    const Float share(1 / xsimd::reduce_add(sum));
#pragma GCC unroll 4
    for (column = 0; column < whole; column += kLanes) storeAt(output + column, loadAt<Float>(output + column) * share);
    if (rest != 0) Set::storeFewLanes(output + whole, last * share, rest);
  }
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
