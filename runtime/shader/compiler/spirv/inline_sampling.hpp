#pragma once

#include <optional>

#include "spirv/translation.hpp"

namespace scoria::shader::spirv {

/// Plain sampling, as <scoria/image/plain_sampling.hpp> has it, of a known image with a known sampler.
class InlineSampling {
 public:
  /// Nothing for any other sampling. `flags` are the instruction's image::OperandFlags.
  static std::optional<InlineSampling> of(const Translation& t, Scalar view, Scalar sampler, uint32_t flags);

  bool canGather(unsigned component) const;

  /// These take two 32-bit coordinates, and two offsets or none.
  Scalars sample(const Scalars& coordinates, const Scalars& offsets) const;
  Scalars gather(const Scalars& coordinates, const Scalars& offsets, unsigned component) const;

 private:
  enum class Footprint : uint8_t { Nearest, Linear, Gather };
  /// The two texels around a position along one axis.
  struct Span {
    Scalar lower, upper, weight;
  };
  /// The words of four texels, row by row.
  using Quad = std::array<Scalars, 4>;

  InlineSampling(const image::ImageDescriptor& view, const image::SamplerDescriptor& sampler, Scalar texels)
      : view_(view), sampler_(sampler), texels_(texels) {}

  std::array<Span, 2> spansAt(const Scalars& coordinates, const Scalars& offsets, Footprint footprint) const;
  Span spanAt(Scalar at, unsigned axis, Footprint footprint) const;
  Scalars load(Scalar column, Scalar row, unsigned texelCount) const;
  Quad loadQuad(const Span& x, const Span& y) const;
  bool hasCodes() const;
  Scalars toBlend(const Scalars& words) const;
  Scalars bilinear(const Span& x, const Span& y) const;

  image::ImageDescriptor view_;
  image::SamplerDescriptor sampler_;
  Scalar texels_;
};

}  // namespace scoria::shader::spirv
