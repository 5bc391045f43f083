#pragma once

#include "flow/planes.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

SCORIA_INLINE Float sumsOfPairs(Float a, Float b) {
  return shuffled<[](size_t lane) { return 2 * lane; }>(a, b) +
         shuffled<[](size_t lane) { return 2 * lane + 1; }>(a, b);
}

/// Red and blue weigh the same, so their order does not matter.
SCORIA_INLINE Float brightness(Uint texels, FlowTexel texel) {
  if (texel != FlowTexel::Float111110)
    return xsimd::to_float(bitCast<Int>((texels & 255U) + (texels >> 7 & 510U) + (texels >> 16 & 255U)));
  const auto channel = [](Uint bits) SCORIA_LAMBDA_INLINE { return bitCast<Float>(bits) * 0x1p112F; };
  const Float light =
      channel(texels << 17 & 0xFFE0000U) + 2.0F * channel(texels << 6 & 0xFFE0000U) + channel(texels >> 4 & 0xFFC0000U);
  // Light has no upper bound here. This curve keeps detail in both shadows and highlights.
  return 1020.0F * xsimd::sqrt(light / (light + 4.0F));
}

/// Adds four times the brightness of a row of texels to `sums`.
SCORIA_INLINE void addBrightness(const uint8_t* texels, FlowTexel texel, int32_t width, float* sums) {
  int32_t x = 0;
  if (texel == FlowTexel::Gray8) {
    for (; x < width; ++x) sums[x] += 4.0F * static_cast<float>(texels[x]);
  } else if (texel == FlowTexel::Color24) {
    for (; x < width; ++x, texels += 3) sums[x] += static_cast<float>(texels[0] + 2 * texels[1] + texels[2]);
  } else {
    for (; x + kStep <= width; x += kStep, texels += kVectorBytes)
      storeAt(sums + x, at(sums + x) + brightness(loadAt<Uint>(texels), texel));
    if (x == width) return;
    uint32_t rest[kLanes] = {};
    copyFewBytes<kVectorBytes>(rest, texels, size_t{4} * (width - x));
    storeAt(sums + x, at(sums + x) + brightness(loadAt<Uint>(rest), texel));
  }
}

void luma(const uint8_t* texels, FlowTexel texel, int32_t width, int32_t height, int32_t halvings,
          const FlowPlane& luma, const FlowRows& rows) {
  const size_t rowBytes = size_t{texel == FlowTexel::Gray8 ? 1U : texel == FlowTexel::Color24 ? 3U : 4U} * width;
  const float factor = 0.25F / static_cast<float>(1 << 2 * halvings);
  float* sums = scratchRow(rows, luma, 0);
  for (int32_t y = rows.first; y < rows.end; ++y) {
    for (int32_t x = 0; x < width; x += kStep) storeAt(sums + x, Float(0.0F));
    for (int32_t line = y << halvings; line < (y + 1) << halvings; ++line)
      addBrightness(texels + lesser(line, height - 1) * rowBytes, texel, width, sums);
    fillMargins(sums, width);
    for (int32_t halved = 1; halved <= halvings; ++halved) {
      fillRow(sums, ((width - 1) >> halved) + 1,
              [&](ptrdiff_t x) { return sumsOfPairs(at(sums + 2 * x), at(sums + 2 * x + kStep)); });
    }
    fillRow(rowOf(luma, y), luma.width, [&](int32_t x) { return at(sums + x) * factor; });
  }
}

void halve(const FlowPlane& source, float factor, const FlowPlane& half, const FlowRows& rows) {
  for (int32_t y = rows.first; y < rows.end; ++y) {
    // With only two taps, fine detail would fold over, and move the wrong way.
    const float* lines[] = {rowOf(source, 2 * y - 1), rowOf(source, 2 * y), rowOf(source, 2 * y + 1),
                            rowOf(source, 2 * y + 2)};
    float* sums = scratchRow(rows, source, 0);
    fillRow(sums, source.width, [&](int32_t x) {
      return at(lines[0] + x) + at(lines[3] + x) + 3.0F * (at(lines[1] + x) + at(lines[2] + x));
    });
    const auto three = [&](int32_t x) { return sumOfThree(sums + x) + at(sums + x); };
    fillRow(rowOf(half, y), half.width,
            [&](int32_t x) { return sumsOfPairs(three(2 * x), three(2 * x + kStep)) * (factor / 64); });
  }
}

void enlarge(const FlowPlane& source, const FlowPlane& twice, const FlowRows& rows) {
  for (int32_t y = rows.first; y < rows.end; ++y) {
    const float *nearer = rowOf(source, y / 2), *farther = rowOf(source, y / 2 + (y % 2 != 0 ? 1 : -1));
    const auto between = [&](int32_t x) { return 1.5F * at(nearer + x) + 0.5F * at(farther + x); };
    fillRow(rowOf(twice, y), twice.width, [&](int32_t x) {
      const Float middle = 0.75F * between(x / 2);
      return shuffled<[](size_t lane) { return lane / 2 + lane % 2 * kLanes; }>(middle + 0.25F * between(x / 2 - 1),
                                                                                middle + 0.25F * between(x / 2 + 1));
    });
  }
}

SCORIA_INLINE void describeRow(FlowTuning tuning, const FlowPlane& luma, int32_t y, float* detail,
                               const FlowRows& rows) {
  const float softness = tuning.softness, rim = tuning.meanRim, perPixel = 1 / ((3 + 2 * rim) * (3 + 2 * rim));
  const float* around[] = {rowOf(luma, y - 2), rowOf(luma, y - 1), rowOf(luma, y), rowOf(luma, y + 1),
                           rowOf(luma, y + 2)};
  float *columns = scratchRow(rows, luma, 0), *soft = scratchRow(rows, luma, 1);
  fillRow(columns, luma.width, [&](int32_t x) {
    return rim * (at(around[0] + x) + at(around[4] + x)) + at(around[1] + x) + at(around[2] + x) + at(around[3] + x);
  });
  fillRow(soft, luma.width, [&](int32_t x) {
    return (1 - 2 * softness) * at(around[2] + x) + softness * (at(around[1] + x) + at(around[3] + x));
  });
  fillRow(detail, luma.width, [&](int32_t x) {
    const Float value = (1 - 2 * softness) * at(soft + x) + softness * (at(soft + x - 1) + at(soft + x + 1));
    const Float apart = value - 128.0F - tuning.meanShare * (sumOfFive(columns + x, rim) * perPixel - 128.0F);
    return xsimd::nearbyint(within(128.0F + 127.0F * apart / (xsimd::abs(apart) + tuning.contrast), 0, 255));
  });
}

void describe(const FlowTuning& tuning, const FlowPlane& luma, bool asReference, const FlowPlane& detail,
              const FlowRows& rows) {
  const auto held = [&](int32_t y) { return scratchRow(rows, luma, 2 + y % 2); };
  if (asReference) describeRow(tuning, luma, rows.first, held(rows.first), rows);
  for (int32_t y = rows.first; y < rows.end; ++y) {
    if (!asReference) {
      describeRow(tuning, luma, y, rowOf(detail, y), rows);
      continue;
    }
    describeRow(tuning, luma, lesser(y + 1, luma.height - 1), held(y + 1), rows);
    const auto pair = [](const float* left) { return xsimd::to_int(at(left) + 256.0F * at(left + 1)); };
    for (int32_t x = 0; x < luma.width; x += kStep)
      storeAt(rowOf(detail, y) + x, pair(held(y) + x) | pair(held(y + 1) + x) << 16);
  }
}

}  // namespace
}  // namespace scoria::kernels::SCORIA_ISA
