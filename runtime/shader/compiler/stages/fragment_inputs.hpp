#pragma once

#include "stages/interface.hpp"

namespace scoria::shader::spirv {

/// What the invocations of one stamp know of their pixels and their primitive. Positions are pairs of floats, within
/// the pixel.
class FragmentInputs {
 public:
  /// One of the samples that an invocation shades.
  struct Sample {
    Scalar index;
    Scalar isCovered;
  };

  explicit FragmentInputs(Translation& t);

  const std::vector<Sample>& samples() const { return samples_; }
  const Scalars& pixel() const { return pixel_; }
  Scalar isFrontFacing() const;
  /// The stamp's pixels in one sample of a colour, depth or stencil target.
  ir::Address pixelsOf(uint32_t target, uint32_t texelBytes, Scalar sample) const;

  Scalars samplePosition(Scalar index) const;
  Scalars centroid() const;
  Scalar depthAt(const Scalars& position) const;

  /// The value with which an input starts.
  Scalar value(const Slot& slot);
  /// All scalars of an input variable.
  Scalars interpolated(Translation& t, Id variable, const Scalars& position) const;

 private:
  /// How much the second and the third vertex count.
  struct Weights {
    std::array<Scalar, 2> perspective, linear;
  };

  Scalar field(ir::Type type, size_t offset) const;
  Scalar evaluate(size_t plane, const Scalars& position) const;
  Weights weightsAt(const Scalars& position) const;
  /// Nothing if the slot is no input from the vertices, or if those lack it.
  std::optional<uint32_t> firstWord(const Slot& slot) const;
  Scalar interpolate(const Slot& slot, const Weights& weights) const;
  Scalars positionOf(Slot::Place place) const;

  ir::Builder& builder_;
  const Source& source_;
  Scalar batch_, primitive_;
  Scalars corner_, pixel_;
  std::vector<Sample> samples_;
  Scalars allCoverage_;  // Of every sample, also where each is shaded apart.
  std::map<Slot::Place, Weights> weights_;
};

}  // namespace scoria::shader::spirv
