#include "flow/pyramid.hpp"

namespace scoria::kernels::SCORIA_ISA {
namespace {

struct Mismatch {
  Float difference;
  xsimd::batch_bool<float, Arch> isInside;
};

/// The reference, where the pixels from (x, y) on are displaced to, less the input.
SCORIA_INLINE Mismatch mismatch(const FlowPlane& reference, const float* input, int32_t x, int32_t y, Float alongX,
                                Float alongY) {
  const Float toX = alongX + xsimd::to_float(laneIndices() + x), toY = alongY + static_cast<float>(y);
  const Float heldX = within(toX, 0, static_cast<float>(reference.width - 1));
  const Float heldY = within(toY, 0, static_cast<float>(reference.height - 1));
  const Int column = xsimd::to_int(heldX), row = xsimd::to_int(heldY);
  const Int four = Int::gather(reinterpret_cast<const int32_t*>(reference.values), row * reference.stride + column);
  const auto corner = [&](int index) SCORIA_LAMBDA_INLINE { return xsimd::to_float(four >> 8 * index & 255); };
  const auto mix = [](Float a, Float b, Float share) SCORIA_LAMBDA_INLINE { return xsimd::fma(b - a, share, a); };
  const Float across = heldX - xsimd::to_float(column), down = heldY - xsimd::to_float(row);
  return {mix(mix(corner(0), corner(1), across), mix(corner(2), corner(3), across), down) - at(input + x),
          xsimd::abs(toX - heldX) + xsimd::abs(toY - heldY) < Float(0.5F)};
}

void choose(const FlowLevel& level, const FlowCandidate* candidates, size_t count, const FlowField& chosen,
            const FlowPlane& cost, const FlowRows& rows) {
  const FlowTuning tuning = level.tuning;
  const float rim = tuning.costRim, perPixel = 1 / ((3 + 2 * rim) * (3 + 2 * rim));
  const FlowPlane input = level.input, reference = level.reference;
  const auto across = [&](int32_t y) { return scratchRow(rows, input, 1 + (y + 5) % 5); };
  const auto least = [&](int32_t y) { return scratchRow(rows, input, 6 + y - rows.first); };
  for (size_t index = 0; index < count; ++index) {
    const FlowCandidate candidate = candidates[index];
    const auto shifted = [&](const FlowPlane& plane, int32_t y) {
      return rowOf(plane, y + candidate.shiftY) + candidate.shiftX;
    };
    for (int32_t ahead = rows.first - 2; ahead < rows.end + 2; ++ahead) {
      const int32_t line = greater(0, lesser(ahead, input.height - 1)), y = ahead - 2;
      const float *alongX = shifted(candidate.field.x, line), *alongY = shifted(candidate.field.y, line);
      const float *firstX = rowOf(candidates[0].field.x, line), *firstY = rowOf(candidates[0].field.y, line);
      const float* here = rowOf(input, line);
      float* firstCosts = scratchRow(rows, input, 8 + kFlowBand + ahead - rows.first);
      float* pixelCosts = index == 0 ? firstCosts : scratchRow(rows, input, 0);
      fillRow(pixelCosts, input.width, [&](int32_t x) SCORIA_LAMBDA_INLINE {
        const Float toX = at(alongX + x) + candidate.offsetX, toY = at(alongY + x) + candidate.offsetY;
        // Away from the borders of objects, a neighbour has nothing new to offer.
        const auto isSame = xsimd::abs(toX - at(firstX + x)) + xsimd::abs(toY - at(firstY + x)) <
                            Float(index == 0 ? 0 : tuning.sameMotion);
        if (xsimd::all(isSame)) return at(firstCosts + x);
        const Mismatch found = mismatch(reference, here, x, line, toX, toY);
        const Float cost =
            xsimd::select(found.isInside, xsimd::min(xsimd::abs(found.difference), Float(tuning.worstCost)),
                          Float(tuning.outsideCost));
        return xsimd::select(isSame, at(firstCosts + x), cost);
      });
      float* newest = across(ahead);
      for (int32_t x = 0; x < input.width; x += kStep) storeAt(newest + x, sumOfFive(pixelCosts + x, rim));
      if (y < rows.first) continue;

      const float* window[] = {across(y - 2), across(y - 1), across(y), across(y + 1), newest};
      const float *fromX = shifted(candidate.field.x, y), *fromY = shifted(candidate.field.y, y);
      float *best = least(y), *toX = rowOf(chosen.x, y), *toY = rowOf(chosen.y, y);
      for (int32_t x = 0; x < input.width; x += kStep) {
        const Float sum =
            rim * (at(window[0] + x) + at(window[4] + x)) + at(window[1] + x) + at(window[2] + x) + at(window[3] + x);
        const Float mean = xsimd::fma(sum, Float(perPixel), Float(candidate.penalty));
        const auto wins = (mean < at(best + x)) | xsimd::batch_bool<float, Arch>(index == 0);
        storeAt(best + x, xsimd::select(wins, mean, at(best + x)));
        storeAt(toX + x, xsimd::select(wins, at(fromX + x) + candidate.offsetX, at(toX + x)));
        storeAt(toY + x, xsimd::select(wins, at(fromY + x) + candidate.offsetY, at(toY + x)));
      }
    }
  }
  for (int32_t y = rows.first; y < rows.end; ++y) {
    fillMargins(rowOf(chosen.x, y), input.width);
    fillMargins(rowOf(chosen.y, y), input.width);
    if (cost.values != nullptr) fillRow(rowOf(cost, y), input.width, [&](int32_t x) { return at(least(y) + x); });
  }
}

void linearize(const FlowLevel& level, const FlowField& field, const FlowEquations& equations, const FlowRows& rows) {
  const FlowTuning tuning = level.tuning;
  const FlowPlane input = level.input, reference = level.reference;
  const FlowPlane* sums[] = {&equations.xx, &equations.xy, &equations.yy, &equations.x, &equations.y};
  for (int32_t ahead = rows.first - 1; ahead < rows.end + 1; ++ahead) {
    const int32_t line = greater(0, lesser(ahead, input.height - 1)), y = ahead - 1;
    const auto terms = [&](int32_t term, int32_t row) { return scratchRow(rows, input, 3 * term + (row + 3) % 3); };
    const float *above = rowOf(input, line - 1), *here = rowOf(input, line), *below = rowOf(input, line + 1);
    const float *fromX = rowOf(field.x, line), *fromY = rowOf(field.y, line);
    float* to[] = {terms(0, ahead), terms(1, ahead), terms(2, ahead), terms(3, ahead), terms(4, ahead)};
    for (int32_t x = 0; x < input.width; x += kStep) {
      const Float slopeX = 0.5F * (at(here + x + 1) - at(here + x - 1)),
                  slopeY = 0.5F * (at(below + x) - at(above + x));
      const Mismatch found = mismatch(reference, here, x, line, at(fromX + x), at(fromY + x));
      // A large difference more likely belongs to another surface, and a steep slope must not drown out the rest.
      const Float doubt =
          tuning.noise + tuning.steepness * (slopeX * slopeX + slopeY * slopeY) + found.difference * found.difference;
      const Float weight = xsimd::select(found.isInside, 1.0F / doubt, Float(0.0F));
      const Float target = slopeX * at(fromX + x) + slopeY * at(fromY + x) - found.difference;
      const Float weightedX = weight * slopeX, weightedY = weight * slopeY;
      storeAt(to[0] + x, weightedX * slopeX);
      storeAt(to[1] + x, weightedX * slopeY);
      storeAt(to[2] + x, weightedY * slopeY);
      storeAt(to[3] + x, weightedX * target);
      storeAt(to[4] + x, weightedY * target);
    }
    for (int32_t term = 0; term < 5; ++term) {
      fillMargins(to[term], input.width);
      if (y < rows.first) continue;
      const float *first = terms(term, y - 1), *second = terms(term, y);
      float* sum = rowOf(*sums[term], y);
      for (int32_t x = 0; x < input.width; x += kStep)
        storeAt(sum + x, sumOfThree(first + x) + sumOfThree(second + x) + sumOfThree(to[term] + x));
    }
  }
}

void relax(const FlowLevel& level, const FlowEquations& equations, const FlowField& field, int32_t reach,
           const FlowField& relaxed, const FlowRows& rows) {
  const FlowTuning tuning = level.tuning;
  const FlowPlane& luma = level.inputLuma;
  for (int32_t y = rows.first; y < rows.end; ++y) {
    // The planes of a level have one stride.
    const auto offsetOf = [&](int32_t row) { return rowOf(luma, row) - luma.values; };
    const ptrdiff_t here = offsetOf(y),
                    neighbours[] = {here - reach, here + reach, offsetOf(y - reach), offsetOf(y + reach)};
    for (int32_t x = 0; x < luma.width; x += kStep) {
      const auto of = [&](const FlowPlane& plane, ptrdiff_t offset)
                          SCORIA_LAMBDA_INLINE { return at(plane.values + offset + x); };
      const Float ownX = of(field.x, here), ownY = of(field.y, here), ownLuma = of(luma, here);
      const Float xx = of(equations.xx, here), xy = of(equations.xy, here), yy = of(equations.yy, here);
      Float pull(tuning.inertia), towardX = of(equations.x, here) - xx * ownX - xy * ownY,
                                  towardY = of(equations.y, here) - xy * ownX - yy * ownY;
      for (const ptrdiff_t neighbour : neighbours) {
        // The pull does not grow with the distance between two motions, and is weaker across an edge.
        const Float apartX = of(field.x, neighbour) - ownX, apartY = of(field.y, neighbour) - ownY;
        const Float edge =
            xsimd::fma(xsimd::abs(of(luma, neighbour) - ownLuma), Float(tuning.edgeWeakening), Float(1.0F));
        const Float apart = xsimd::abs(apartX) + xsimd::abs(apartY);
        const Float weight =
            tuning.smoothness /
            (xsimd::fma(apart, xsimd::fma(apart, Float(tuning.breaking), Float(1.0F)), Float(tuning.leastStep)) * edge);
        pull += weight;
        towardX += weight * apartX;
        towardY += weight * apartY;
      }
      const Float inverse = 1.0F / ((xx + pull) * (yy + pull) - xy * xy);
      storeAt(relaxed.x.values + here + x, ownX + ((yy + pull) * towardX - xy * towardY) * inverse);
      storeAt(relaxed.y.values + here + x, ownY + ((xx + pull) * towardY - xy * towardX) * inverse);
    }
    fillMargins(relaxed.x.values + here, luma.width);
    fillMargins(relaxed.y.values + here, luma.width);
  }
}

SCORIA_INLINE Float middleOf(Float a, Float b, Float c) {
  return xsimd::max(xsimd::min(a, b), xsimd::min(xsimd::max(a, b), c));
}

void median(const FlowPlane& source, const FlowPlane& result, const FlowRows& rows) {
  for (int32_t y = rows.first; y < rows.end; ++y) {
    const float *above = rowOf(source, y - 1), *here = rowOf(source, y), *below = rowOf(source, y + 1);
    fillRow(rowOf(result, y), source.width, [&](int32_t x) {
      Float low[3], middle[3], high[3];
      for (int32_t column = 0; column < 3; ++column) {
        const Float a = at(above + x + column - 1), b = at(here + x + column - 1), c = at(below + x + column - 1);
        low[column] = xsimd::min(xsimd::min(a, b), c);
        middle[column] = middleOf(a, b, c);
        high[column] = xsimd::max(xsimd::max(a, b), c);
      }
      return middleOf(xsimd::max(xsimd::max(low[0], low[1]), low[2]), middleOf(middle[0], middle[1], middle[2]),
                      xsimd::min(xsimd::min(high[0], high[1]), high[2]));
    });
  }
}

void storeVectors(const float* x, const float* y, float factor, int32_t count, uint8_t* vectors) {
  const auto bits = [&](const float* values) {
    return Set::toFloat16Bits(within(at(values) * factor, -0x1p15F, 0x1p15F));
  };
  for (int32_t first = 0; first < count; first += kStep, vectors += kVectorBytes) {
    const Int pairs = bits(x + first) | bits(y + first) << 16;
    if (count - first >= kStep) {
      storeAt(vectors, pairs);
    } else {
      copyFewBytes<kVectorBytes>(vectors, &pairs, size_t{4} * (count - first));
    }
  }
}

void addDifferences(const uint8_t* __restrict a, const uint8_t* __restrict b, size_t count, uint32_t* __restrict sums) {
  for (size_t index = 0; index < count; ++index)
    sums[index] += static_cast<uint8_t>(greater(a[index], b[index]) - lesser(a[index], b[index]));
}

}  // namespace

extern const FlowKernels kFlow{luma,      halve, enlarge, describe,     choose,
                               linearize, relax, median,  storeVectors, addDifferences};

}  // namespace scoria::kernels::SCORIA_ISA
