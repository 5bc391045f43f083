#pragma once

#include <optional>

#include "spirv/translation.hpp"

namespace scoria::shader::spirv {

/// A 2D storage image whose format the shader declares, and which it can therefore access like a buffer.
class InlineImage {
 public:
  /// Nothing for any other image.
  static std::optional<InlineImage> of(const Type& image, Scalar descriptor);

  /// Whether a texel of that type has the format's kind of numbers.
  bool suits(const Type& texel) const;
  /// Whether the descriptor is what the shader declares. The other members rely on that.
  Scalar matches() const;

  Scalars read(const Scalars& coordinates, size_t channelCount) const;
  /// Returns nothing.
  Scalars write(const Scalars& coordinates, Scalars texel) const;

 private:
  InlineImage(const image::TexelFormat& format, Scalar descriptor) : format_(format), descriptor_(descriptor) {}
  Scalar field(ir::Type type, size_t offset) const { return loadInvariant(type, descriptor_ + offset); }
  ir::Address address(const Scalars& coordinates) const;

  image::TexelFormat format_;
  Scalar descriptor_;
};

}  // namespace scoria::shader::spirv
