#pragma once

#include <optional>

#include "spirv/translation.hpp"

namespace scoria::shader::spirv {

/// A 2D image whose format is known or declared, and which the shader can therefore access like a buffer.
class InlineImage {
 public:
  /// Nothing for any other image.
  static std::optional<InlineImage> of(const Translation& t, const Type& image, Scalar descriptor);

  /// Whether a texel of that type has the format's kind of numbers.
  bool suits(const Type& texel) const;
  /// Whether the descriptor is what the shader declares. The other members rely on that.
  Scalar matches() const;

  Scalars read(const Scalars& coordinates, size_t channelCount, bool swizzles) const;
  /// Returns nothing.
  Scalars write(const Scalars& coordinates, Scalars texel) const;

 private:
  InlineImage(const image::TexelFormat& format, Scalar descriptor, const std::optional<image::ImageDescriptor>& known)
      : format_(format), descriptor_(descriptor), known_(known) {}
  Scalar field(ir::Type type, size_t offset) const { return loadInvariant(type, descriptor_ + offset); }
  ir::Address address(const Scalars& coordinates) const;

  image::TexelFormat format_;
  Scalar descriptor_;
  std::optional<image::ImageDescriptor> known_;
};

}  // namespace scoria::shader::spirv
