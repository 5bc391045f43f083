#pragma once

// The loops of optical flow and of block matching. Each flow kernel fills some rows of its result and reads no row of
// it, so any split between threads gives the same bits.

#include <cstddef>
#include <cstdint>

#include "scoria/kernels/isa.hpp"

namespace scoria::kernels {

/// A row is whole vectors, with this many copies of its first and last value before and after them.
constexpr int32_t kFlowMargin = 16;
/// The most rows in one call.
constexpr int32_t kFlowBand = 24;
/// A kernel's scratch, in rows of its widest operand.
constexpr int32_t kFlowScratchRows = 2 * kFlowBand + 10;

struct FlowPlane {
  float* values;
  int32_t width, height, stride;
};

/// Displacements, in pixels of the field itself.
struct FlowField {
  FlowPlane x, y;
};

struct FlowRows {
  int32_t first, end;
  float* scratch;
};

/// Brightness and detail go from 0 to 255, and lengths are in pixels of one size.
struct FlowTuning {
  float softness;       // The weight of each neighbour when brightness is smoothed.
  float meanRim;        // The weight of the outer ring of the five by five pixels whose mean is taken out,
  float meanShare;      // and how much of it is.
  float contrast;       // The difference from it that uses half of the range of detail.
  float worstCost;      // A pixel that is hidden in the reference must not outweigh its neighbours.
  float outsideCost;    // One that has left the picture is as good as a fair match, or anything inside would beat it.
  float costRim;        // The weight of the outer ring of the five by five pixels whose costs are summed.
  float sameMotion;     // Motions closer than this are not told apart by their costs.
  float noise;          // The variance of detail,
  float steepness;      // and how it grows with the square of the slope.
  float smoothness;     // The pull of a neighbour.
  float leastStep;      // It is a spring up to this difference in motion, and then constant,
  float breaking;       // until the difference times this nears one, where it fades.
  float edgeWeakening;  // For each level of brightness between them.
  float inertia;
};

/// One size of the two pictures. `reference` holds the bytes of each pixel and of those right of it and below it, so
/// that one load serves to interpolate.
struct FlowLevel {
  FlowPlane inputLuma, input, reference;
  FlowTuning tuning;
};

enum class FlowTexel : uint8_t { Gray8, Color24, Color32, Float111110 };

/// The displacement of the pixel at `shift` from each one, plus `offset`.
struct FlowCandidate {
  FlowField field;
  int32_t shiftX = 0, shiftY = 0;
  float offsetX = 0, offsetY = 0;
  float penalty = 0;
};

/// What the pixels around each one say of its displacement d: [xx xy; xy yy] d = [x; y].
struct FlowEquations {
  FlowPlane xx, xy, yy, x, y;
};

struct FlowKernels {
  /// Brightness from 0 to 255, averaged over squares of `1 << halvings` texels.
  void (*luma)(const uint8_t* texels, FlowTexel texel, int32_t width, int32_t height, int32_t halvings,
               const FlowPlane& luma, const FlowRows& rows);
  void (*halve)(const FlowPlane& source, float factor, const FlowPlane& half, const FlowRows& rows);
  /// Doubles the values too.
  void (*enlarge)(const FlowPlane& source, const FlowPlane& twice, const FlowRows& rows);
  /// Takes most of the local mean out, so that a change of lighting matters little.
  void (*describe)(const FlowTuning& tuning, const FlowPlane& luma, bool asReference, const FlowPlane& detail,
                   const FlowRows& rows);
  /// Gives each pixel the first of the candidates that match best around it. `cost` may have no values.
  void (*choose)(const FlowLevel& level, const FlowCandidate* candidates, size_t count, const FlowField& chosen,
                 const FlowPlane& cost, const FlowRows& rows);
  void (*linearize)(const FlowLevel& level, const FlowField& field, const FlowEquations& equations,
                    const FlowRows& rows);
  /// Solves each pixel's equations together with the pull of four neighbours at `reach`.
  void (*relax)(const FlowLevel& level, const FlowEquations& equations, const FlowField& field, int32_t reach,
                const FlowField& relaxed, const FlowRows& rows);
  /// Of three by three.
  void (*median)(const FlowPlane& source, const FlowPlane& result, const FlowRows& rows);
  /// Scales a row of displacements, and writes it as pairs of float16.
  void (*storeVectors)(const float* x, const float* y, float factor, int32_t count, uint8_t* vectors);

  /// Adds |a[i] - b[i]| to sums[i].
  void (*addDifferences)(const uint8_t* a, const uint8_t* b, size_t count, uint32_t* sums);
};

const FlowKernels& flowKernels(Isa isa);

}  // namespace scoria::kernels
