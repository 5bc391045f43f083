#pragma once

// Optical flow, from coarse to fine. At each size of the pictures, a pixel first tries the motions of pixels near and
// far and keeps what matches best around it, as in PatchMatch (Barnes et al., 2009). That finds large motions and puts
// their borders in place. Then the field is refined below a pixel by the combined local and global method of Bruhn,
// Weickert and Schnörr (2005), with robust weights.

#include <cstddef>
#include <cstdint>
#include <vector>

#include "scoria/base/picture.hpp"
#include "scoria/base/thread_pool.hpp"
#include "scoria/kernels/flow.hpp"

namespace scoria::flow {

constexpr uint32_t kMinSide = 1, kMaxSide = 8192;

enum class Effort : uint8_t { Fast, Medium, Slow };

struct Parameters {
  int32_t width, height;
  kernels::FlowTexel texel;
  /// A vector stands for a square of `1 << gridShift` pixels.
  int32_t gridShift;
  Effort effort;

  int32_t cellsAcross() const { return ((width - 1) >> gridShift) + 1; }
  int32_t cellsDown() const { return ((height - 1) >> gridShift) + 1; }
};

/// Where a picture's brightness comes from. The last two need a cache that an earlier run has filled.
enum class Origin : uint8_t { Texels, PreviousInput, PreviousReference };

/// All images are packed. Vectors and hints are pairs of float16, and costs are uint16.
struct Run {
  const uint8_t* input;
  const uint8_t* reference;
  const uint8_t* hints;  // May be null.
  uint8_t* vectors;
  uint8_t* costs;  // May be null.
  std::byte* scratch;
  std::byte* cache;  // May be null.
  Origin inputOrigin = Origin::Texels, referenceOrigin = Origin::Texels;
  bool triesPreviousFlow = false;
  uint32_t expectedMotion = 0;  // In pixels, or zero.
};

class Estimator {
 public:
  Estimator(const Parameters& parameters, kernels::Isa isa, unsigned threadCount);

  const Parameters& parameters() const { return parameters_; }
  size_t scratchBytes() const { return scratchFloats_ * sizeof(float); }
  size_t cacheBytes() const { return cacheFloats_ * sizeof(float); }

  /// Allocates nothing. The result does not depend on the pool, which has at most the threads that were planned.
  void run(const Run& run, ThreadPool& pool) const;

 private:
  class Pass;

  /// The planes of one size. Those that only live while it is worked on are shared between sizes.
  struct Size {
    int32_t width, height, stride;
    size_t start;

    size_t floats() const { return size_t{1} * stride * height; }
  };

  Parameters parameters_;
  const kernels::FlowKernels& kernels_;
  int32_t finest_;           // The largest size at which motion is estimated.
  std::vector<Size> sizes_;  // By their halvings.
  size_t sharedStart_, threadsStart_, threadFloats_, scratchFloats_, cacheFloats_;
};

/// Hue shows the direction, and saturation the length beside the longest.
Picture drawVectors(const Parameters& parameters, const uint8_t* vectors);

}  // namespace scoria::flow
