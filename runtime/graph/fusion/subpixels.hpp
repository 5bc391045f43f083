#pragma once

// A convolution of an enlarged image is an ordinary convolution of the small one that computes several output pixels,
// its sub-pixels, at once. That serves TRANSPOSE_CONV2D, and CONV2D after a nearest RESIZE, with no enlarged image and
// fewer multiplies. Computing several pixels at once also fills the lanes where there are few output channels.

#include <vector>

#include "lowering/convolution.hpp"

namespace scoria::graph {

/// How one axis of a kernel maps onto the small image.
struct SubpixelAxis {
  struct Term {
    size_t subpixel, tap;  // Where the weight of `originalTap` is added.
    size_t originalTap;
  };

  Slide slide;
  Interleave interleave;
  std::vector<Term> terms;
};

SubpixelAxis transposedAxis(size_t taps, size_t stride, ptrdiff_t outputPadBefore, size_t outputs);

/// For `slide`, of stride 1, over an image in which each pixel is repeated `factor` times.
SubpixelAxis enlargedAxis(const Slide& slide, size_t factor);

/// An ordinary axis, of which each computed pixel holds several outputs. Only a single one may have dilation.
SubpixelAxis foldedAxis(const Slide& slide, size_t pixels);

/// The size of the filter that splitIntoSubpixels() would make, as a multiple of the size of the original.
double subpixelFilterGrowth(const Convolution& convolution, const SubpixelAxis& y, const SubpixelAxis& x);

/// Rewrites a convolution whose `y.taps`, `x.taps` and filter are the original operator's. Only for transposed axes may
/// the filter come with the run.
void splitIntoSubpixels(Convolution& convolution, const SubpixelAxis& y, const SubpixelAxis& x, kernels::Isa isa);

}  // namespace scoria::graph
